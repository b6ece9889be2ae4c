//! One-step Sync, a clear twoStepFlag, late Follow_Ups, VLAN tags and AUTOSAR's TLV.

use gptp::wire::{Body, FollowUp, Message};
use gptp::{Discard, MessageType, RateRatioMethod, Span};

use crate::bench::{Bench, INTERVAL, NEIGHBOR_EPOCH, Sent, encode};

const RESIDENCE: Span = Span::from_millis(1);

fn body(message: &Message) -> FollowUp {
    match &message.body {
        Body::FollowUp(body) | Body::OneStepSync(body) => body.clone(),
        other => panic!("{other:?} carries no time"),
    }
}

/// A one-step Sync that arrives now, with 3 us of its time in the correction field.
fn one_step(bench: &Bench, sequence: u16) -> Message {
    let (_, follow_up) = bench.sync(sequence);
    let (mut header, mut body) = (follow_up.header, body(&follow_up));
    header.correction = Span::from_micros(3);
    body.origin = body.origin - header.correction;
    Message { header, body: Body::OneStepSync(body) }
}

/// Lets the relayed Sync leave, and returns the message that has its time.
fn relay(bench: &mut Bench) -> Sent {
    bench.now += RESIDENCE;
    let sync = bench.take_sent(1, MessageType::Sync).remove(0);
    bench.timestamp(sync.token, Some(bench.local()));
    bench.sent.pop().unwrap()
}

#[test]
fn either_form_is_relayed_in_either_form_with_the_time_of_its_departure() {
    for (receives_one_step, sends_one_step) in [(false, false), (false, true), (true, false), (true, true)] {
        let mut bench = Bench::capable(|settings| settings.one_step = sends_one_step);
        if receives_one_step {
            bench.deliver(&one_step(&bench, 1));
        } else {
            bench.deliver_sync(1);
        }
        assert_eq!(bench.error_and_syncs(), (Span::ZERO, 1));
        assert_eq!(bench.sent[0].token.unwrap().is_one_step(), sends_one_step);
        let Sent { message, token, frame, .. } = relay(&mut bench);
        assert_eq!((body(&message).origin + message.header.correction).since_epoch(), NEIGHBOR_EPOCH + bench.now);
        assert_eq!(matches!(message.body, Body::OneStepSync(_)), sends_one_step);
        assert_eq!((token, message.header.flags, frame.len()), (None, 0, 14 + 76));
        let counters = bench.system.port_status(1).counters;
        let sent = [MessageType::Sync, MessageType::FollowUp].map(|kind| counters.sent(kind));
        assert_eq!(sent, [1, u64::from(!sends_one_step)]);
    }
}

#[test]
fn a_one_step_sync_counts_once_whatever_follows_it() {
    let mut bench = Bench::capable(|_| ());
    let (sync, (_, follow_up)) = (one_step(&bench, 1), bench.sync(1));
    for message in [&sync, &sync, &follow_up] {
        bench.deliver(message);
        bench.now += Span::from_micros(10);
    }
    assert_eq!((bench.error_and_syncs(), bench.discards(0)), ((Span::ZERO, 1), vec![(Discard::Duplicate, 2)]));
}

#[test]
fn a_bare_sync_with_the_flag_clear_is_used_only_with_its_follow_up() {
    let mut bench = Bench::capable(|_| ());
    for (sequence, has_follow_up) in [(1, false), (2, true)] {
        let (mut sync, follow_up) = bench.sync(sequence);
        sync.header.flags = 0;
        bench.deliver(&sync);
        if has_follow_up {
            bench.deliver(&follow_up);
        }
        bench.exchanges(1);
    }
    assert_eq!((bench.error_and_syncs(), bench.discards(0)), ((Span::ZERO, 1), vec![(Discard::OneStep, 1)]));
}

/// A Sync as IEEE 1588 has it, with the flag clear and no TLV, whose originTimestamp is off by `error`.
fn deliver_with_origin(bench: &mut Bench, sequence: u16, error: Span) {
    let (_, mut message) = bench.sync(sequence);
    let mut only_origin = FollowUp::default();
    only_origin.origin = body(&message).origin + error;
    message.body = Body::OneStepSync(only_origin);
    bench.deliver(&message);
}

