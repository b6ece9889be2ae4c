//! PHY latency, and a node's correction for it.

use std::sync::atomic::AtomicBool;

use gptp::Discard;
use simulator::budget::{Budget, Estimate};
use topologies::Scenario;

use crate::run::{DOMAIN_0, Run, assert_below, written};

const CHAIN: &str = "duration = '12 s'\ntopology.nodes = 4\ngptp.pdelay_interval = '125 ms'\nbudget.runs = 20000";

fn budget(settings: &str) -> Estimate {
    let settings: Vec<_> = settings.split_whitespace().map(String::from).collect();
    let scenario = Scenario::parse("test", CHAIN.as_bytes(), &settings).unwrap();
    Budget::new(&scenario).unwrap().run(1, &AtomicBool::new(false), &|_| {})
}

#[test]
fn the_simulator_and_the_budget_give_the_known_errors() {
    // The settings, and then the link delays and the errors of n1, n2 and n3.
    let cases = [
        ("nodes.n1.timestamps.rx.latency=200ns", [600, 600, 500], [-100, 0, 0]),
        ("nodes.n1.timestamps.rx.latency=200ns nodes.n1.gptp.ingress_latency=200ns", [500; 3], [0; 3]),
        ("nodes.n3.timestamps.tx.latency=80ns", [500, 500, 540], [0, 0, 40]),
        ("nodes.n0.timestamps.tx.latency=80ns", [540, 500, 500], [-40; 3]),
        ("nodes.n0.timestamps.tx.latency=80ns nodes.n0.gptp.egress_latency=80ns", [500; 3], [0; 3]),
        ("nodes.n2.gptp.ingress_latency=60ns nodes.n2.gptp.egress_latency=-20ns", [500, 480, 480], [0, 40, 0]),
        // Equal devices cancel, even with latencies far beyond the usual default thresholds.
        ("timestamps.tx.latency=10us timestamps.rx.latency=90us", [100_500; 3], [0; 3]),
    ];
    for (settings, delays, errors) in cases {
        let (run, estimate) = (Run::of(written(CHAIN, settings)), budget(settings));
        assert!(run.stays_synced(0..4, DOMAIN_0, 10.0..12.0), "{settings}");
        for (node, (delay, error)) in (1..).zip(delays.into_iter().zip(errors)) {
            let (delay, error, case) = (f64::from(delay), f64::from(error), (settings, node));
            assert_below((run.end(node, DOMAIN_0).link_delay_ns.unwrap() - delay).abs(), 0.01, case);
            for sample in run.errors(node, DOMAIN_0, 10.0..12.0) {
                assert_below((sample.filtered_ns - error).abs(), 0.01, case);
            }
            assert_below((estimate.hops[node - 1].mean_ns - error).abs(), 0.01, case);
            assert_eq!(run.discarded(node, Discard::Implausible), 0, "{case:?}");
        }
    }
}

#[test]
fn latencies_that_differ_between_devices_do_not_add_up_along_a_chain() {
    let estimate = budget("topology.nodes=30 timestamps.rx.latency=[100ns,300ns] gptp.ingress_latency=200ns");
    // Half the difference of two uniform values within 100 ns.
    let sigma = 100.0 / 6f64.sqrt();
    for hop in &estimate.hops {
        assert!((hop.sigma_ns - sigma).abs() < 1.0 && hop.mean_ns.abs() < 1.0, "{hop:?}");
        assert_eq!(hop.largest_source().unwrap().0.name, "link_delay.latency");
    }
}
