//! asCapable and the link delay under odd neighbors.

use gptp::wire::{Body, Header};
use gptp::{ClockIdentity, Discard, EventKind, PdelayConvention, PortRole, Roles, Span};

use crate::bench::{Bench, INTERVAL, NEIGHBOR, TURNAROUND, announce};

#[test]
fn a_slightly_negative_delay_leaves_the_port_as_capable() {
    let mut bench = Bench::capable(|_| ());
    bench.link_delay = Span::from_nanos(-20);
    bench.exchanges(60);
    assert_eq!((bench.port().as_capable, bench.port().mean_link_delay_ns.map(f64::round)), (true, Some(-20.0)));
    assert!(bench.details(EventKind::AsCapableLost).is_empty());
}

#[test]
fn responses_may_be_lost_up_to_the_limit_and_no_further() {
    for (lost, stays) in [(8, true), (9, true), (10, false)] {
        let mut bench = Bench::capable(|_| ());
        (0..lost).for_each(|_| drop(bench.begin()));
        // A response counts as lost when the next request goes out.
        let answer = bench.begin();
        assert_eq!(bench.port().as_capable, stays, "{lost} lost");
        bench.finish(0, &answer);
        bench.exchanges(1);
        assert!(bench.port().as_capable);
        let expected = if stays { vec![] } else { vec!["10 Pdelay responses in a row were lost"] };
        assert_eq!(bench.details(EventKind::AsCapableLost), expected);
    }
}

#[test]
fn losses_that_are_not_in_a_row_do_not_add_up() {
    let mut bench = Bench::capable(|_| ());
    for _ in 0..5 {
        (0..9).for_each(|_| drop(bench.begin()));
        bench.exchanges(1);
    }
    assert!(bench.details(EventKind::AsCapableLost).is_empty());
}

#[test]
fn two_responders_end_as_capable_until_one_leaves() {
    for (interleaved, second_stays) in [(false, false), (true, false), (false, true)] {
        let mut bench = Bench::capable(|_| ());
        let answers = |bench: &mut Bench| {
            let first = bench.begin();
            let mut second = first.clone();
            second.response.header.source.clock = ClockIdentity(0xdd);
            second.follow_up.header.source.clock = ClockIdentity(0xdd);
            (first, second)
        };
        for _ in 0..2 {
            let (first, second) = answers(&mut bench);
            if interleaved {
                bench.now = first.arrival;
                [first.response, second.response, first.follow_up, second.follow_up]
                    .iter()
                    .for_each(|message| bench.deliver(message));
            } else {
                bench.finish(0, &first);
                bench.finish(0, &second);
            }
            assert_eq!(bench.port().reason.as_deref(), Some("more than one port answered a Pdelay request"));
        }
        for _ in 0..3 {
            let (first, second) = answers(&mut bench);
            bench.finish(0, if second_stays { &second } else { &first });
        }
        assert_eq!((bench.port().as_capable, bench.port().mean_link_delay_ns), (true, Some(500.0)));
        assert_eq!(bench.details(EventKind::AsCapableLost).len(), 1, "asCapable flapped");
        assert_eq!(bench.discards(0), [(Discard::MultipleResponders, 4)]);
    }
}

#[test]
fn a_repeated_or_reordered_answer_is_no_second_responder() {
    let mut bench = Bench::capable(|settings| settings.link_delay_window = 1);
    bench.link_delay = Span::from_nanos(600);
    let answer = bench.begin();
    bench.now = answer.arrival;
    [&answer.follow_up, &answer.response, &answer.response, &answer.follow_up]
        .into_iter()
        .for_each(|message| bench.deliver(message));
    assert_eq!((bench.port().as_capable, bench.port().mean_link_delay_ns.map(f64::round)), (true, Some(600.0)));
    bench.begin();
    bench.deliver(&answer.response);
    assert_eq!(bench.discards(0), [(Discard::Duplicate, 2), (Discard::Stale, 1)]);
}

