//! Replications, merges and sweeps of hosted nodes.

use super::{OUR_GRANDMASTER, STEP, chain, ptp4l, run};
use crate::support::Lab;

#[test]
fn one_seed_gives_the_same_bytes_for_any_jobs_and_after_a_merge() {
    let lab = Lab::new();
    let noise = "link = { jitter = '20 ns', loss = 0.01 }\ntimestamps.error = '10 ns'\n\
                 nodes.n2.extra_commands = [['phc2sys', '-a', '-r', '-m', '--transportSpecific=1']]\n";
    lab.write("s.toml", [&chain(3, 8, 12), OUR_GRANDMASTER, &ptp4l("n1..n2", &[STEP]), noise].concat());
    for options in [
        "--replications 3 --jobs 1 --capture n1-n2 --out one",
        "--replications 3 --jobs 3 --capture n1-n2 --out three",
        "--replications 2 --out first",
        "--replications 1 --first-replication 2 --out last",
        "--seed 2 --out other",
    ] {
        run(&lab, &format!("simulate s.toml --allow-commands {options}")).expect_status(0);
    }
    lab.run("merge first last --out merged").expect_status(0);
    let bytes = |folder: &str, file: &str| std::fs::read(lab.path(folder).join(file)).unwrap();
    for file in ["summary.json", "samples.csv", "events.jsonl"] {
        assert!(bytes("one", file) == bytes("three", file) && bytes("one", file) == bytes("merged", file), "{file}");
    }
    for file in ["n1.log", "n2.log", "n2.1.log", "n1-n2.pcapng"] {
        assert!(bytes("one", file) == bytes("three", file), "{file}");
    }
    assert!(bytes("one", "n2.log") != bytes("other", "n2.log"));
}

#[test]
fn a_sweep_varies_one_argument_and_keeps_the_logs_of_each_point() {
    let lab = Lab::new();
    let programs = [ptp4l("n0", &["--priority1=100"]), ptp4l("n1..n2", &["--ingressLatency=0", STEP])];
    lab.write("s.toml", chain(3, 30, 35) + &programs.concat());
    let sweep = |table: &str| {
        let vary = format!("nodes.\"{table}\".command[1]=--ingressLatency=0,--ingressLatency=100");
        run(&lab, &format!("sweep s.toml --allow-commands --json --out out --vary {vary}"))
    };
    let summary = sweep("n1..n2").expect_status(0).json();
    // A correction at one end of a link is an asymmetry of half its size. Those at both ends of n1-n2 cancel out.
    for (index, error) in [0.0, 50.0].into_iter().enumerate() {
        let point = &summary["sweep"]["points"][index];
        assert!((point["rms_ns"].as_f64().unwrap() - error).abs() < 5.0, "{point}");
    }
    assert_ne!(lab.read("out/point-1/n1.log"), lab.read("out/point-2/n1.log"));
}
