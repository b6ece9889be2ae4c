//! Bad input, and hosts that refuse something.

use std::net::TcpListener;

use super::testbed::{Bench, assert_mentions};
use crate::support::Finished;

#[track_caller]
fn assert_refused(bench: &Bench, finished: Finished, status: i32, words: &[&str]) {
    let finished = finished.expect_status(status);
    assert_mentions(&finished.stderr, words);
    assert!(!finished.stderr.contains("panicked") && !bench.lab.path("results").exists());
}

#[test]
fn bad_input_is_refused_before_anything_is_made() {
    let bench = Bench::new().with("[gptp]\nresidense = \"1 ms\"");
    assert_refused(&bench, bench.run("run s.toml"), 2, &["s.toml:2", "residense", "residence"]);
    assert_refused(&bench, bench.run("run chain-5 --capture n0-n4"), 2, &["n0-n4"]);
    assert_refused(&bench, bench.run("run chain-5 --listen nowhere"), 2, &["127.0.0.1:9802"]);
    assert_refused(&bench, bench.run("run chain-5 --set topology.nodes=4001"), 2, &["limit of 4000"]);
}

#[test]
fn a_port_in_use_gets_the_remedy() {
    let (bench, taken) = (Bench::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    let finished = bench.run(&format!("run chain-5 --listen {}", taken.local_addr().unwrap()));
    assert_refused(&bench, finished, 3, &["in use", "--listen"]);
}

#[test]
fn too_few_descriptors_get_a_remedy_that_works() {
    let bench = Bench::new();
    let run =
        |limit: &str| bench.shell(&format!("{limit}; ./program run chain-100 --duration 0.5s --listen 127.0.0.1:0"));
    let finished = run("ulimit -n 64");
    let remedy = finished.stderr.split('`').nth(1).unwrap_or_default().to_owned();
    assert_refused(&bench, finished, 3, &["file descriptors", "ulimit -n"]);
    // The soft limit is the program's to raise.
    run(&format!("{remedy}; ulimit -Sn 64")).expect_status(0);
}

#[test]
fn forbidden_user_namespaces_get_the_remedy() {
    let bench = Bench::new();
    // The limit belongs to the user namespace of the script.
    let forbidden = |arguments: &str| {
        bench.shell_in_namespaces(&format!(
            "ip link set lo up; echo 0 >/proc/sys/user/max_user_namespaces
             setpriv --bounding-set -all --inh-caps -all ./program {arguments}"
        ))
    };
    assert_refused(&bench, forbidden("run chain-5"), 3, &["user namespace", "sysctl", "simulate"]);
    assert_mentions(&forbidden("doctor").expect_status(3).stdout, &["FAIL", "sysctl"]);
    assert_mentions(&bench.run("doctor").expect_status(0).stdout, &["without root", "netem"]);
}

#[test]
fn too_few_network_namespaces_get_a_remedy_that_works() {
    let bench = Bench::new();
    // The limit belongs to the script's user namespace, in which the run is an ordinary user's.
    let run = |limit: &str| {
        bench.shell(&format!(
            "unshare -Un --map-user=1000 --map-group=1000 --keep-caps sh -ec '
             ip link set lo up; sysctl -q {limit}
             setpriv --ambient-caps -all --inh-caps -all ./program run chain-100 --set topology.nodes=5 --duration 0.5s'"
        ))
    };
    let finished = run("user.max_net_namespaces=3");
    let remedy = finished.stderr.split('`').nth(1).unwrap_or_default().replace("sudo sysctl ", "");
    assert!(!finished.stderr.contains("user namespaces"), "{}", finished.stderr);
    assert_refused(&bench, finished, 3, &["network namespaces", "needs 6", "allows 3", "user.max_net_namespaces"]);
    assert_mentions(&run(&remedy).stderr, &["Running chain-100"]);
}

#[test]
fn a_full_disk_stalls_no_node_and_spares_earlier_results() {
    let bench = Bench::new();
    let finished = bench.shell_in_namespaces(
        "ip link set lo up; mkdir disk; mount -t tmpfs -o size=64k tmpfs disk; mkdir disk/old; echo kept >disk/old/summary.json
         ./program run chain-100 --set topology.nodes=3 --set warmup=1s --duration 6s --capture n0-n1 --capture n1-n2 \
             --out disk/new --json || echo \"exit status $?\" >&2
         cat disk/old/summary.json >&2",
    );
    assert_mentions(&finished.stderr, &["No space left", "exit status 3", "kept"]);
    let summary = finished.json();
    assert_eq!((&summary["nodes"][2]["samples"], &summary["passed"]), (&320.into(), &false.into()));
}
