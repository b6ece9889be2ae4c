//! `run --lockstep` gives the simulation's result whatever the host does, and shows its frames on the veths.

use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::Value;

use super::testbed::{Bench, Testbed, assert_mentions, eventually, is_alive};

/// Elected roles, a kernel link, jitter, loss and outages: a process for each node would not replay this.
const ELECTED_RING: &str = r#"
    duration = "4 s"
    warmup = "1 s"
    topology = { shape = "ring", nodes = 4 }
    link = { jitter = "20 ns", loss = 0.01 }
    links.n0-n1.timestamping = "kernel"
    gptp = { roles = "elected", announce_interval = "125 ms", pdelay_interval = "125 ms" }
    faults = [{ action = "node-kill", node = "n0", at = "1.5 s", until = "2 s" }]
"#;

const HOT_STANDBY: &str = r#"
    duration = "3 s"
    warmup = "1 s"
    topology = { shape = "ring", nodes = 4 }
    gptp = { pdelay = "cmlds", pdelay_interval = "31.25 ms" }
    domains = [{ number = 0, grandmaster = "n0", exclude_links = ["n2-n3"] },
               { number = 1, grandmaster = "n3", exclude_links = ["n3-n0"] }]
    hot_standby = { primary = 0, secondary = 1 }
    faults = [{ action = "link-down", link = "n0-n1", at = "2 s" }]
"#;

/// Our grandmaster, and ptp4l with an interface name of its own.
const HOSTED: &str = r#"
    duration = "60 s"
    warmup = "0 s"
    topology.nodes = 2
    gptp.pdelay_interval = "125 ms"
    [nodes.n1]
    interfaces = ["swp0"]
    command = ["ptp4l", "-f", "/usr/share/doc/linuxptp/configs/automotive-slave.cfg", "-i{interfaces}", "-m",
               "--logMinPdelayReqInterval=-3"]
"#;

const FOUR_NODES: &str = "chain-100 --lockstep --set topology.nodes=4 --set warmup=1s";

fn await_elapsed(testbed: &Testbed, seconds: f64) {
    testbed.await_status("time to pass", |status| status["elapsed_s"].as_f64() > Some(seconds));
}

/// The result in `out` claims to replay, and has the simulator's figures and `files`.
#[track_caller]
fn assert_is_simulation(bench: &Bench, live: &Value, options: &str, files: &[&str]) {
    assert_eq!((&live["live"]["lockstep"], &live["live"]["replays_exactly"]), (&true.into(), &true.into()));
    let simulated = bench.run(&format!("simulate out/scenario.toml --out simulated --json {options}")).json();
    for key in ["nodes", "application", "faults", "expectations", "passed"] {
        assert_eq!(live[key], simulated[key], "{key}");
    }
    for file in ["samples.csv", "events.jsonl"].iter().chain(files) {
        let [ours, theirs] =
            ["out", "simulated"].map(|folder| std::fs::read(bench.lab.path(folder).join(file)).unwrap());
        assert!(!ours.is_empty() && ours == theirs, "{file} is empty or differs");
    }
}

#[test]
fn a_stopped_run_with_injected_faults_is_late_and_equals_its_simulation() {
    let bench = Bench::new().with(ELECTED_RING);
    let testbed = bench.start("out", "s.toml --lockstep --capture n1-n2 --duration 6s");
    await_elapsed(&testbed, 0.0);
    bench.run("inject drop n1-n2 --probability 0.3 --for 1s").expect_status(0);
    bench.run("inject frequency-step n2 --by 3ppm").expect_status(0);
    bench.run("inject link-down n2-n3 --for 300ms").expect_status(0);
    testbed.signal(Signal::SIGSTOP);
    std::thread::sleep(Duration::from_secs(1));
    testbed.signal(Signal::SIGCONT);
    let summary = testbed.finish().expect_status(0).json();
    assert_eq!(summary["faults"].as_array().unwrap().len(), 4);
    assert_mentions(&summary["notices"].to_string(), &["behind the wall clock", "treated as modelled"]);
    assert_eq!(summary["live"]["host_lateness"]["changed_behaviour"], false);
    assert_is_simulation(&bench, &summary, "--capture n1-n2", &["n1-n2.pcapng"]);
}

