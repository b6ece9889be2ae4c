//! Oscillators from measurements: traces, and power-law noise.

use std::io::Write;
use std::process::{Command, Stdio};

use crate::run::{DOMAIN_0, Run, assert_below, written};

#[test]
fn a_trace_of_a_straight_line_gives_what_a_linear_clock_gives() {
    let chain = r#"
        duration = "40 s"
        topology.nodes = 4
        timestamps = { granularity = "8 ns", error = "4 ns" }
        files = [{ name = "line.csv", text = "time,offset\n0,10\n7,6.5\n7.25,6.375\n60,-20" }]
    "#;
    let errors = |settings: &str| Run::of(written(chain, settings)).errors(3, DOMAIN_0, 10.0..40.0);
    for node in ["nodes.n0.clock", "nodes.n2.clock"] {
        let linear = errors(&format!("{node}={{model=linear,offset=10ppm,drift=-0.5ppm/s}}"));
        let trace = errors(&format!("{node}={{model=trace,file='stored:line.csv'}}"));
        assert!(
            linear.iter().zip(errors("")).any(|(with, without)| (with.filtered_ns - without.filtered_ns).abs() > 1.0)
        );
        for (linear, trace) in linear.iter().zip(trace) {
            assert_below((linear.filtered_ns - trace.filtered_ns).abs(), 1e-3, node);
        }
    }
}

/// The free-running clock n1 is sampled at this rate.
const RATE_HZ: f64 = 64.0;

/// Three decades.
const TAUS_S: [f64; 7] = [1.0 / RATE_HZ, 3.0 / RATE_HZ, 10.0 / RATE_HZ, 0.5, 100.0 / RATE_HZ, 5.0, 1000.0 / RATE_HZ];

/// The Allan deviation at each of [`TAUS_S`], of a node's time error in holdover against an ideal grandmaster. The run is
/// 1000 times the longest of them, so that chance moves an estimate by about 2%.
fn measured_allan_deviation(noise: &str) -> Vec<f64> {
    let holdover = r#"
        duration = "15630 s"
        topology.nodes = 2
        faults = [{ at = "4 s", action = "node-kill", node = "n0" }]
    "#;
    let run = Run::of(written(holdover, &format!("nodes.n1.clock.allan_deviation={{{noise}}}")));
    let errors = run.errors(1, DOMAIN_0, 5.0..15_630.0);
    let phase: Vec<u8> = errors.iter().flat_map(|error| (error.unfiltered_ns * 1e-9).to_ne_bytes()).collect();
    let mut python = Command::new("python3")
        .args(["-c", include_str!("allan_deviation.py")])
        .args([RATE_HZ].iter().chain(&TAUS_S).map(f64::to_string))
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .expect("scripts/test provides python3");
    python.stdin.take().unwrap().write_all(&phase).expect("scripts/test provides allantools");
    let output = String::from_utf8(python.wait_with_output().unwrap().stdout).unwrap();
    output.split_whitespace().map(|number| number.parse().unwrap()).collect()
}

#[test]
fn noise_has_its_allan_deviation_over_three_decades() {
    // In the mix, each kind is the largest somewhere.
    for [white, flicker, walk] in [[1e-9, 0.0, 0.0], [0.0, 5e-11, 0.0], [0.0, 0.0, 2e-9], [3e-10, 1e-9, 6e-10f64]] {
        let noise = format!("white={white:e},flicker={flicker:e},random_walk={walk:e}");
        let measured = measured_allan_deviation(&noise);
        assert_eq!(measured.len(), TAUS_S.len());
        for (tau, measured) in TAUS_S.into_iter().zip(measured) {
            let requested = (white * white / tau + flicker * flicker + walk * walk * tau).sqrt();
            println!("{noise}: {:.3} of the requested deviation at {tau} s", measured / requested);
            assert_below((measured / requested - 1.0).abs(), 0.1, (&noise, tau));
        }
    }
}

#[test]
fn noise_on_one_clock_changes_no_other_nodes_digits() {
    let chain = "duration = '12 s'\nclock.model = 'sinusoidal'\ntimestamps.error = '8 ns'";
    let [quiet, noisy] = ["", "nodes.n2.clock.allan_deviation.white=1e-8"].map(|noise| Run::of(written(chain, noise)));
    assert_eq!(quiet.samples[1], noisy.samples[1]);
    assert_ne!(quiet.samples[2], noisy.samples[2]);
}
