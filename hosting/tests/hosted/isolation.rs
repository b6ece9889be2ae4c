//! What a hosted program cannot reach, and that nothing outlives its machine.

use std::io::{BufRead, BufReader};
use std::os::unix::net::UnixDatagram;
use std::path::Path;
use std::process::Stdio;
use std::time::{Duration, Instant};

use tempfile::TempDir;

use crate::chain::{Chain, run_to_success, running, shell};
use crate::linuxptp::{PMC, PTP4L};
use crate::tools::{compile, isolated, isolated_test};

/// Prints the real ids of a child, and of an orphan that has left its session and ignores SIGHUP.
const FAMILY: &str = "sleep 100 & echo $!; (trap '' HUP; setsid sleep 100 & echo $!); wait";

#[test]
fn calls_that_could_escape_fail_and_are_named_once() {
    isolated(|| {
        let folder = TempDir::new().unwrap();
        let program = compile("refused", &[], folder.path());
        let chain = run_to_success(running(&format!("env TEST_PID={} {program}", std::process::id())));
        let names = [
            "io_uring_setup",
            "ptrace",
            "unshare",
            "shmget",
            "999",
            "x32",
            "/dev/rtc0",
            "ioctl",
            "/proc/self/comm",
            "UDP",
        ];
        let notices = &chain.nodes[0].notices;
        assert!(
            notices.len() == names.len() && notices.iter().zip(names).all(|(notice, name)| notice.contains(name)),
            "{notices:?}"
        );
    });
}

#[test]
fn a_socket_of_the_host_is_neither_reached_nor_removed() {
    isolated(|| {
        let folder = TempDir::new().unwrap();
        let path = folder.path().join("ptp4l");
        let socket = UnixDatagram::bind(&path).unwrap();
        socket.set_nonblocking(true).unwrap();
        let query = format!("{PMC} -s {} 'GET PRIORITY1'", path.display());
        let main = format!("{query}; sleep 1; exec {PTP4L} -i eth0 --uds_address {}", path.display());
        let mut chain = Chain::start([(shell(&main, &[&format!("sleep 3; {query}")]), 0.0)]).unwrap();
        chain.run_until(5.0).unwrap();
        assert!(chain.log(0, 1).contains("priority1 248"), "{}", chain.log(0, 1));
        assert!(socket.recv(&mut [0; 100]).is_err() && path.exists());
    });
}

#[test]
fn shared_memory_and_run_files_belong_to_one_machine() {
    isolated(|| {
        let paths = ["/dev/shm/hosting-test", "/var/run/hosting-test"];
        let node = |text: &str| {
            let write = format!("echo {text} | tee -a {} >/dev/null; sleep 100", paths.join(" "));
            (shell(&write, &[&format!("sleep 1; cat {}", paths.join(" "))]), 0.0)
        };
        let mut chain = Chain::start([node("first"), node("second")]).unwrap();
        chain.run_until(2.0).unwrap();
        assert_eq!([chain.log(0, 1), chain.log(1, 1)], ["first\nfirst\n", "second\nsecond\n"]);
        assert!(!paths.iter().any(|path| Path::new(path).exists()));
    });
}

fn start_family() -> Chain {
    let mut chain = Chain::start([(shell(FAMILY, &[]), 0.0)]).unwrap();
    chain.run_until(1.0).unwrap();
    chain
}

#[test]
fn dropping_a_machine_reaps_its_processes_and_closes_its_descriptors() {
    isolated(|| {
        let descriptors = || std::fs::read_dir("/proc/self/fd").unwrap().count();
        let (before, chain) = (descriptors(), start_family());
        let log = chain.log(0, 0);
        let existing = || log.lines().filter(|pid| Path::new("/proc").join(pid).exists()).count();
        assert_eq!(existing(), 2);
        drop(chain);
        assert_eq!((existing(), descriptors()), (0, before));
    });
}

#[test]
#[ignore = "the process that the next test kills"]
fn host_a_family_until_killed() {
    isolated(|| {
        let chain = start_family();
        println!("pids {}", chain.log(0, 0).replace('\n', " "));
        std::io::stdin().lines().for_each(drop);
    });
}

#[test]
fn nothing_is_left_after_sigkill() {
    let (mut command, folder) = (isolated_test("isolation::host_a_family_until_killed"), TempDir::new().unwrap());
    let mut host = command.env("TMPDIR", folder.path()).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(host.stdout.take().unwrap()).lines().map(Result::unwrap);
    let pids = lines.find_map(|line| Some(line.split_once("pids ")?.1.to_owned())).unwrap();
    // Stopped processes cannot end by themselves when their calls start to fail.
    assert!(std::process::Command::new("sh").args(["-c", &format!("kill -STOP {pids}")]).status().unwrap().success());
    let is_alive =
        |pid: &&str| std::fs::read_to_string(format!("/proc/{pid}/stat")).is_ok_and(|stat| !stat.contains(") Z"));
    assert_eq!(pids.split_whitespace().filter(is_alive).count(), 2);
    host.kill().unwrap();
    host.wait().unwrap();
    let start = Instant::now();
    while pids.split_whitespace().any(|pid| is_alive(&pid)) {
        assert!(start.elapsed() < Duration::from_secs(20), "{pids} still run");
        std::thread::sleep(Duration::from_millis(10));
    }
}
