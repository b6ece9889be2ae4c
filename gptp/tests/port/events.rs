//! The typed values of events.

use gptp::wire::{Body, IntervalRequest};
use gptp::{ClockIdentity, EventKind, EventValue, MessageType, PortRole, Roles, Span};

use crate::bench::{Bench, announce};

#[test]
fn a_step_of_the_grandmasters_time_has_its_size() {
    let mut bench = Bench::capable(|_| ());
    bench.deliver_sync(1);
    bench.exchanges(1);
    let (sync, mut follow_up) = bench.sync(2);
    follow_up.header.correction = Span::from_micros(-300);
    bench.deliver(&sync);
    bench.deliver(&follow_up);
    assert_eq!(bench.values(EventKind::TimeStep), [EventValue::StepNs(-300_000.0)]);
}

#[test]
fn a_step_of_the_neighbors_clock_has_its_size() {
    let mut bench = Bench::capable(|_| ());
    for _ in 0..3 {
        let mut answer = bench.begin();
        for message in [&mut answer.response, &mut answer.follow_up] {
            if let Body::PdelayResp(body) | Body::PdelayRespFollowUp(body) = &mut message.body {
                body.timestamp += Span::from_millis(2);
            }
        }
        bench.finish(0, &answer);
    }
    assert_eq!(bench.values(EventKind::TimeStep), [EventValue::NeighborStepNs(2e6)]);
}

#[test]
fn as_capable_has_the_delay_and_its_loss_the_count() {
    let mut bench = Bench::capable(|_| ());
    (0..11).for_each(|_| drop(bench.begin()));
    assert_eq!(bench.values(EventKind::AsCapable), [EventValue::MeanLinkDelayNs(500.0); 2]);
    assert_eq!(bench.values(EventKind::AsCapableLost), [EventValue::LostResponses(10)]);
}

#[test]
fn an_election_gives_the_grandmaster_and_the_role() {
    let mut bench = Bench::capable(|settings| settings.roles = Roles::Elected);
    bench.deliver(&announce(3));
    assert!(matches!(
        bench.values(EventKind::Grandmaster).last(),
        Some(EventValue::Grandmaster { identity: ClockIdentity(0x1000), steps_removed: 3, .. })
    ));
    assert_eq!(bench.values(EventKind::Role).last(), Some(&EventValue::Role(PortRole::TimeReceiver)));
}

#[test]
fn an_interval_request_gives_the_message_and_its_interval() {
    let mut bench = Bench::capable(|_| ());
    bench.request_intervals(-1, IntervalRequest::STOP);
    assert!(matches!(
        bench.values(EventKind::Interval)[..],
        [
            EventValue::Interval { message: MessageType::PdelayReq, interval_ns: Some(5e8), .. },
            EventValue::Interval { message: MessageType::Sync, interval_ns: None, .. },
        ]
    ));
}
