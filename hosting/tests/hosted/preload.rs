//! The preloaded library changes the speed, and nothing else.

use hosting::{Cause, Error, MachineConfig};
use tempfile::TempDir;

use crate::chain::{Chain, run_to_success, running, shell};
use crate::linuxptp::{PMC, PTP4L, grandmaster};
use crate::tools::{compile, isolated};

fn with(preload: bool, mut config: MachineConfig) -> MachineConfig {
    config.preload = preload;
    config
}

#[test]
fn random_calls_give_the_same_answers_in_fewer_switches() {
    isolated(|| {
        let folder = TempDir::new().unwrap();
        let program = compile("frequent_calls", &[], folder.path());
        let [fast, plain] = [true, false].map(|preload| {
            let chain = run_to_success(with(preload, running(&program)));
            let mut lines: Vec<_> = chain.log(0, 0).lines().map(String::from).collect();
            let switches: u32 = lines.pop().unwrap().parse().unwrap();
            (lines, chain.wire, switches)
        });
        assert_eq!(fast.0.iter().zip(&plain.0).find(|(fast, plain)| fast != plain), None);
        assert!(fast.0.len() > 4500 && fast.1.len() > 300 && fast.1 == plain.1);
        // Most of its calls are unusual on purpose.
        assert!(fast.2 + 800 < plain.2, "{} and {} switches", fast.2, plain.2);
    });
}

#[test]
fn ptp4l_sends_and_logs_the_same() {
    isolated(|| {
        let [fast, plain] = [true, false].map(|preload| {
            let queries = format!("while sleep 2; do {PMC} 'GET TIME_STATUS_NP'; done");
            let bridge = shell(&format!("{PTP4L} -i eth0 -i eth1; true"), &[&queries]);
            let nodes = [grandmaster(), (bridge, 40.0), (running(&format!("{PTP4L} -i eth0")), -30.0)];
            let mut chain = Chain::start(nodes.map(|(config, ppm)| (with(preload, config), ppm))).unwrap();
            chain.run_until(15.0).unwrap();
            ([chain.log(1, 0), chain.log(1, 1), chain.log(2, 0)], chain.wire)
        });
        assert_eq!(fast.0, plain.0);
        assert!(fast.0[2].contains("rms") && fast.1 == plain.1, "{}", fast.0[2]);
    });
}

/// Its runtime ends the program if another library comes before it.
#[test]
fn a_program_with_the_address_sanitizer_starts() {
    isolated(|| {
        let folder = TempDir::new().unwrap();
        let program = compile("random", &["-fsanitize=address"], folder.path());
        let mut chain = Chain::start([(shell(&format!("ASAN_OPTIONS=detect_leaks=0 {program}"), &[]), 0.0)]).unwrap();
        let outcome = chain.run_until(1.0);
        assert!(matches!(outcome, Err(Error { cause: Cause::Exited(0), .. })), "{outcome:?}");
    });
}
