//! The `set` fault.

use emulation::TrueTime;
use gptp::{EventKind, MessageType, Span};
use simulator::Simulation;
use topologies::Scenario;

use crate::run::{DOMAIN_0, Run, assert_below, written};

const CHAIN: &str = r#"
    duration = "30 s"
    topology.nodes = 4
    clock = { model = "constant", offset = ["-100 ppm", "100 ppm"] }
    gptp = { roles = "elected", pdelay_interval = "125 ms" }
"#;

/// The override for one fault from 10 s to 20 s.
fn set(node: &str, key: &str, value: &str) -> String {
    format!("faults=[{{at=10s,until=20s,action=set,node={node},key={key},value={value}}}]")
}

#[test]
fn a_new_rank_moves_the_grandmaster_and_the_reference_until_the_fault_ends() {
    let cases = [
        ("n2", "gptp.priority1", "100", "", 2),
        ("n2", "gptp.priority1", "100", "topology.shape=ring nodes.n2.gptp.priority1=255", 2),
        ("n3", "gptp.clock_class", "6", "", 3),
        ("n3", "gptp.clock_accuracy", "32", "", 3),
        ("n3", "gptp.clock_variance", "100", "", 3),
        ("n3", "gptp.priority2", "1", "", 3),
        ("n0", "gptp.clock_class", "249", "topology.shape=ring", 1),
        ("n0", "gptp.priority1", "255", "", 1),
        // The value replaces the 246 that a named grandmaster has.
        ("n0", "gptp.priority1", "250", "domains=[{grandmaster=n0}]", 1),
        ("n3", "gptp.priority2", "1", "domains=[{grandmaster=n0}]", 0),
    ];
    for case @ (node, key, value, rest, winner) in cases {
        let run = Run::of(written(CHAIN, &format!("{} {rest}", set(node, key, value))));
        for (seconds, expected) in [(8.0..10.0, 0), (14.0..20.0, winner), (24.0..30.0, 0)] {
            for sample in (0..4).flat_map(|node| run.during(node, DOMAIN_0, seconds.clone())) {
                let found = (sample.grandmaster, sample.reference, sample.synced);
                assert_eq!(found, (Some(expected), Some(expected), true), "{case:?} at {} ns", sample.at_ns);
            }
            assert_below(run.peak(0..4, DOMAIN_0, seconds), 0.1, case);
        }
    }
}

#[test]
fn nodes_that_cannot_hear_the_new_winner_are_measured_against_it() {
    let cut = "faults[1]={at=5s,action=link-down,link=n2-n3}";
    let run = Run::of(written(CHAIN, &format!("{} {cut}", set("n3", "gptp.priority1", "1"))));
    // The clocks' epochs are seconds apart.
    assert!(run.errors(1, DOMAIN_0, 10.0..20.0).iter().all(|error| error.filtered_ns.abs() > 1e9));
    assert_below(run.peak(0..3, DOMAIN_0, 6.0..10.0).max(run.peak(0..3, DOMAIN_0, 20.0..30.0)), 0.1, "around it");
}

#[test]
fn a_new_interval_shows_on_the_wire_and_disturbs_no_node() {
    use MessageType::{Announce, PdelayReq, Sync};
    // The fault, the message, and how many n1 sends to n2 in 4 s: without the fault, and with it.
    let cases = [
        ("n1", "gptp.sync_interval", "1s", Sync, 32, 4),
        ("n1", "gptp.sync_interval", "31.25ms", Sync, 32, 128),
        ("n0", "gptp.sync_interval", "2s", Sync, 32, 32),
        ("n1", "gptp.pdelay_interval", "1s", PdelayReq, 32, 4),
        ("n1", "gptp.announce_interval", "250ms", Announce, 4, 16),
        ("n1", "gptp.announce_interval", "2s", Announce, 4, 2),
        ("n2", "gptp.request_sync_interval", "500ms", Sync, 32, 8),
        ("n2", "gptp.request_pdelay_interval", "500ms", PdelayReq, 32, 8),
        ("n2", "gptp.request_announce_interval", "500ms", Announce, 4, 8),
    ];
    for case @ (node, key, value, message, usual, changed) in cases {
        let run = Run::tapping(written(CHAIN, &set(node, key, value)), Some(1));
        let sent = |from_s: f64| {
            let own = run.frames.iter().filter(|it| it.from == 1 && it.message.body.message_type() == Some(message));
            own.filter(|frame| (from_s..from_s + 4.0).contains(&frame.at_s)).count()
        };
        assert_eq!([sent(6.0), sent(16.0), sent(26.0)], [usual, changed, usual], "{case:?}");
        assert!(run.stays_synced(0..4, DOMAIN_0, 6.0..30.0), "{case:?}");
        assert_below(run.peak(0..4, DOMAIN_0, 6.0..30.0), 0.1, case);
        assert!((0..4).all(|node| run.details(node, EventKind::Grandmaster).iter().all(|(at_s, _)| *at_s < 6.0)));
    }
}

