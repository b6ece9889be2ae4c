//! Each kind of fault, and the outcome that it should have.

use gptp::wire::Body;
use gptp::{Discard, EventKind, MessageType, Span};

use crate::run::{DOMAIN_0, Run, assert_below, written};

/// Without noise, so that anything a fault leaves behind shows. The windows are long, so that it would linger.
const CHAIN: &str = r#"
    duration = "30 s"
    topology.nodes = 5
    clock = { model = "constant", offset = ["-100 ppm", "100 ppm"] }
    [gptp]
    pdelay_interval = "125 ms"
    residence = "10 ms"
    turnaround = "10 ms"
    nrr_window = 32
    sync_window = 32
    link_delay_window = 64
"#;

fn with_fault(fault: &str, settings: &str) -> emulation::Network {
    written(&format!("faults = [{{ {fault} }}]\n{CHAIN}"), settings)
}

#[test]
fn a_link_delay_over_the_threshold_ends_as_capable_until_it_returns() {
    let fault = r#"at = "10 s", until = "20 s", action = "delay", link = "n1-n2", by = "200 ns""#;
    let run = Run::of(with_fault(fault, "link.delay=700ns gptp.link_delay_threshold=800ns gptp.link_delay_window=16"));
    for node in [1, 2] {
        let [(lost_s, reason)] = run.details(node, EventKind::AsCapableLost)[..] else {
            panic!("n{node} did not lose it once")
        };
        assert!(
            (11.0..13.0).contains(&lost_s) && reason.contains("over the threshold of 800 ns"),
            "{lost_s}: {reason}"
        );
        assert!((20.0..22.0).contains(&run.details(node, EventKind::AsCapable).last().unwrap().0));
    }
    assert!(run.during(4, DOMAIN_0, 14.0..20.0).iter().all(|sample| !sample.synced));
    assert!(run.stays_synced(0..5, DOMAIN_0, 23.0..30.0));
    assert_below(run.peak(0..5, DOMAIN_0, 28.0..30.0), 0.5, "afterwards");
}

