//! Frames that are cut, padded, foreign or at the limits of their TLVs. Each discard has its reason.

use gptp::wire::Body;
use gptp::{ClockIdentity, Discard, EventKind, MessageType, PortRole, Roles, Span};

use crate::bench::{Bench, announce, encode};

#[test]
fn every_cut_frame_is_counted_and_a_padded_one_is_used() {
    let mut bench = Bench::capable(|_| ());
    let (sync, follow_up) = bench.sync(1);
    let frames = [encode(&sync), encode(&follow_up)];
    for frame in &frames {
        (0..frame.len()).for_each(|length| bench.deliver_frame(0, &frame[..length]));
    }
    for frame in frames {
        bench.deliver_frame(0, &[frame, vec![0x5a; 40]].concat());
    }
    assert_eq!((bench.error_and_syncs(), bench.discards(0)), ((Span::ZERO, 1), vec![(Discard::Truncated, 58 + 90)]));
}

#[test]
fn foreign_and_broken_frames_are_counted_by_reason() {
    let cases = [
        (0, 12, 0x08, Discard::NotGptp),
        (0, 14, 0x00, Discard::NotGptp),
        (0, 14, 0x11, Discard::NotGptp),
        (0, 15, 0x01, Discard::NotGptp),
        (0, 17, 20, Discard::Malformed),
        (0, 18, 9, Discard::UnknownDomain),
        (0, 41, 0xaa, Discard::OwnMessage),
        // A second of nanoseconds, and a TLV length past the end.
        (1, 54, 0xff, Discard::Malformed),
        (1, 61, 29, Discard::Malformed),
    ];
    for (message, offset, byte, reason) in cases {
        let mut bench = Bench::capable(|_| ());
        let mut frame = encode(&<[_; 2]>::from(bench.sync(1))[message]);
        frame[offset] = byte;
        bench.deliver_frame(0, &frame);
        assert_eq!(bench.discards(0), [(reason, 1)], "byte {offset}");
    }
    let mut bench = Bench::capable(|_| ());
    bench.deliver_frame(1, &encode(&bench.sync(1).0));
    assert_eq!(bench.discards(1), [(Discard::WrongRole, 1)]);
    let mut bench = Bench::new(|_| ());
    bench.deliver_sync(1);
    assert_eq!(bench.discards(0), [(Discard::NotAsCapable, 2)]);
}

#[test]
fn a_path_trace_is_passed_on_while_it_fits_in_a_frame() {
    for (entries, passed_on) in [(178, Some(179)), (179, None), (180, None)] {
        let mut bench = Bench::capable(|settings| settings.roles = Roles::Elected);
        bench.deliver(&announce(entries));
        let sent = bench.take_sent(1, MessageType::Announce).pop().unwrap();
        let Body::Announce(body) = sent.message.body else { unreachable!() };
        assert_eq!(
            (bench.role(), body.steps_removed, body.path_trace.map(|path| path.len())),
            (PortRole::TimeReceiver, entries, passed_on)
        );
        assert!(sent.frame.len() <= 1514);
        assert_eq!(bench.details(EventKind::ProtocolLimit).len(), usize::from(passed_on.is_none()));
    }
}

#[test]
fn an_announce_that_has_looped_or_come_too_far_takes_back_the_last_one() {
    for reason in [Discard::PathLoop, Discard::StepsRemoved] {
        let mut bench = Bench::capable(|settings| settings.roles = Roles::Elected);
        let mut message = announce(3);
        bench.deliver(&message);
        assert_eq!(bench.role(), PortRole::TimeReceiver);
        let Body::Announce(body) = &mut message.body else { unreachable!() };
        match reason {
            Discard::PathLoop => body.path_trace.as_mut().unwrap()[1] = ClockIdentity(0xaa),
            _ => body.steps_removed = 255,
        }
        bench.deliver(&message);
        assert_eq!((bench.role(), bench.discards(0)), (PortRole::TimeTransmitter, vec![(reason, 1)]));
    }
}