#[test]
fn an_exchange_counts_across_a_change_of_role() {
    let mut bench = Bench::capable(|settings| (settings.roles, settings.link_delay_window) = (Roles::Elected, 1));
    bench.link_delay = Span::from_nanos(600);
    let answer = bench.begin();
    bench.now = answer.arrival;
    bench.deliver(&answer.response);
    assert_eq!(bench.role(), PortRole::TimeTransmitter);
    bench.deliver(&announce(1));
    assert_eq!(bench.role(), PortRole::TimeReceiver);
    bench.deliver(&answer.follow_up);
    assert_eq!(bench.port().mean_link_delay_ns.map(f64::round), Some(600.0));
    assert_eq!(bench.discards(0), []);
}

#[test]
fn a_request_timestamp_that_is_late_or_lost_costs_at_most_its_own_exchange() {
    let mut bench = Bench::capable(|settings| settings.link_delay_window = 1);
    // After the answer, but before the next request: it still counts.
    bench.link_delay = Span::from_nanos(550);
    let (request, t1) = (bench.next_request(), bench.local());
    bench.finish(0, &bench.answer(&request, NEIGHBOR));
    bench.timestamp(request.token, Some(t1));
    assert_eq!(bench.port().mean_link_delay_ns.map(f64::round), Some(550.0));
    // After the next request's timestamp: it must not be taken for that one.
    let (request, t1) = (bench.next_request(), bench.local());
    bench.finish(0, &bench.answer(&request, NEIGHBOR));
    bench.link_delay = Span::from_nanos(600);
    let answer = bench.begin();
    bench.timestamp(request.token, Some(t1));
    bench.finish(0, &answer);
    assert_eq!(bench.port().mean_link_delay_ns.map(f64::round), Some(600.0));
    let request = bench.next_request();
    bench.timestamp(request.token, None);
    bench.exchanges(1);
    assert_eq!((bench.port().as_capable, bench.discards(0)), (true, vec![(Discard::MissingTimestamp, 2)]));
}

#[test]
fn a_turnaround_wholly_in_the_correction_field_is_understood() {
    for convention in [PdelayConvention::Instance, PdelayConvention::Cmlds] {
        for style in ["same timestamps", "zero timestamps", "one-step"] {
            let mut bench = Bench::new(|settings| settings.pdelay = convention);
            for sequence in 0..20 {
                let mut answer = bench.begin();
                let (Body::PdelayResp(t2), Body::PdelayRespFollowUp(t3)) =
                    (&mut answer.response.body, &mut answer.follow_up.body)
                else {
                    unreachable!()
                };
                t2.timestamp = if style == "same timestamps" { t2.timestamp } else { Span::ZERO };
                t3.timestamp = t2.timestamp;
                if style == "one-step" {
                    answer.response.header.flags &= !Header::TWO_STEP;
                    answer.response.header.correction = TURNAROUND;
                    bench.now = answer.arrival;
                    bench.deliver(&answer.response);
                } else {
                    answer.follow_up.header.correction = TURNAROUND;
                    bench.finish(0, &answer);
                }
                bench.deliver_sync(sequence);
            }
            assert_eq!(
                (bench.port().as_capable, bench.port().mean_link_delay_ns),
                (true, Some(500.0)),
                "{convention:?}, {style}"
            );
            bench.now += INTERVAL;
            assert_eq!(bench.error_and_syncs().0, Span::ZERO, "{convention:?}, {style}");
        }
    }
}

#[test]
fn a_system_that_answers_itself_is_not_as_capable() {
    let mut bench = Bench::capable(|_| ());
    let mut answer = bench.begin();
    answer.response.header.source.clock = ClockIdentity(0xaa);
    bench.deliver(&answer.response);
    assert_eq!((bench.port().as_capable, bench.discards(0)), (false, vec![(Discard::OwnMessage, 1)]));
}
