//! Sync and Follow_Up when they, or their timestamps, come late, twice or never.

use gptp::wire::{Body, IntervalRequest, Message};
use gptp::{Discard, EventKind, MessageType, Roles, Span};

use crate::bench::{Bench, NEIGHBOR_EPOCH, announce};

#[test]
fn sequence_numbers_wrap_while_follow_ups_come_after_the_next_sync() {
    let mut bench = Bench::capable(|_| ());
    let mut delayed: Option<Message> = None;
    for (count, sequence) in (0..12).map(|count| (count, 65_530u16.wrapping_add(count))) {
        let (mut sync, follow_up) = bench.sync(sequence);
        // They come faster than they state, as while slowing down, so the Follow_Ups are in time.
        sync.header.log_interval = -2;
        bench.deliver(&sync);
        if let Some(late) = delayed.replace(follow_up) {
            bench.deliver(&late);
            assert_eq!(bench.error_and_syncs(), (Span::ZERO, count.into()));
        }
        bench.exchanges(1);
    }
    assert_eq!(bench.discards(0), []);
}

#[test]
fn a_follow_up_may_overtake_its_sync() {
    let mut bench = Bench::capable(|_| ());
    let (sync, follow_up) = bench.sync(1);
    bench.deliver(&follow_up);
    bench.deliver(&sync);
    assert_eq!((bench.error_and_syncs(), bench.discards(0)), ((Span::ZERO, 1), vec![]));
}

#[test]
fn a_duplicated_sync_keeps_the_first_timestamp_and_is_relayed_once() {
    let mut bench = Bench::capable(|_| ());
    let (sync, follow_up) = bench.sync(1);
    for message in [&sync, &sync, &follow_up, &sync, &follow_up] {
        bench.deliver(message);
        bench.now += Span::from_micros(10);
    }
    assert_eq!((bench.error_and_syncs(), bench.discards(0)), ((Span::ZERO, 1), vec![(Discard::Duplicate, 3)]));
    assert_eq!(bench.take_sent(1, MessageType::Sync).len(), 1);
}

#[test]
fn half_a_pair_is_counted_and_never_joined_to_another() {
    let mut bench = Bench::capable(|_| ());
    let (sync, late) = bench.sync(1);
    bench.deliver(&sync);
    bench.exchanges(1);
    bench.deliver_sync(2);
    assert_eq!((bench.error_and_syncs(), bench.discards(0)), ((Span::ZERO, 1), vec![(Discard::MissingFollowUp, 1)]));
    bench.deliver(&late);
    bench.exchanges(1);
    // As from a neighbor that restarted: the number is the waiting Follow_Up's, but the Sync is another.
    bench.deliver_sync(1);
    assert_eq!(bench.error_and_syncs(), (Span::ZERO, 2));
    assert_eq!(bench.discards(0), [(Discard::MissingFollowUp, 1), (Discard::MissingSync, 1)]);
}

#[test]
fn a_sync_timestamp_that_is_lost_or_overtaken_costs_only_its_own_follow_up() {
    let mut bench = Bench::capable(|_| ());
    let mut relayed = Vec::new();
    for sequence in 0..4 {
        bench.deliver_sync(sequence);
        bench.now += Span::from_millis(1);
        let (sync, egress) = (bench.take_sent(1, MessageType::Sync).remove(0), bench.local());
        match sequence {
            0 => bench.timestamp(sync.token, None),
            1 => {}
            _ => bench.timestamp(sync.token, Some(egress)),
        }
        relayed.push((sync, egress, bench.now));
        if sequence == 2 {
            bench.timestamp(relayed[1].0.token, Some(relayed[1].1));
        }
        bench.exchanges(1);
    }
    let origins = bench.take_sent(1, MessageType::FollowUp).into_iter().map(|sent| match sent.message {
        Message { header, body: Body::FollowUp(body) } => {
            (header.sequence, (body.origin + header.correction).since_epoch())
        }
        _ => unreachable!(),
    });
    assert!(origins.eq(relayed[2..].iter().map(|(sync, _, at)| (sync.message.header.sequence, NEIGHBOR_EPOCH + *at))));
    assert_eq!(bench.discards(1), [(Discard::MissingTimestamp, 2)]);
}

#[test]
fn a_residence_time_that_spans_a_clock_step_is_not_passed_on() {
    for step in [Span::from_secs(1), Span::from_secs(-1), Span::from_micros(50)] {
        let mut bench = Bench::capable(|_| ());
        bench.deliver_sync(1);
        bench.now += Span::from_millis(1);
        let sync = bench.take_sent(1, MessageType::Sync).remove(0);
        bench.timestamp(sync.token, Some(bench.local() + step));
        assert!(bench.take_sent(1, MessageType::FollowUp).is_empty());
        assert_eq!(bench.discards(1), [(Discard::Implausible, 1)]);
    }
}

#[test]
fn an_absurd_log_interval_gives_the_configured_timeouts() {
    for log in [-128, -127, 100, 126, 127] {
        let mut bench = Bench::capable(|settings| settings.roles = Roles::Elected);
        let ((mut sync, follow_up), mut announce) = (bench.sync(1), announce(1));
        (sync.header.log_interval, announce.header.log_interval) = (log, log);
        bench.sent.clear();
        [announce, sync, follow_up].iter().for_each(|message| bench.deliver(message));
        bench.exchanges(2);
        assert!(
            bench.details(EventKind::SyncTimeout).is_empty() && bench.details(EventKind::AnnounceTimeout).is_empty(),
            "log {log}"
        );
        assert_eq!(bench.take_sent(1, MessageType::Sync).len(), 1, "log {log}");
        bench.exchanges(2);
        assert_eq!(bench.details(EventKind::SyncTimeout).len(), 1, "log {log}");
    }
}

#[test]
fn interval_requests_are_followed_within_bounds() {
    // Each request is followed by four seconds, in which a grandmaster sends this many Syncs.
    let steps = [
        (-5, 128),
        (IntervalRequest::KEEP, 128),
        (-127, 128),
        (-8, 128),
        (IntervalRequest::STOP, 0),
        (125, 0),
        (IntervalRequest::INITIAL, 32),
        // Three more come at the old rate.
        (0, 4 + 3),
    ];
    let mut bench = Bench::capable(|settings| settings.roles = Roles::Elected);
    for (log, expected) in steps {
        bench.sent.clear();
        bench.request_intervals(IntervalRequest::KEEP, log);
        bench.exchanges(32);
        let syncs = bench.take_sent(0, MessageType::Sync).len();
        assert!(syncs.abs_diff(expected) <= expected.min(1), "log {log}: {syncs} Syncs");
    }
    assert_eq!(bench.discards(0), [(Discard::BadInterval, 3)]);
}
