//! The scenario reader: no file or override causes a panic, and a resolved file gives the same network again.
#![no_main]

use emulation::{Plan, TrueTime};
use topologies::Scenario;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    // Comments that start with these marks are also tried as overrides, and as the words of `inject`.
    let text = String::from_utf8_lossy(bytes);
    let marked = |mark| text.lines().filter_map(|line| line.strip_prefix(mark)).map(str::to_owned).collect::<Vec<_>>();
    let Ok(mut scenario) = Scenario::parse("fuzz.toml", bytes, &marked("#set ")) else { return };
    if let [action, words @ ..] = &marked("#inject ")[..]
        && let Ok(fault) = scenario.parse_fault(action, words, TrueTime::EPOCH)
    {
        assert!(!scenario.describe_fault(&fault).is_empty());
        scenario.add_fault(fault);
    }

    let network = scenario.network(1);
    let resolved = scenario.resolved_toml();
    let again = Scenario::parse("resolved.toml", resolved.as_bytes(), &[]).unwrap_or_else(|why| panic!("{why}"));
    assert!(again.network(1) == network, "another network from:\n{resolved}");
    assert_eq!(again.expectations(), scenario.expectations());
    assert_eq!(again.resolved_toml(), resolved);

    let plan = Plan::new(network);
    (0..scenario.node_count().min(8)).for_each(|node| drop(plan.device(node)));
});
