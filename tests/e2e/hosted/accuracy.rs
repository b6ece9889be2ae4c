//! The true error of hosted nodes, against values that follow from the scenario.

use super::{OUR_GRANDMASTER, STEP, WITHIN_1_US, assert_contains, chain, ptp4l, run, simulate, summary};
use crate::support::{Lab, entry, error_ns};

const TRANSPARENT: &str = "--clock_type=P2P_TC";

#[test]
fn an_asymmetry_that_ptp4l_cannot_see_is_its_error() {
    let lab = Lab::new();
    let pmc = "nodes.n1.extra_commands = [['sh', '-c', 'sleep 38; pmc -u -b 0 -t 1 \"GET CURRENT_DATA_SET\"']]\n";
    let parts = [&chain(2, 25, 40), OUR_GRANDMASTER, &ptp4l("n1", &[]), pmc, "link.asymmetry = '200 ns'"];
    let summary = simulate(&lab, &parts, "").expect_status(0).json();
    assert!((error_ns(&summary, "n1", "mean") + 200.0).abs() < 5.0, "{summary}");
    let answer = lab.read("out/n1.1.log");
    let believed = answer.split_whitespace().skip_while(|word| *word != "offsetFromMaster").nth(1);
    assert!(believed.unwrap().parse::<f64>().unwrap().abs() < 20.0, "{answer}");
    assert_contains(&lab.read("out/n1.log"), "UNCALIBRATED to SLAVE");
}

#[test]
fn ptp4l_cancels_phy_latency_with_its_own_settings() {
    let latency = "nodes.n1.timestamps = { rx.latency = '260 ns', tx.latency = '60 ns' }\n";
    let corrections = ["--ingressLatency=260", "--egressLatency=60"];
    for (options, expected) in [(&[][..], -100.0), (&corrections[..1], 30.0), (&corrections, 0.0)] {
        let summary = summary(&[&chain(2, 25, 35), OUR_GRANDMASTER, latency, &ptp4l("n1", options)], 0);
        assert!((error_ns(&summary, "n1", "mean") - expected).abs() < 5.0, "{options:?}: {summary}");
    }
}

#[test]
fn a_servo_lags_a_drifting_oscillator_by_the_drift_over_its_integral_gain() {
    let drift = "nodes.n0.clock.model = 'ideal'\nnodes.n1.clock = { model = 'linear', drift = '1 ppm/s' }\n";
    let gains = ["--pi_proportional_const=2", "--pi_integral_const=0.25"];
    let summary = summary(&[&chain(2, 25, 35), OUR_GRANDMASTER, drift, &ptp4l("n1", &gains)], 0);
    // ptp4l adds ki times the offset to its frequency at each Sync, 8 times a second.
    assert!((error_ns(&summary, "n1", "mean") - 1000.0 / (0.25 * 8.0)).abs() < 10.0, "{summary}");
}

#[test]
fn transparent_clocks_count_as_hops_and_add_little_error() {
    let (first, last) = (ptp4l("n0", &["--priority1=100"]), ptp4l("n6", &["-s"]));
    let summary = summary(&[&chain(7, 25, 35), &first, &ptp4l("n1..n5", &[TRANSPARENT]), &last, WITHIN_1_US], 0);
    for hop in 1..=6 {
        let name = format!("n{hop}");
        assert_eq!(entry(&summary, &name, 0)["hop"], hop);
        assert!((0.5..10.0).contains(&error_ns(&summary, &name, "rms")), "{summary}");
    }
}

#[test]
fn boundary_clocks_multiply_the_error_by_their_servos_peak_gain() {
    // The servo's computed peak gain is 1.335, at 0.14 Hz. If n1's oscillator wanders at that frequency, its error is a
    // sinusoid that each later hop multiplies by this gain.
    let wander = "nodes.n1.clock = { model = 'sinusoidal', offset = '1 ppm', drift = '0.88 ppm/s' }\n";
    let summary = summary(&[&chain(5, 45, 70), wander, &ptp4l("n*", &[STEP])], 0);
    let growth = (error_ns(&summary, "n4", "max_abs") / error_ns(&summary, "n1", "max_abs")).cbrt();
    assert!((growth - 1.335).abs() < 0.02, "{growth}");
}

