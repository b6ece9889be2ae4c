//! A live run says whether it replays exactly, and what it says is true.

use serde_json::Value;

use super::testbed::{Bench, assert_mentions};

/// How far a run that need not replay exactly may be from its simulation.
pub(super) struct Tolerance {
    rms_share: f64,
    rms_ns: f64,
    samples: u64,
}

/// Time may return one Sync later than in the simulation, which is eight samples.
pub(super) const AFTER_AN_OUTAGE: Tolerance = Tolerance { rms_share: 0.2, rms_ns: 0.01, samples: 8 };

/// Each of these takes the summary of the result in the folder `out`.
impl Bench {
    /// The run claims to replay exactly, and its samples.csv is the simulator's byte for byte.
    #[track_caller]
    pub(super) fn assert_replays(&self, live: &Value) {
        assert_eq!(live["live"]["replays_exactly"], true, "{}", live["live"]);
        self.simulate_and_check_claim(live);
    }

    /// The run says that it does not replay exactly, with `reason`, and its samples do differ.
    #[track_caller]
    pub(super) fn assert_does_not_replay(&self, live: &Value, reason: &str) {
        assert_eq!(live["live"]["replays_exactly"], false, "{}", live["live"]);
        assert_mentions(live["live"]["replay_reason"].as_str().unwrap(), &[reason]);
        self.simulate_and_check_claim(live);
        assert!(self.lab.read("out/samples.csv") != self.lab.read("simulated/samples.csv"));
    }

    /// The run ends in the simulator's state, with figures within `tolerance` of its.
    #[track_caller]
    pub(super) fn assert_near_simulation(&self, live: &Value, tolerance: Tolerance) {
        let simulated = self.simulate_and_check_claim(live);
        let entries = |summary: &Value| -> Vec<Value> {
            ["nodes", "application"].iter().filter_map(|table| summary[table].as_array()).flatten().cloned().collect()
        };
        assert_eq!(entries(live).len(), entries(&simulated).len());
        for (ours, theirs) in entries(live).iter().zip(&entries(&simulated)) {
            let context = format!("live {ours}\nsimulated {theirs}\n{}", live["live"]);
            for key in ["name", "hop", "grandmaster", "synced"] {
                assert_eq!(ours[key], theirs[key], "{key}: {context}");
            }
            let [counted, expected] = [ours, theirs].map(|entry| entry["samples"].as_u64().unwrap());
            assert!(counted.abs_diff(expected) <= tolerance.samples, "{context}");
            let [a, b] = [ours, theirs].map(|entry| entry["time_error_ns"]["rms"].as_f64().unwrap_or(0.0));
            assert!((a - b).abs() <= tolerance.rms_share * b + tolerance.rms_ns, "{context}");
        }
    }

    #[track_caller]
    fn simulate_and_check_claim(&self, live: &Value) -> Value {
        let simulated = self.run("simulate out/scenario.toml --out simulated --json").expect_status(0).json();
        if live["live"]["replays_exactly"] == true {
            assert!(self.lab.read("out/samples.csv") == self.lab.read("simulated/samples.csv"), "a false claim");
        }
        simulated
    }
}

const CHAIN: &str = "chain-5 --duration 4s --set warmup=1s --set expect=[]";

#[test]
fn faults_that_lose_no_message_replay_exactly() {
    let bench = Bench::new();
    let faults = [
        "{at=1s,until=2s,action=duplicate,link=n1-n2,probability=0.5}",
        "{at=2s,until=3s,action=delay,link=n2-n3,by=300ns,messages=[sync]}",
        "{at=2s,action=frequency-step,node=n1,by=2ppm}",
        "{at=3s,action=clock-step,node=n0,by=1us}",
    ];
    let command = format!("run {CHAIN} --set faults=[{}] --listen 127.0.0.1:0 --out out", faults.join(","));
    let shown = bench.run(&command).expect_status(0).stdout;
    bench.assert_replays(&serde_json::from_str(&bench.lab.read("out/summary.json")).unwrap());
    [shown, bench.lab.read("out/report.html")].iter().for_each(|text| assert_mentions(text, &["Replays exactly"]));
}

#[test]
fn a_run_that_differs_says_by_how_much_and_why() {
    let bench = Bench::new();
    let summary = bench.live(&format!("{CHAIN} --set gptp.roles=elected"));
    bench.assert_does_not_replay(&summary, "election");
    assert_mentions(
        &bench.lab.read("out/report.html"),
        &["Does not replay exactly", "of 5 entries have other figures"],
    );
}

#[test]
fn a_kernel_link_never_replays() {
    let bench = Bench::new();
    let summary = bench.live(&format!("{CHAIN} --set links.n1-n2.timestamping=kernel"));
    bench.assert_does_not_replay(&summary, "kernel links");
}