#[test]
fn a_clock_step_lingers_in_no_window_or_average() {
    // An exchange of n2's on link 1, and one that it answers: the step falls before, inside and after each.
    let quiet = Run::tapping(written(CHAIN, ""), Some(1));
    let start = |from, kind| {
        quiet
            .frames
            .iter()
            .find(|frame| frame.at_s > 10.0 && frame.from == from && frame.message.body.message_type() == Some(kind))
    };
    let starts = [start(2, MessageType::PdelayReq), start(1, MessageType::PdelayReq), start(1, MessageType::Sync)];
    let instants = starts.iter().flat_map(|frame| [-0.001, 0.005].map(|offset| frame.unwrap().at_s + offset));
    for at_s in instants {
        for (node, method) in
            [(0, "neighbor"), (2, "neighbor"), (0, "sync"), (2, "sync"), (0, "tracked"), (2, "tracked")]
        {
            for by in ["1 s", "-1 s", "100 us"] {
                let fault = format!(r#"at = "{at_s:.6} s", action = "clock-step", node = "n{node}", by = "{by}""#);
                let run = Run::of(with_fault(&fault, &format!("duration=16s gptp.rate_ratio={method}")));
                let case = (&fault, method);
                assert_below(run.peak(0..5, DOMAIN_0, at_s + 0.35..16.0), 0.1, case);
                assert!(
                    run.peak(0..5, DOMAIN_0, at_s..at_s + 0.35) > 0.0 && run.stays_synced(0..5, DOMAIN_0, 9.0..16.0),
                    "{case:?}"
                );
                assert!((0..5).all(|node| run.details(node, EventKind::AsCapableLost).is_empty()), "{case:?}");
            }
        }
    }
}

#[test]
fn a_grandmasters_step_is_true_error_until_the_next_sync_and_is_announced() {
    let run = Run::tapping(
        with_fault(r#"at = "10 s", until = "20 s", action = "clock-step", node = "n0", by = "1 s""#, ""),
        Some(3),
    );
    assert_below((run.errors(4, DOMAIN_0, 10.0..10.01)[0].filtered_ns + 1e9).abs(), 1.0, "just after the step");
    let mut time_bases: Vec<_> = run
        .frames
        .iter()
        .filter_map(|frame| if let Body::FollowUp(body) = &frame.message.body { body.information } else { None })
        .map(|information| (information.time_base.indicator, information.time_base.phase_change))
        .collect();
    time_bases.dedup();
    assert_eq!(time_bases, [(1, Span::ZERO), (2, Span::from_secs(1)), (3, Span::from_secs(-1))]);
}

#[test]
fn a_frequency_step_is_followed() {
    for method in ["neighbor", "sync", "tracked"] {
        let fault = r#"at = "10 s", action = "frequency-step", node = "n2", by = "20 ppm""#;
        let run = Run::of(with_fault(
            fault,
            &format!("gptp.rate_ratio={method} gptp.nrr_window=4 gptp.sync_window=4 gptp.link_delay_window=16"),
        ));
        // 20 ppm for most of a Sync interval.
        assert!(run.peak(2..3, DOMAIN_0, 10.0..11.0) > 1500.0, "{method}");
        assert_below(run.peak(0..5, DOMAIN_0, 20.0..30.0), 0.1, method);
    }
}

#[test]
fn lost_repeated_and_reordered_messages_cost_no_accuracy() {
    let cases = [
        (r#"action = "drop", link = "n1-n2", probability = 0.1"#, Discard::Injected),
        (r#"action = "drop", link = "n1-n2", probability = 0.2, messages = ["follow-up"]"#, Discard::MissingFollowUp),
        (r#"action = "drop", link = "n1-n2", probability = 0.2, messages = ["sync"]"#, Discard::MissingSync),
        (r#"action = "duplicate", link = "n1-n2""#, Discard::Duplicate),
        (r#"action = "lose-timestamp", node = "n2", probability = 0.2"#, Discard::MissingTimestamp),
    ];
    for (fault, reason) in cases {
        let run = Run::of(with_fault(&format!(r#"at = "10 s", {fault}"#), ""));
        assert_below(run.peak(0..5, DOMAIN_0, 5.0..30.0), 0.05, fault);
        assert!(run.discarded(2, reason) > 10, "{fault}");
    }
    let run = Run::of(with_fault(
        r#"at = "10 s", action = "reorder", link = "n1-n2", messages = ["sync", "pdelay-resp"]"#,
        "",
    ));
    assert_below(run.peak(0..5, DOMAIN_0, 5.0..30.0), 0.05, "reorder");
    assert!(run.stays_synced(0..5, DOMAIN_0, 5.0..30.0));
}

#[test]
fn sequence_numbers_wrap_under_late_follow_ups() {
    let fault = r#"at = "505 s", action = "delay", link = "n0-n1", messages = ["follow-up"], by = "7 ms""#;
    let run = Run::of(with_fault(fault, "topology.nodes=3 duration=530s gptp.sync_interval=1/128s gptp.residence=1ms"));
    assert!(run.status[1].ports[0].counters.received(MessageType::Sync) > 66_000);
    assert_below(run.peak(0..3, DOMAIN_0, 500.0..530.0), 0.05, "across the wrap");
    assert!(run.stays_synced(0..3, DOMAIN_0, 500.0..530.0));
    assert_eq!(run.discarded(1, Discard::MissingFollowUp) + run.discarded(1, Discard::MissingSync), 0);
}

#[test]
fn a_delay_in_one_direction_is_an_asymmetry_of_half_its_size() {
    let run =
        Run::of(with_fault(r#"at = "5 s", action = "delay", link = "n1-n2", direction = "n1->n2", by = "100 ns""#, ""));
    assert!(run.errors(4, DOMAIN_0, 25.0..30.0).iter().all(|error| (error.filtered_ns + 50.0).abs() < 0.1));
}

#[test]
fn corruption_is_counted_and_leaves_nothing_behind() {
    let run =
        Run::of(with_fault(r#"at = "5 s", until = "15 s", action = "corrupt", link = "n1-n2", probability = 0.5"#, ""));
    assert!(
        [Discard::NotGptp, Discard::Stale, Discard::Implausible].iter().all(|&reason| run.discarded(2, reason) > 0)
    );
    assert_below(run.peak(0..5, DOMAIN_0, 29.0..30.0), 1.0, "afterwards");
}

#[test]
fn outages_leave_the_nodes_behind_them_in_holdover() {
    for fault in [
        r#"action = "link-down", link = "n1-n2""#,
        r#"action = "node-freeze", node = "n2""#,
        r#"action = "node-kill", node = "n2""#,
    ] {
        let run = Run::of(with_fault(&format!(r#"at = "10 s", until = "15 s", {fault}"#), ""));
        assert!(run.stays_synced(0..2, DOMAIN_0, 5.0..30.0) && run.stays_synced(0..5, DOMAIN_0, 17.0..30.0), "{fault}");
        assert!(run.during(4, DOMAIN_0, 10.5..15.0).iter().all(|sample| !sample.synced), "{fault}");
        assert_below(run.peak(3..5, DOMAIN_0, 5.0..30.0), 0.1, fault);
        let own_samples = run.during(2, DOMAIN_0, 9.0..16.0).len();
        assert_eq!(own_samples, if fault.contains("kill") { 2 * 64 } else { 7 * 64 }, "{fault}");
    }
}

#[test]
fn holdover_shows_the_true_drift() {
    let fault = r#"at = "10 s", action = "link-down", link = "n3-n4""#;
    let run = Run::of(with_fault(fault, "gptp.nrr_window=1 nodes.n4.clock.model=linear nodes.n4.clock.drift=1ppm/s"));
    // Half of 1 ppm/s over 20 s squared, and a little for the age of the last ratio.
    assert!((200_000.0..207_000.0).contains(&run.errors(4, DOMAIN_0, 29.98..30.0)[0].filtered_ns));
}

#[test]
fn a_step_in_a_links_first_exchanges_does_not_linger_either() {
    for at_s in [1.5, 2.5, 6.0] {
        let fault = format!(r#"at = "{at_s} s", action = "clock-step", node = "n1", by = "1 ms""#);
        let run = Run::of(with_fault(&fault, "gptp.pdelay_interval=1s gptp.link_delay_window=4"));
        assert_below(run.peak(0..5, DOMAIN_0, 12.0..30.0), 0.1, at_s);
    }
}

#[test]
fn a_damaged_interval_request_is_undone_by_the_next() {
    let fault = r#"at = "2 s", until = "200 s", action = "corrupt", link = "n0-n1", messages = ["signaling"]"#;
    let settings = "topology.nodes=2 duration=220s gptp.announce_interval=125ms gptp.request_pdelay_interval=250ms";
    let run = Run::tapping(with_fault(fault, settings), Some(0));
    assert!(run.details(0, EventKind::Interval).iter().any(|(_, detail)| *detail == "Sync stopped"));
    let syncs = run.frames.iter().filter(|frame| frame.at_s >= 210.0 && frame.message.body == Body::Sync);
    assert!(syncs.count().abs_diff(80) <= 1);
}
