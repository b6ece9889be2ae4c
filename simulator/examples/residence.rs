//! Simulates from Rust: how the error at the end of a chain grows with the residence time.
//!
//! `cargo run --release -p gptp-lab-simulator --example residence`

use emulation::TrueTime;
use report::{Engine, Recorder, Summary};
use simulator::Simulation;
use topologies::{Scenario, ScenarioError};

/// Runs replication 0 of a scenario to its end.
fn simulate(scenario: &Scenario) -> Summary {
    let mut simulation = Simulation::new(scenario.network(0));
    let mut recorder = Recorder::new(scenario, simulation.plan(), 0);
    let end = TrueTime::after_epoch(scenario.duration());
    simulation.run_until(end, &mut recorder, None);
    recorder.finish(end, &simulation.status()).summary(scenario, Engine::Simulate, true)
}

/// The rms error of the last of 20 nodes, in nanoseconds, if it had a time.
fn last_rms_ns(residence: &str) -> Result<Option<f64>, ScenarioError> {
    // Each override is what `--set` takes.
    let overrides = ["topology.nodes=20".to_owned(), "duration=30s".to_owned(), format!("gptp.residence={residence}")];
    let summary = simulate(&Scenario::load("chain-100", &overrides)?);
    Ok(summary.nodes.last().and_then(|node| node.time_error_ns).map(|error| error.rms))
}

fn main() -> Result<(), ScenarioError> {
    for residence in ["1ms", "10ms", "40ms"] {
        match last_rms_ns(residence)? {
            Some(rms_ns) => println!("residence {residence:>4}: {rms_ns:.0} ns rms at hop 19"),
            None => println!("residence {residence:>4}: the last node never had a time"),
        }
    }
    Ok(())
}

#[test]
fn a_longer_residence_gives_a_larger_error() {
    let [short, long] = ["1ms", "40ms"].map(|residence| last_rms_ns(residence).unwrap().unwrap());
    assert!(short < 200.0 && long > 1.5 * short, "{short} and {long}");
}