#[test]
fn the_fault_that_started_last_counts_and_outlasts_a_restart() {
    let faults = "faults=[{at=12s,for=6s,action=set,node=n3,key=gptp.priority1,value=250},\
                  {at=6s,action=set,node=n3,key=gptp.priority1,value=1},{at=19s,for=1s,action=node-kill,node=n3}]";
    let run = Run::of(written(CHAIN, faults));
    for (seconds, winner) in [(10.0..12.0, 3), (16.0..18.0, 0), (26.0..30.0, 3)] {
        let samples = run.during(1, DOMAIN_0, seconds);
        assert!(samples.iter().all(|it| [it.grandmaster, it.reference] == [Some(winner); 2]), "{:?}", samples[0]);
    }
}

#[test]
fn an_injected_fault_gives_the_result_of_its_resolved_file() {
    let at = |seconds| TrueTime::after_epoch(Span::from_secs(seconds));
    let mut scenario = Scenario::parse("test", CHAIN.as_bytes(), &[]).unwrap();
    let mut simulation = Simulation::new(scenario.network(0));
    let mut injected = Run { samples: vec![Vec::new(); 4], ..Run::default() };
    simulation.run_until(at(9), &mut injected, Some(&mut |_, _, _, _| ()));
    for words in ["n2 gptp.priority1=5", "node=n2 key=gptp.sync_interval value=1/32s for=5s"] {
        let words: Vec<_> = words.split(' ').map(String::from).collect();
        let fault = scenario.parse_fault("set", &words, at(10)).unwrap();
        simulation.inject(&fault);
        scenario.add_fault(fault);
    }
    simulation.run_until(at(30), &mut injected, Some(&mut |_, _, _, _| ()));
    let replayed = Run::of(written(&scenario.resolved_toml(), ""));
    assert!(injected.samples == replayed.samples && replayed.end(0, DOMAIN_0).grandmaster == Some(2));
}

#[test]
fn what_cannot_be_set_is_refused_with_the_reason() {
    let program = "nodes.n3.command=[ptp4l]".to_owned();
    for (node, key, value, reason) in [
        (
            "n1",
            "gptp.residence",
            "4ms",
            "cannot change \"gptp.residence\" during a run; it can change gptp.priority1, ",
        ),
        ("n1", "link.delay", "1us", "cannot change \"link.delay\""),
        ("n1", "gptp.priority1", "256", "the limits are 0 to 255"),
        ("n1", "gptp.sync_interval", "4", "has no unit"),
        ("n1", "gptp.sync_interval", "[1s,2s]", "found a list"),
        ("n1", "gptp.request_sync_interval", "300ms", "a power of two"),
        ("n3", "gptp.priority1", "1", "n3 runs another program"),
    ] {
        let error = Scenario::parse("test", CHAIN.as_bytes(), &[program.clone(), set(node, key, value)]).unwrap_err();
        assert!(error.to_string().contains(reason), "{error}");
    }
    let fixed = Scenario::parse("test", b"", &[set("n1", "gptp.priority1", "1")]).unwrap();
    assert!(fixed.notices().iter().any(|notice| notice.contains("fixed roles")), "{:?}", fixed.notices());
}
