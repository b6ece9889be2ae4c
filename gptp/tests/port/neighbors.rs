//! Neighbors that use only one `majorSdoId` and domain for Pdelay, and a hub.

use gptp::wire::{Body, Header, IntervalRequest, Message, Signaling};
use gptp::{ClockIdentity, MessageType, PdelayConvention, PortRole, Profile, Settings, Span};

use crate::bench::{Bench, INTERVAL, NEIGHBOR};

/// A `majorSdoId` and a domain number.
type Service = (u8, u8);

const CMLDS: Service = (Header::CMLDS, 0);

fn in_domain(number: u8, change: impl FnOnce(&mut Settings)) -> Bench {
    Bench::configured(|config| {
        config.domains[0].number = number;
        change(&mut config.settings);
    })
}

fn from_neighbor((major_sdo_id, domain): Service, body: Body) -> Message {
    let mut header = Header::new(domain, NEIGHBOR, 1);
    header.major_sdo_id = major_sdo_id;
    Message { header, body }
}

/// The services of the next requests, of which the neighbor answers only those of `answered`.
fn requests(bench: &mut Bench, count: usize, answered: Option<Service>) -> Vec<Service> {
    let exchange = |_| {
        let answer = bench.begin();
        let service = (answer.response.header.major_sdo_id, answer.response.header.domain);
        if Some(service) == answered {
            bench.finish(0, &answer);
        }
        service
    };
    (0..count).map(exchange).collect()
}

#[test]
fn a_cmlds_port_falls_back_to_its_domain_after_three_unanswered_requests() {
    for domain in [0, 1] {
        let (mut bench, own) = (in_domain(domain, |settings| settings.pdelay = PdelayConvention::Cmlds), (1, domain));
        assert_eq!(requests(&mut bench, 8, Some(own)), [CMLDS, CMLDS, CMLDS, own, own, own, own, own]);
        assert_eq!((bench.role(), bench.port().mean_link_delay_ns), (PortRole::TimeReceiver, Some(500.0)));
    }
}

#[test]
fn a_cmlds_port_goes_on_trying_both_unless_its_neighbor_uses_the_cmlds() {
    let mut bench = in_domain(0, |settings| settings.pdelay = PdelayConvention::Cmlds);
    assert_eq!(requests(&mut bench, 7, None), [CMLDS, CMLDS, CMLDS, (1, 0), (1, 0), (1, 0), CMLDS]);
    bench.deliver(&from_neighbor(CMLDS, Body::PdelayReq));
    assert_eq!(requests(&mut bench, 20, None), [CMLDS; 20]);
}

#[test]
fn a_neighbor_that_is_only_in_another_domain_is_asked_there_and_needs_no_tlv() {
    for sign in [Body::PdelayReq, Body::Sync] {
        let mut bench = in_domain(1, |_| ());
        assert_eq!(requests(&mut bench, 5, Some((1, 1))), [(1, 0); 5]);
        bench.deliver(&from_neighbor((1, 1), sign));
        assert_eq!(requests(&mut bench, 3, Some((1, 1))), [(1, 1); 3]);
        assert_eq!(bench.role(), PortRole::TimeReceiver);
    }
}

#[test]
fn a_neighbor_in_a_domain_that_is_not_ours_makes_no_port_as_capable() {
    let mut bench = in_domain(1, |_| ());
    bench.deliver(&from_neighbor((1, 2), Body::PdelayReq));
    assert_eq!(requests(&mut bench, 8, Some((1, 2))), [(1, 0); 8]);
    // A link that is measured in domain 0 says nothing of domain 1.
    requests(&mut bench, 3, Some((1, 0)));
    assert_eq!((bench.port().as_capable, bench.role()), (true, PortRole::Disabled));
}

#[test]
fn the_automotive_profile_asks_in_its_own_domain_and_sends_no_signaling() {
    let mut bench = in_domain(127, |settings| settings.profile = Profile::Automotive);
    assert_eq!(bench.role(), PortRole::TimeReceiver);
    assert_eq!(requests(&mut bench, 20, None), [(1, 127); 20]);
    assert_eq!(bench.role(), PortRole::TimeReceiver);
    assert!(bench.sent.is_empty());
}

#[test]
fn a_request_under_the_cmlds_changes_only_the_pdelay_interval() {
    let mut bench = in_domain(1, |_| ());
    let mut signaling = Signaling::default();
    signaling.interval_request = Some(IntervalRequest { pdelay: -5, sync: 0, announce: 0, flags: 3 });
    bench.deliver(&from_neighbor(CMLDS, Body::Signaling(signaling)));
    assert_eq!((bench.port().pdelay_interval, bench.discards(0)), (Some(Span::from_micros(31_250)), vec![]));
    assert_eq!(bench.details(gptp::EventKind::Interval), ["Pdelay_Req every 31.25 ms"]);
}

#[test]
fn the_rate_ratio_comes_from_syncs_once_the_neighbor_has_stopped_our_requests() {
    let mut bench = Bench::capable(|_| ());
    bench.request_intervals(IntervalRequest::STOP, IntervalRequest::KEEP);
    for sequence in 0..3 {
        // The neighbor now gains 1 us in each interval.
        let (sync, mut follow_up) = bench.sync(sequence);
        follow_up.header.correction = Span::from_micros(sequence.into());
        [sync, follow_up].iter().for_each(|message| bench.deliver(message));
        bench.now += INTERVAL;
    }
    assert!((bench.error_and_syncs().0.nanos() - 3000.0).abs() < 0.01);
}

#[test]
fn a_port_that_must_not_answer_still_counts_the_request() {
    let mut bench = Bench::new(|settings| settings.answer_pdelay = false);
    bench.deliver(&from_neighbor((1, 0), Body::PdelayReq));
    assert_eq!((bench.sent.len(), bench.port().counters.received(MessageType::PdelayReq)), (0, 1));
}

#[test]
fn three_requests_in_a_row_with_two_responders_stop_requests_for_five_minutes() {
    let mut bench = Bench::capable(|_| ());
    for is_doubled in [true, true, false, true, true, true] {
        let (before, answer) = (bench.now, bench.begin());
        assert!(bench.now - before <= INTERVAL);
        bench.finish(0, &answer);
        let mut second = answer.response;
        second.header.source.clock = ClockIdentity(0xdd);
        if is_doubled {
            bench.deliver(&second);
        }
    }
    let before = bench.now;
    bench.exchanges(1);
    assert!((300.0..300.2).contains(&(bench.now - before).secs()), "{:?}", (bench.now - before).secs());
    bench.exchanges(2);
    assert!(bench.port().as_capable);
}
