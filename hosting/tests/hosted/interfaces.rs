//! Probes of Linux's interfaces. Those that can also run on the real kernel do, which checks the probes themselves.

use std::process::Command;

use gptp::Span;
use hosting::{ClockKind, Event};
use tempfile::TempDir;

use crate::chain::{Chain, run_to_success, running, shell};
use crate::tools::{compile, isolated, probe_source};

/// Hosts a C probe, linked dynamically and then statically.
fn host_probe(name: &str) -> Chain {
    let folder = TempDir::new().unwrap();
    let [_, chain] = [&[][..], &["-static"]].map(|flags| {
        let program = compile(name, flags, folder.path());
        let chain = run_to_success(running(&format!("{program} {}", folder.path().display())));
        assert_eq!(chain.nodes[0].notices, [""; 0]);
        chain
    });
    chain
}

fn compare_with_kernel(name: &str) {
    isolated(|| {
        let folder = TempDir::new().unwrap();
        let program = compile(name, &["-DON_HOST"], folder.path());
        // Without IPv6 addresses, the interfaces send nothing of their own.
        let script = "set -e; ip link add eth0 type veth peer name eth1
            for card in eth0 eth1; do ip link set $card addrgenmode none 2>/dev/null || true; done
            for card in eth0 eth1; do ip link set $card up; done
            for card in eth0 eth1; do until ip link show $card | grep -q 'state UP'; do sleep 0.05; done; done
            exec \"$@\"";
        assert!(Command::new("sh").args(["-c", script, "sh", &program]).arg(folder.path()).status().unwrap().success());
        host_probe(name);
    });
}

#[test]
fn waiting_is_as_on_the_kernel() {
    compare_with_kernel("waiting");
}

#[test]
fn signals_are_as_on_the_kernel() {
    compare_with_kernel("signals");
}

#[test]
fn packet_sockets_are_as_on_the_kernel() {
    compare_with_kernel("packets");
}

#[test]
fn local_sockets_are_as_on_the_kernel() {
    compare_with_kernel("local_sockets");
}

#[test]
fn both_clocks_can_be_set_and_steered() {
    isolated(|| {
        let chain = host_probe("clocks");
        let node = &chain.nodes[0];
        assert_eq!(node.events[0], Event::ClockStepped { clock: ClockKind::Hardware, by: Span::from_nanos(-10) });
        assert!(
            matches!(node.events[2], Event::ClockStepped { clock: ClockKind::System, by } if by.secs().round() == 97.0)
        );
        assert_eq!(node.machine.hardware_clock().frequency_offset, 25e-6);
        assert!((node.machine.system_clock().frequency_offset - 70e-6).abs() < 1e-15);
        assert_eq!(node.machine.tai_offset(), Span::from_secs(37));
    });
}

#[test]
fn a_step_of_the_oscillator_moves_the_time_of_day_but_no_timer() {
    isolated(|| {
        let mut chain = Chain::start([(shell("sleep 10; date +%s; cat /proc/uptime; sleep 100", &[]), 0.0)]).unwrap();
        chain.run_until(5.0).unwrap();
        chain.nodes[0].step = Span::from_secs(1000);
        chain.run(0).unwrap();
        chain.run_until(11.0).unwrap();
        assert_eq!(chain.log(0, 0), "1700001010\n10.00 10.00\n");
    });
}

#[test]
fn python_runs_in_virtual_time_and_repeats() {
    isolated(|| {
        let run = || run_to_success(running(&format!("python3 {}", probe_source("interpreter.py").display())));
        let (first, second) = (run(), run());
        assert_eq!(first.nodes[0].notices, [""; 0]);
        assert_eq!(first.log(0, 0), second.log(0, 0));
    });
}

#[test]
fn shells_run_pipelines_jobs_and_loops() {
    isolated(|| {
        let script = r#"
            folder=$1
            sleep 3 & sleep 1; wait; date +%s
            seq 100000 | sort -rn | head -1
            timeout 2 sleep 50; echo "timeout $? $(date +%s)"
            sleep 50 & kill $!; wait $! 2>/dev/null; echo "killed $?"
            trap 'echo trapped' USR1; kill -USR1 $$
            mkfifo "$folder/pipe"; (sleep 1; echo named > "$folder/pipe") & cat "$folder/pipe"; wait
            flock "$folder/lock" sh -c 'sleep 0.2; echo first' & sleep 0.1; flock "$folder/lock" echo second; wait
            cat <<END > /dev/stderr
here
END
            until [ "$(date +%s)" = 1700000007 ]; do :; done
            exec hostname"#;
        for name in ["sh", "bash"] {
            let (folder, mut config) = (TempDir::new().unwrap(), running(name));
            config.main.command.extend(["-c", script, name, folder.path().to_str().unwrap()].map(String::from));
            let chain = run_to_success(config);
            let expected =
                "1700000003\n100000\ntimeout 124 1700000005\nkilled 143\ntrapped\nnamed\nfirst\nsecond\nhere\nn0\n";
            assert_eq!((chain.log(0, 0).as_str(), &chain.nodes[0].notices[..]), (expected, &[][..]), "{name}");
        }
    });
}