#[test]
fn phc2sys_holds_the_system_clock_behind_either_grandmaster() {
    let phc2sys = "nodes.n1.extra_commands = [['phc2sys', '-a', '-r', '--transportSpecific=1']]\n";
    let start = [&chain(2, 45, 60), &ptp4l("n1", &[]), "nodes.n1.measure = 'system'\n", WITHIN_1_US].concat();
    // ptp4l announces TAI, which the system clock is 37 s behind. Our node announces an arbitrary timescale.
    for grandmaster in [&ptp4l("n0", &["--priority1=100"]), OUR_GRANDMASTER] {
        let rms = error_ns(&summary(&[&start, grandmaster, phc2sys], 0), "n1", "rms");
        assert!((0.5..20.0).contains(&rms), "{rms}");
    }
    assert_eq!(entry(&summary(&[&start, OUR_GRANDMASTER], 1), "n1", 0)["synced"], false);
}

#[test]
fn a_grandmaster_with_software_timestamps_gives_its_system_clock() {
    let parts = [&chain(2, 15, 25), &ptp4l("n0", &["-S", "--priority1=100"]), WITHIN_1_US];
    assert!(error_ns(&summary(&parts, 0), "n1", "max_abs") < 20.0);
}

#[test]
fn the_card_writes_the_time_into_a_one_step_sync() {
    let grandmaster =
        ptp4l("n0", &["--twoStepFlag=0", "--priority1=100"]) + "nodes.n0.timestamps.tx.latency = '80 ns'\n";
    // ptp4l follows it, and then our own node.
    for follower in [&ptp4l("n1", &["--assume_two_step=0"]), ""] {
        let summary = summary(&[&chain(2, 25, 35), &grandmaster, follower, WITHIN_1_US], 0);
        assert!((error_ns(&summary, "n1", "mean") + 40.0).abs() < 5.0, "{summary}");
        assert!(summary["ports"][0]["sent"]["follow-up"].is_null() && summary["ports"][0]["sent"]["sync"].is_u64());
    }
}

#[test]
fn holdover_is_measured_only_if_the_dead_grandmasters_time_is_known() {
    let rest = "nodes.n1.gptp.priority1 = 255\nfaults = [{ at = '15 s', action = 'node-kill', node = 'n0' }]\n";
    let holdover = |options: &[&str]| summary(&[&chain(2, 16, 20), &ptp4l("n0", options), rest], 0);
    assert!(error_ns(&holdover(&[]), "n1", "max_abs") < 200.0);
    // Its system clock died with it. The oscillator is up to a second from that clock, and is no reference.
    assert!(entry(&holdover(&["-S"]), "n1", 0)["time_error_ns"].is_null());
}

#[test]
fn residence_and_turnaround_show_on_the_wire() {
    let lab = Lab::new();
    let latencies = "nodes.n1.gptp = { residence = '3 ms', turnaround = '2 ms' }\n";
    let parts = [&chain(3, 8, 10), OUR_GRANDMASTER, &ptp4l("n1", &[TRANSPARENT]), latencies];
    simulate(&lab, &parts, "--capture n1-n2").expect_status(0);
    let decoded = lab.run("decode out/n1-n2.pcapng").expect_status(0).stdout;
    let last = |source: &str, key: &str| -> f64 {
        let mut words = decoded.lines().filter(|line| line.contains(source)).flat_map(str::split_whitespace);
        words.rfind(|word| word.starts_with(key)).unwrap()[key.len()..].parse().unwrap()
    };
    // The clocks are up to 50 ppm off, and the correction includes the link's 500 ns.
    assert!((last("020000.fffe.000000-1", "correction_ns=") - 3_000_500.0).abs() < 200.0);
    assert!((last("020000.fffe.000100-2  Pdelay_Resp_Follow_Up", "turnaround_ns=") - 2e6).abs() < 150.0);
}

#[test]
fn ptp4l_keeps_within_1_us_behind_99_of_our_nodes() {
    let summary = run(&Lab::new(), "simulate ptp4l-after-99 --json").expect_status(0).json();
    assert_eq!(entry(&summary, "n99", 0)["hop"], 99);
    assert!((50.0..400.0).contains(&error_ns(&summary, "n99", "rms")));
}

#[test]
fn the_long_chains_of_ptp4l_start() {
    for (name, last) in [("ptp4l-chain-100", "n99"), ("ptp4l-boundary-chain", "n30")] {
        let lab = Lab::new();
        run(&lab, &format!("simulate {name} --duration 2s --set expect=[] --out out")).expect_status(0);
        assert_contains(&lab.read(&format!("out/{last}.log")), "INITIALIZING to LISTENING");
    }
}
