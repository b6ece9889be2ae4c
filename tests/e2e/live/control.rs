//! `status`, `inject` and `exec` on running testbeds.

use std::fs;
use std::os::unix::fs::MetadataExt;

use super::replay::AFTER_AN_OUTAGE;
use super::testbed::{Bench, assert_mentions, eventually, is_alive};

const CHAIN: &str = "chain-100 --set topology.nodes=4 --set warmup=1s";

#[test]
fn an_injected_fault_is_shown_recorded_and_replayed() {
    let bench = Bench::new();
    let testbed = bench.start("out", &format!("{CHAIN} --duration 7s --capture n1-n2"));
    testbed.await_sync();
    assert_mentions(&bench.run("inject link-down n0-n3").expect_status(2).stderr, &["n0-n3"]);
    assert_mentions(&bench.run("inject link-dawn n0-n1").expect_status(2).stderr, &["link-down"]);
    bench.run("inject node-kill n1 --at 0s").expect_status(2);
    bench.run("inject drop --link n0-n1 --messages sync,follow-up --probability 0.1 --for 1s").expect_status(0);
    bench.run("inject duplicate n1-n2 --messages pdelay-req --for 1s").expect_status(0);
    assert_mentions(&bench.run("inject link-down n2-n3 --for 2.5s").expect_status(0).stdout, &["link-down n2-n3"]);
    testbed.await_status("n3 to lose its time", |status| status["nodes"][3]["synced"] == false);
    assert_mentions(&bench.run("status").stdout, &["fault: link-down n2-n3", "n3: eth0 is not asCapable"]);
    let summary = testbed.finish().expect_status(0).json();
    assert_eq!(summary["faults"].as_array().unwrap().len(), 3);
    assert_mentions(&bench.run("decode out/n1-n2.pcapng").stdout, &["# gptp-lab: duplicated"]);
    bench.assert_near_simulation(&summary, AFTER_AN_OUTAGE);
}

#[test]
fn an_injected_priority_moves_the_grandmaster_and_the_reference() {
    let bench = Bench::new();
    let testbed = bench.start("out", &format!("{CHAIN} --set gptp.roles=elected"));
    testbed.await_sync();
    assert_mentions(&bench.run("inject set n3 gptp.residence=4ms").expect_status(2).stderr, &["cannot change"]);
    bench.run("inject set --node n3 --key gptp.sync_interval --value 31.25ms").expect_status(0);
    let injected = bench.run("inject set n3 gptp.priority1=100").expect_status(0);
    assert_mentions(&injected.stdout, &["set gptp.priority1 of n3 to 100"]);
    testbed.await_status("n0 to be measured within 1 us of n3", |status| {
        let n0 = &status["nodes"][0];
        let is_near = n0["time_error_ns"].as_f64().is_some_and(|error| error != 0.0 && error.abs() < 1000.0);
        n0["grandmaster"] == "n3" && n0["synchronized"] == true && is_near
    });
    testbed.interrupt();
    assert_mentions(&bench.lab.read("out/scenario.toml"), &["key = \"gptp.priority1\"", "value = \"31.25 ms\""]);
}

#[test]
fn exec_runs_in_the_node_and_ends_with_the_testbed() {
    for bench in [Bench::new(), Bench::as_caller()] {
        let testbed = bench.start("out", CHAIN);
        testbed.await_sync();
        assert_mentions(&bench.run("exec n2 -- ip link").expect_status(0).stdout, &["eth0", "02:00:00:00:02:01"]);
        bench.shell("./program exec n2 -- sh -c 'exit 42'").expect_status(42);
        bench.run("exec n2 -- ip address add 192.0.2.1/24 dev eth0").expect_status(0);
        bench.run("exec n9 -- true").expect_status(2);
        bench.run("exec n2 -- no-such-program").expect_status(2);
        let script = "./program exec n1 -- sh -c 'touch started; sleep 100' >/dev/null 2>&1 & echo $!";
        let client = nix::unistd::Pid::from_raw(bench.shell(script).stdout.trim().parse().unwrap());
        eventually("the command to start", || bench.lab.path("started").exists().then_some(()));
        testbed.interrupt();
        eventually("the command to end", || (!is_alive(client)).then_some(()));
    }
}

#[test]
fn several_testbeds_are_told_apart_and_only_their_owner_can_reach_them() {
    let bench = Bench::new();
    let testbeds = [bench.start("first", CHAIN), bench.start("second", "chain-5 --duration 60s")];
    let sizes = testbeds.each_ref().map(|testbed| testbed.await_sync()["nodes"].as_array().unwrap().len());
    assert_eq!(sizes, [4, 5]);
    assert_mentions(&bench.run("inject node-kill n1").expect_status(2).stderr, &["several", "first", "second"]);
    assert_mentions(&bench.run("status --testbed second").expect_status(0).stdout, &["chain-5", "n4"]);
    bench.run("status --testbed chain-100").expect_status(0);

    let folder = bench.lab.path("gptp-lab");
    let mode = |path: &std::path::Path| path.metadata().unwrap().mode() & 0o777;
    let sockets: Vec<_> = fs::read_dir(&folder).unwrap().map(|socket| mode(&socket.unwrap().path())).collect();
    assert_eq!((mode(&folder), sockets), (0o700, vec![0o600; 2]));
    testbeds.into_iter().for_each(|testbed| drop(testbed.interrupt()));
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 0);
}
