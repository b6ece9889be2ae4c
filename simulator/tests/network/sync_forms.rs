//! One-step Sync, VLAN tags, and Sync or Announce that slows down on request.

use gptp::wire::Body;
use gptp::{Discard, EventKind, MessageType};

use crate::run::{DOMAIN_0, Run, assert_below, written};

const CHAIN: &str = "duration = '8 s'\ntopology.nodes = 4\nclock.model = 'constant'\n";

#[test]
fn every_mix_of_one_step_and_two_step_nodes_has_no_error() {
    for (mix, roles) in (0..8).flat_map(|mix| [(mix, "fixed"), (mix, "elected")]) {
        let one_step = (0..3).map(|node| format!("nodes.n{node}.gptp.one_step={} ", mix >> node & 1 == 1));
        let run = Run::of(written(CHAIN, &format!("{} gptp.roles={roles}", one_step.collect::<String>())));
        assert_below(run.peak(1..4, DOMAIN_0, 5.0..8.0), 0.1, (mix, roles));
        for node in 0..3 {
            let follow_ups = run.status[node + 1].ports[0].counters.received(MessageType::FollowUp);
            assert_eq!(follow_ups == 0, mix >> node & 1 == 1, "mix {mix}, n{node}");
        }
    }
}

#[test]
fn neither_one_step_nor_a_tag_changes_a_digit_of_a_noisy_run() {
    let noisy = "timestamps.error=4ns clock.model=linear gptp.rate_ratio=tracked gptp.pdelay_interval=125ms";
    let corrupted =
        format!("{noisy} faults=[{{at=3s,action=corrupt,link=n1-n2,messages=[pdelay-resp],probability=0.2}}]");
    for (base, form) in [(noisy, "gptp.one_step=true"), (&corrupted, "gptp.vlan=5")] {
        let [plain, changed] = ["", form].map(|form| Run::of(written(CHAIN, &format!("{base} {form}"))));
        assert!(plain.rms(3, 5.0..8.0) > 1.0 && plain.samples == changed.samples, "{form}");
    }
}

#[test]
fn a_one_step_sync_whose_timestamp_is_lost_is_not_sent() {
    let fault = "faults=[{at=3s,for=200ms,action=lose-timestamp,node=n0}]";
    let run = Run::tapping(written(CHAIN, &format!("gptp.one_step=true {fault}")), Some(0));
    let syncs = || run.frames.iter().filter(|frame| frame.message.body.message_type() == Some(MessageType::Sync));
    assert!(
        syncs().all(|frame| matches!(frame.message.body, Body::OneStepSync(_)) && !(3.0..3.2).contains(&frame.at_s))
    );
    assert!(run.discarded(0, Discard::MissingTimestamp) > 0);
    assert_below(run.peak(1..4, DOMAIN_0, 5.0..8.0), 0.1, "afterwards");
}

#[test]
fn three_more_messages_come_at_the_old_rate_and_state_the_new_one() {
    let requests =
        "gptp.roles=elected nodes.n1.gptp.request_sync_interval=1s nodes.n1.gptp.request_announce_interval=2s";
    let run = Run::tapping(written(CHAIN, &format!("{requests} duration=16s clock.model=ideal")), Some(0));
    for (kind, log, old_s, new_s) in [(MessageType::Sync, 0, 0.125, 1.0), (MessageType::Announce, 1, 1.0, 2.0)] {
        let is_slowed = |frame: &&crate::run::Frame| {
            (frame.from, frame.message.body.message_type(), frame.message.header.log_interval) == (0, Some(kind), log)
        };
        let instants: Vec<_> = run.frames.iter().filter(is_slowed).map(|frame| frame.at_s).collect();
        let gaps: Vec<_> = instants.windows(2).map(|pair| ((pair[1] - pair[0]) * 1e6).round() / 1e6).take(5).collect();
        assert_eq!(gaps, [old_s, old_s, old_s, new_s, new_s], "{kind:?}");
    }
}

#[test]
fn no_lost_sync_around_a_slow_down_causes_a_timeout() {
    // The grandmaster's port, and a relay's that had been locked to its upstream.
    for (node, link) in [(1, "n0-n1"), (2, "n1-n2")] {
        for at_ms in (2000..5000).step_by(100) {
            let fault = format!("faults=[{{at={at_ms}ms,for=100ms,action=drop,link={link},messages=[sync]}}]");
            let run = Run::of(written(
                CHAIN,
                &format!("gptp.roles=elected nodes.n{node}.gptp.request_sync_interval=1s {fault}"),
            ));
            let (granted_s, _) = run.details(node - 1, EventKind::Interval)[0];
            assert!((2.1..4.0).contains(&granted_s), "the losses miss the grant at {granted_s} s");
            assert_eq!(run.details(node, EventKind::SyncTimeout), [], "{link} at {at_ms} ms");
        }
    }
}