#[test]
fn a_one_step_sync_without_a_tlv_is_used_once_two_have_had_no_follow_up() {
    let mut bench = Bench::capable(|_| ());
    for sequence in 0..6 {
        deliver_with_origin(&mut bench, sequence, Span::ZERO);
        bench.exchanges(1);
    }
    assert_eq!((bench.error_and_syncs(), bench.discards(0)), ((Span::ZERO, 4), vec![(Discard::OneStep, 2)]));
}

#[test]
fn a_rough_origin_is_never_used_from_a_port_that_has_sent_a_follow_up() {
    let mut bench = Bench::capable(|_| ());
    for sequence in 0..10 {
        deliver_with_origin(&mut bench, sequence, Span::from_millis(3));
        if sequence == 1 {
            bench.deliver(&bench.sync(sequence).1);
        }
        bench.exchanges(1);
    }
    assert_eq!(bench.error_and_syncs(), (Span::ZERO, 1));
}

#[test]
fn a_follow_up_may_take_one_sync_interval_and_no_longer() {
    let late = vec![(Discard::Stale, 1), (Discard::MissingFollowUp, 1)];
    for (delay, syncs, discards) in [(INTERVAL, 2, vec![]), (INTERVAL + Span::from_nanos(1), 1, late)] {
        let mut bench = Bench::capable(|_| ());
        let (sync, follow_up) = bench.sync(1);
        bench.deliver(&sync);
        bench.now += delay;
        bench.deliver(&follow_up);
        bench.deliver_sync(2);
        assert_eq!((bench.error_and_syncs(), bench.discards(0)), ((Span::ZERO, syncs), discards));
    }
}

#[test]
fn tagged_frames_are_taken_and_a_tag_is_sent_only_if_it_is_set() {
    for (vlan, sent_after_addresses) in [(None, &[0x88, 0xf7][..]), (Some(0x123), &[0x81, 0, 0xc1, 0x23, 0x88, 0xf7])] {
        let mut bench = Bench::capable(|settings| (settings.vlan, settings.vlan_priority) = (vlan, 6));
        let (sync, follow_up) = bench.sync(1);
        for (message, tags) in [(sync, &[0x81, 0, 0, 5][..]), (follow_up, &[0x88, 0xa8, 0, 7, 0x81, 0, 0, 5])] {
            let frame = encode(&message);
            bench.deliver_frame(0, &[&frame[..12], tags, &frame[12..]].concat());
        }
        assert_eq!((bench.error_and_syncs(), bench.discards(0)), ((Span::ZERO, 1), vec![]));
        assert!(relay(&mut bench).frame[12..].starts_with(sent_after_addresses));
    }
}

#[test]
fn the_autosar_tlv_passes_through_unchanged_while_it_fits() {
    // A status and a user data sub-TLV make an odd length. The longest TLV leaves no room for Drift_Tracking.
    let (odd, longest) = (vec![0x51, 2, 1, 0, 0x61, 5, 3, 7, 8, 9, 0], vec![0x5a; 1500 - 76 - 10]);
    let (neighbor, tracked) = (RateRatioMethod::Neighbor, RateRatioMethod::Tracked);
    for (sub_tlvs, method, passes) in [(&odd, tracked, true), (&longest, neighbor, true), (&longest, tracked, false)] {
        let mut bench = Bench::capable(|settings| settings.rate_ratio = method);
        let (sync, follow_up) = bench.sync(1);
        let length = (6 + sub_tlvs.len() as u16).to_be_bytes();
        let tlv = [&[0, 3], &length[..], &[0x1a, 0x75, 0xfb, 0x60, 0x56, 0x76], sub_tlvs].concat();
        let mut frame = [encode(&follow_up), tlv.clone()].concat();
        frame[16..18].copy_from_slice(&(76 + tlv.len() as u16).to_be_bytes());
        bench.deliver(&sync);
        bench.deliver_frame(0, &frame);
        let relayed = relay(&mut bench).frame;
        assert_eq!((relayed.ends_with(&tlv), relayed.len() <= 1514), (passes, true), "{method:?}");
    }
}
