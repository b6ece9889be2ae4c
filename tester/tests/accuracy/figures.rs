//! The measured figures of our own stack, against what theory says that they are.

use std::f64::consts::{PI, TAU};

use tester::internal::Outcome;

use crate::run;

const SYNC_INTERVAL_S: f64 = 0.125;

#[track_caller]
fn assert_figure(outcome: &Outcome, name: &str, expected: f64, tolerance: f64) {
    let found = outcome.figures.iter().find(|(it, _)| *it == name).map(|(_, value)| *value);
    assert!(
        found.is_some_and(|found| (found - expected).abs() <= tolerance),
        "{name} is {found:?}, and not {expected}"
    );
}

/// The gain in dB of (kp s + ki) / (s^2 + kp s + ki), whose input is held for each Sync interval.
fn gain_db(kp: f64, ki: f64, hz: f64) -> f64 {
    let (omega, half_turn) = (TAU * hz, PI * hz * SYNC_INTERVAL_S);
    20.0 * (ki.hypot(kp * omega) / (ki - omega * omega).hypot(kp * omega) * half_turn.sin() / half_turn).log10()
}

#[test]
fn bandwidth_and_peaking_are_those_of_the_filter() {
    for (kp, ki) in [(11.0, 65.0), (4.0, 4.0), (1.0, 2.0), (0.5, 0.02), (2.0, 0.0)] {
        let gains: Vec<_> =
            (1..40_000).map(|step| f64::from(step) * 1e-4).map(|hz| (hz, gain_db(kp, ki, hz))).collect();
        let peak_db = gains.iter().map(|(_, db)| *db).fold(0.0, f64::max);
        let (bandwidth_hz, _) = gains.iter().find(|(_, db)| *db < -10.0 * 2f64.log10()).unwrap();
        let outcome = run("accuracy.frequency-response", &format!("filter.kp={kp} filter.ki={ki}"));
        println!("kp {kp}, ki {ki}: {:?}; by theory {bandwidth_hz:.4} Hz and {peak_db:.3} dB", outcome.figures);
        assert_figure(&outcome, "peaking_db", peak_db, 0.03);
        assert_figure(&outcome, "bandwidth_hz", *bandwidth_hz, bandwidth_hz * 0.01);
    }
}

#[test]
fn the_step_response_is_that_of_the_filter() {
    let reading_s = SYNC_INTERVAL_S / 8.0;
    // Critical damping gives 1 - (1 - 2 t) exp(-2 t), and no integrator 1 - exp(-2 t).
    let critical = run("accuracy.step-response", "filter.kp=4 filter.ki=4");
    assert_figure(&critical, "overshoot_percent", 100.0 * (-2f64).exp(), 0.1);
    let first_order = run("accuracy.step-response", "filter.kp=2 filter.ki=0");
    assert_figure(&first_order, "overshoot_percent", 0.0, 0.1);
    assert_figure(&first_order, "rise_time_s", 9f64.ln() / 2.0, reading_s);
    assert_figure(&first_order, "settling_time_s", 20f64.ln() / 2.0, reading_s);
}

#[test]
fn a_known_bias_is_measured_and_adds_up_over_the_hops() {
    let biased = "gptp.delay_asymmetry=45ns timestamps.granularity=0ns";
    assert_figure(&run("accuracy.clock-error", biased), "mean_ns", 45.0, 0.5);
    assert_figure(&run("accuracy.relay-correction", biased), "mean_ns", 45.0, 0.5);
    assert_figure(&run("accuracy.hops", biased), "hops", 22.0, 0.0);
}

#[test]
fn a_relays_noise_is_that_of_its_two_timestamps() {
    let noisy =
        "timestamps.granularity=0ns timestamps.error=5ns timestamps.distribution=normal gptp.link_delay_window=1024";
    assert_figure(&run("accuracy.relay-correction", noisy), "rms_ns", 5.0 * 2f64.sqrt(), 0.7);
    assert_figure(&run("accuracy.relay-correction", "gptp.link_delay_window=1024"), "rms_ns", 8.0 / 6f64.sqrt(), 0.4);
    // The neighbor rate ratio comes from two of the device's timestamps, a second apart.
    assert_figure(&run("accuracy.relay-rate-ratio", noisy), "rms_ppb", 5.0 * 2f64.sqrt(), 2.0);
}