#[test]
fn hot_standby_equals_its_simulation_and_takes_its_duration() {
    let bench = Bench::new().with(HOT_STANDBY);
    let start = Instant::now();
    let summary = bench.live("s.toml --lockstep");
    assert!(start.elapsed() >= Duration::from_secs(3));
    assert_eq!(summary["application"].as_array().unwrap().len(), 4);
    assert_is_simulation(&bench, &summary, "", &[]);
}

#[test]
fn each_frame_crosses_its_veth_once_and_the_carrier_follows_the_link() {
    let bench = Bench::new();
    let testbed = bench.start("out", &format!("{FOUR_NODES} --capture n2-n3"));
    testbed.await_sync();
    let has_carrier = |node: &str, port: &str| {
        bench.run(&format!("exec {node} -- ip link show {port}")).expect_status(0).stdout.contains("LOWER_UP")
    };
    let script = "./program exec n3 -- dumpcap -i eth0 -w veth.pcapng 2>dumpcap.log >&2 & echo $!";
    let dumpcap = Pid::from_raw(bench.shell(script).stdout.trim().parse().unwrap());
    eventually("dumpcap to see frames", || bench.lab.read("dumpcap.log").contains("Packets: ").then_some(()));

    bench.run("inject link-down n2-n3 --for 1s").expect_status(0);
    eventually("the carrier to go", || (!has_carrier("n3", "eth0") && !has_carrier("n2", "eth1")).then_some(()));
    assert!(has_carrier("n2", "eth0"));
    let status = testbed.await_status("the fault to end", |status| status["faults"][0].is_null());
    await_elapsed(&testbed, status["elapsed_s"].as_f64().unwrap() + 2.0);
    assert!(has_carrier("n3", "eth0") && has_carrier("n2", "eth1"));
    testbed.interrupt();
    eventually("dumpcap to end", || (!is_alive(dumpcap)).then_some(()));

    // The run's own capture has every frame. The veth's must be one unbroken stretch of it, across the outage.
    let frames = |file: &str| -> Vec<String> {
        let fields = "-T fields -e eth.src -e ptp.v2.messagetype -e ptp.v2.sequenceid";
        bench.shell(&format!("tshark -r {file} {fields} || true")).stdout.lines().map(str::to_owned).collect()
    };
    let (all, mirrored) = (frames("out/n2-n3.pcapng"), frames("veth.pcapng"));
    assert!(mirrored.len() > 200 && all.windows(mirrored.len()).any(|it| it == mirrored), "{mirrored:#?}");
    assert_mentions(&mirrored.concat(), &["02:00:00:00:02:01", "02:00:00:00:03:00"]);
}

#[test]
fn a_hosted_node_implies_lockstep_and_its_log_is_the_simulations() {
    let bench = Bench::new().with(HOSTED);
    let testbed = bench.start("out", "s.toml --allow-commands --duration 4s");
    await_elapsed(&testbed, 0.0);
    // In the namespace, a command cannot change the run.
    assert_mentions(&bench.run("exec n1 -- ip link").expect_status(0).stdout, &["swp0"]);
    bench.run("inject clock-step n0 --by 1us").expect_status(0);
    let summary = testbed.finish().expect_status(0).json();
    assert!(summary["nodes"][1]["samples"].as_u64().unwrap() > 0);
    assert_is_simulation(&bench, &summary, "--allow-commands", &["n1.log"]);
}

