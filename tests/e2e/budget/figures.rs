//! The budget's figures against reference values, closed forms and the simulator.

use super::{assert_within, last_hop, number};
use crate::support::{Lab, entry};

const LESS_DRIFT: &str = r#"--set clock.drift=["-0.6ppm/s","0.6ppm/s"]"#;
const NO_DRIFT: &str = "--set clock.drift=0ppm/s";
const PERFECT_TIMESTAMPS: &str = "--set timestamps.error=0ns --set timestamps.granularity=0ns";

fn sigma(options: &str) -> f64 {
    number(&last_hop(options)["sigma_ns"])
}

/// The reference values come from a separate implementation of the paper's formulas.
#[test]
fn the_reference_sigmas_hold_within_two_percent() {
    let corrected = "--set gptp.pdelay_interval=250ms --set budget.link_delay_correction=0.98 \
                     --set budget.nrr_drift_correction=0.9 --set budget.rr_drift_correction=0.9";
    let fast_pdelay = format!("{LESS_DRIFT} --set gptp.pdelay_interval=31.25ms --set gptp.nrr_window=5");
    for (options, expected) in
        [("", 2863.0), (NO_DRIFT, 80.7), (LESS_DRIFT, 1148.0), (&fast_pdelay, 403.0), (corrected, 210.0)]
    {
        assert_within(sigma(&format!("--runs 50000 {options}")), expected, 0.02);
    }
}

#[test]
fn a_sweep_finds_a_window_of_five_best() {
    let one_hop = format!("{LESS_DRIFT} --set topology.nodes=2 --set gptp.pdelay_interval=31.25ms");
    let summary =
        Lab::new().summary(&format!("sweep mccall --engine budget {one_hop} --vary gptp.nrr_window=1,2,3,4,5,6,7,8"));
    let sigmas: Vec<_> =
        summary["sweep"]["points"].as_array().unwrap().iter().map(|point| number(&point["nrr_sigma_ppm"])).collect();
    for (window, expected) in [(1, 0.209), (4, 0.0606), (5, 0.0567), (6, 0.0577)] {
        assert_within(sigmas[window - 1], expected, 0.02);
    }
    assert!(sigmas.iter().all(|&sigma| sigma >= sigmas[4]), "{sigmas:?}");
}

#[test]
fn a_median_helps_only_where_timestamp_errors_dominate() {
    let gain = |interval: &str| {
        let nrr = |median| {
            let options = format!("{LESS_DRIFT} --set gptp.pdelay_interval={interval} --set gptp.nrr_median={median}");
            number(&last_hop(&format!("--set topology.nodes=2 {options}"))["nrr_sigma_ppm"])
        };
        nrr(1) / nrr(7)
    };
    assert!(gain("31.25ms") > 1.5);
    assert!(gain("250ms") < 0.5);
    assert!(gain("1s") < 0.2);
}

#[test]
fn the_grandmaster_has_a_drift_of_its_own_and_it_gives_a_mean() {
    let options = format!("--set topology.nodes=3 {NO_DRIFT} {PERFECT_TIMESTAMPS} --set nodes.n0.clock.drift=1ppm/s");
    let hop = last_hop(&format!("{options} --set budget.pdelay_alignment=1"));
    // The first rate ratio is 0.5 ppm stale for half a turnaround, a residence time and a Sync interval.
    let stale = 0.5 * (5.0 + 10.0 + 125.0);
    let in_transit = 0.01 * 10.0 + 0.02 * 125.0;
    assert_within(number(&hop["mean_ns"]), -(stale + in_transit + 125.0 * 125.0 / 2000.0), 1e-5);
    assert_eq!(hop["sigma_ns"], 0.0);
}

#[test]
fn transmit_and_receive_errors_are_separate() {
    let options =
        format!("--set topology.nodes=3 {NO_DRIFT} {PERFECT_TIMESTAMPS} --set timestamps.distribution=normal");
    let parts = |more: &str| {
        let components = &last_hop(&format!("{options} {more}"))["components"];
        ["residence.timestamps", "link_delay.timestamps"].map(|name| number(&components[name]))
    };
    let [residence, _] = parts("--set timestamps.tx.error=3ns --set timestamps.rx.error=4ns");
    assert_within(residence, 5.0, 0.01);
    // The grandmaster's transmit timestamps count once, as t3 of the first link.
    let [residence, link_delay] = parts("--set nodes.n0.timestamps.tx.error=6ns");
    assert_eq!(residence, 0.0);
    assert_within(link_delay, 3.0, 0.01);
}