#[test]
fn exec_on_a_hosted_node_reaches_its_ptp4l() {
    let bench = Bench::new().with(HOSTED);
    let testbed = bench.start("out", "s.toml --allow-commands");
    await_elapsed(&testbed, 0.5);
    let answer = bench.shell("./program exec n1 -- pmc -u -b 0 -t 1 'GET TIME_STATUS_NP'").expect_status(0);
    assert_mentions(&answer.stdout, &["RESPONSE MANAGEMENT TIME_STATUS_NP", "master_offset"]);
    let script = "echo in | WORD=set ./program exec n1 -- sh -c 'read a; echo $a $WORD; cat s.toml >&2; exit 42'";
    let echoed = bench.shell(script).expect_status(42);
    assert_eq!((echoed.stdout.as_str(), echoed.stderr.as_str()), ("in set\n", HOSTED));
    assert_mentions(&bench.run("exec n1 -- no-such-program").expect_status(2).stderr, &["not found"]);
    bench.run("exec n0 --hosted -- true").expect_status(2);
    assert_mentions(&bench.run("exec n1 --namespace -- cat /proc/net/dev").expect_status(0).stdout, &["swp0"]);
    assert_mentions(&bench.run("exec n1 -- tshark -i swp0 -c 8").expect_status(0).stdout, &["PTPv2"]);

    // Starts a command that waits, and gives the pid of its `exec`. That one's exit status goes into the file `name`.
    let start_waiting = |name: &str| {
        let command = format!("trap 'exit 7' INT; echo >{name}.ready; while :; do sleep 0.1; done");
        let client =
            format!("./program exec n1 -- sh -c \"{command}\" & echo $! >{name}.pid; wait $! || echo $? >{name}");
        bench.shell(&format!("({client}) >{name}.log 2>&1 &"));
        eventually("the command to start", || bench.lab.path(format!("{name}.ready")).exists().then_some(()));
        Pid::from_raw(bench.lab.read(&format!("{name}.pid")).trim().parse().unwrap())
    };
    let status_of = |name: &str| {
        eventually("the command to end", || {
            std::fs::read_to_string(bench.lab.path(name)).ok()?.trim().parse::<i32>().ok()
        })
    };
    kill(start_waiting("interrupted"), Signal::SIGINT).unwrap();
    assert_eq!(status_of("interrupted"), 7);
    let before = testbed.processes().len();
    kill(start_waiting("abandoned"), Signal::SIGKILL).unwrap();
    eventually("the abandoned command to be killed", || (testbed.processes().len() <= before).then_some(()));
    start_waiting("killed");
    bench.run("inject node-kill n1").expect_status(0);
    assert_eq!(status_of("killed"), 3);
    assert_mentions(&bench.run("exec n1 -- true").expect_status(3).stderr, &["killed or frozen"]);
    testbed.interrupt();
}

#[test]
fn a_command_on_a_hosted_node_leaves_the_replay_open() {
    let bench = Bench::new().with(HOSTED);
    let testbed = bench.start("out", "s.toml --allow-commands --duration 3s");
    await_elapsed(&testbed, 0.0);
    bench.run("exec n1 -- true").expect_status(0);
    let live = &testbed.finish().expect_status(0).json()["live"];
    assert!(live["replays_exactly"].is_null());
    assert_mentions(live["replay_reason"].as_str().unwrap(), &["`exec` ran true", "n1"]);
}

#[test]
fn a_hosted_program_that_fails_ends_the_run_with_the_result_so_far() {
    let failing = r#"extra_commands = [["sh", "-c", "sleep 1; echo last words; exit 5"]]"#;
    let bench = Bench::new().with(&format!("{HOSTED}{failing}"));
    let finished = bench.start("out", "s.toml --allow-commands").finish().expect_status(3);
    assert_mentions(&finished.stderr, &["n1: sh exited with status 5", "last words"]);
    let summary = finished.json();
    assert_eq!((&summary["complete"], &summary["live"]["replays_exactly"]), (&false.into(), &false.into()));
    assert!(summary["nodes"][0]["samples"].as_u64().unwrap() > 0 && bench.lab.read("out/n1.1.log") == "last words\n");
}

#[test]
fn a_program_on_kernel_links_is_refused() {
    let bench = Bench::new().with("topology.nodes = 2\nlink.timestamping = 'kernel'\nnodes.n1.command = ['true']");
    let refused = bench.run("run s.toml --lockstep --allow-commands");
    assert_mentions(&refused.expect_status(2).stderr, &["n1", "kernel links", "lockstep"]);
}

#[test]
fn kill_9_leaves_no_hosted_program() {
    let bench = Bench::new().with(HOSTED);
    let testbed = bench.start("out", "s.toml --allow-commands");
    await_elapsed(&testbed, 0.0);
    let processes = testbed.processes();
    assert_eq!(processes.len(), 3, "the init process, a mirror and ptp4l");
    testbed.signal(Signal::SIGKILL);
    eventually("every process to end", || (!processes.iter().copied().any(is_alive)).then_some(()));
}