/// The rms at the last node, just before its next Sync. Each replication has its own drifts and Pdelay phases.
fn simulated(last_node: &str, options: &str) -> f64 {
    let summary = Lab::new().summary(&format!("simulate mccall --duration 6s --set warmup=5s {options}"));
    number(&entry(&summary, last_node, 0)["before_sync_error_ns"]["rms"])
}

#[test]
fn the_simulator_agrees_on_mccall() {
    // The simulated figure has a standard error of under 5%.
    assert_within(simulated("n100", "--replications 200"), sigma("--runs 50000"), 0.15);
}

#[test]
fn without_drift_the_simulator_differs_by_the_sign_of_one_correlation() {
    // Offsets keep the rounding of timestamps random.
    let options = format!(r#"{NO_DRIFT} --set clock.offset=["-50ppm","50ppm"] --set topology.nodes=31"#);
    // A response's timestamps enter both the link delay and the rate ratio. The paper has the two errors add up;
    // in a real node they partly cancel. Each timestamp has a variance of 32/3 ns^2.
    let applied_for_ms: f64 = (0..30).map(|later_hops| 5.0 + 10.0 * f64::from(later_hops) + 125.0).sum();
    let covariance = 32.0 / 3.0 / 1000.0 * applied_for_ms;
    // The model also leaves out the Sync's first and last timestamps.
    let expected = (sigma(&options).powi(2) - 4.0 * covariance + 2.0 * 32.0 / 3.0).sqrt();
    assert_within(simulated("n30", &format!("{options} --replications 150")), expected, 0.07);
}

#[test]
fn with_real_timestamps_the_simulator_agrees_within_five_percent() {
    // Offsets keep the rounding of timestamps random.
    let common = format!(r#"mccall {NO_DRIFT} --set clock.offset=["-50ppm","50ppm"]"#);
    let fast = "--set gptp.pdelay_interval=125ms --duration 20s";
    let lab = Lab::new();
    for (last, setting) in [
        (30, String::new()),
        (1, fast.into()),
        (10, format!("{fast} --set gptp.nrr_window=4 --set gptp.residence=1ms")),
        (10, format!("{fast} --set gptp.nrr_window=3 --set gptp.nrr_median=3 --set link.jitter=10ns")),
        (20, "--set gptp.link_delay_window=4 --set budget.link_delay_correction=0.5".into()),
    ] {
        let options = format!("{common} --set topology.nodes={} {setting}", last + 1);
        let summary = lab.summary(&format!("simulate {options} --replications 40"));
        // Each figure has 2,000 or more Pdelay exchanges behind it, for a standard error of about 1.5%.
        let simulated = number(&entry(&summary, &format!("n{last}"), 0)["before_sync_error_ns"]["rms"]);
        let budget = |model: &str| {
            let summary = lab.summary(&format!("budget {options} --runs 20000 --set budget.timestamp_model={model}"));
            number(&summary["hops"][last - 1]["sigma_ns"])
        };
        assert_within(budget("real"), simulated, 0.05);
        // Averaging leaves little of the covariance, whatever its sign.
        let is_averaged = setting.contains("link_delay_window");
        assert!(is_averaged || (budget("paper") / simulated - 1.0).abs() > 0.05, "the paper's model agrees: {setting}");
    }
}

#[test]
fn a_tracking_node_smooths_by_its_memory_and_not_by_the_windows_that_it_ignores() {
    let tracked = "--runs 2000 --set gptp.rate_ratio=tracked --set gptp.pdelay_interval=50ms --set gptp.nrr_median=5";
    assert_eq!(sigma(tracked), sigma("--runs 2000 --set gptp.pdelay_interval=50ms --set gptp.nrr_window=18"));
    let summary = Lab::new().summary(&format!("budget mccall {tracked} {NO_DRIFT}"));
    assert!(!summary["budget"]["settings"].to_string().contains("nrr_window"), "{}", summary["budget"]);
}
