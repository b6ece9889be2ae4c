//! Defects of the format, and of the Pdelay responder.

use gptp::Span;
use tester::internal::Kind::*;
use tester::internal::Role::{Bridge, Grandmaster};
use tester::internal::field::*;

use super::{Defect, defect, drop_if, on, set};

const DISTURBED: &str = "to stay within";

pub(super) fn defects() -> Vec<Defect> {
    vec![
        defect("format.pdelay-request", "sends to IEEE 1588's address", "the destination").says(|_, mut it| {
            it.0[..6].copy_from_slice(&[0x01, 0x1b, 0x19, 0, 0, 0]);
            Some(it)
        }),
        defect("format.pdelay-request", "sends a short request", "messageLength 54")
            .says(|_, it| set(PdelayReq, it, LENGTH, 44)),
        defect("format.pdelay-response", "leaves twoStepFlag clear", "twoStepFlag 1")
            .says(|_, it| set(PdelayResp, it, TWO_STEP, 0)),
        defect("format.sync", "leaves the information TLV out", "information TLV")
            .says(|_, it| set(FollowUp, it, LENGTH, 44)),
        defect("format.sync", "sends majorSdoId 0", "majorSdoId 1").says(|_, it| set(Sync, it, MAJOR_SDO_ID, 0)),
        defect("format.announce", "puts another clock in the path", "from the grandmaster to the sender")
            .says(|_, it| on(Announce, it, |it| it.with_path(&[1]))),
        defect("format.port-identity", "announces under another identity", "clockIdentity")
            .role(Bridge)
            .says(|_, it| on(Announce, it, |it| it.plus(SOURCE_CLOCK, 1))),
        defect("format.while-working", "marks Signaling as unicast", "unicastFlag 0 in Signaling")
            .says(|_, it| set(Signaling, it, UNICAST, 1)),
        defect("format.sequence-numbers", "counts in a byte", "sequenceId 256").says(|_, it| {
            let low = it.get(SEQUENCE) & 0xff;
            Some(it.with(SEQUENCE, low))
        }),
        defect("format.sync-interval", "has another interval", "logMessageInterval -3")
            .sets(&["gptp.sync_interval=250ms"]),
        defect("format.sync-interval", "is faster than it states", "a mean interval of 7")
            .sets(&["gptp.sync_interval=75ms"]),
        defect("format.announce-interval", "is slower than it states", "a mean interval of 2 s")
            .sets(&["gptp.announce_interval=2s"])
            .says(|_, it| set(Announce, it, LOG_INTERVAL, 0)),
        defect("format.pdelay-interval", "is faster than it states", "a mean interval of")
            .sets(&["gptp.pdelay_interval=600ms"]),
        defect("format.capture-rules", "jumps without a new time base", "time-jump").role(Grandmaster).says(|_, it| {
            let jump = Span::from_millis(i64::from(it.get(SEQUENCE) > 100));
            on(FollowUp, it, |it| it.later_by(jump))
        }),
        defect("format.short-frames", "reads past the end of a frame", DISTURBED).hears(|_, it| {
            let stated = it.get(LENGTH) as usize;
            on(FollowUp, it, |it| it.resized(stated))
        }),
        defect("format.short-frames", "hangs on a frame without a header", "Sync and Follow_Up to go on")
            .role(Grandmaster)
            .automotive()
            .hears(|memory, it| memory.hang_if(it.payload().len() == 33, it)),
        defect("format.bad-lengths", "goes by the frame's length", DISTURBED)
            .hears(|_, it| set(FollowUp, it, LENGTH, 76)),
        defect("format.other-domain", "takes every domain", DISTURBED).hears(|_, it| Some(it.with(DOMAIN, 0))),
        defect("format.other-sdo-id", "takes every majorSdoId", "Sync and Follow_Up to go on")
            .role(Grandmaster)
            .hears(|_, it| Some(it.with(MAJOR_SDO_ID, 1))),
        defect("format.other-version", "takes every version", DISTURBED)
            .role(Bridge)
            .hears(|_, it| Some(it.with(VERSION, 2))),
        defect("format.padding", "drops a frame that is longer than its message", "still to take time")
            .automotive()
            .hears(|_, it| Some(it).filter(|it| it.payload().len() as i128 == it.get(LENGTH))),
        defect("format.minor-version", "compares the whole version byte", "Sync and Follow_Up to go on")
            .role(Grandmaster)
            .hears(|_, it| Some(it).filter(|it| it.get(MINOR_VERSION) == 0)),
        defect("format.unknown-tlvs", "drops a Follow_Up with a second TLV", "still to take time")
            .automotive()
            .hears(|_, it| drop_if(FollowUp, it, |it| it.tlvs().count() > 1)),
    ]
}

pub(super) fn responder() -> Vec<Defect> {
    vec![
        defect("responder.answers", "drops a request that states 127", "127. Expected: one Pdelay_Resp")
            .hears(|_, it| drop_if(PdelayReq, it, |it| it.get(LOG_INTERVAL) == 127)),
        defect("responder.sequence-wrap", "takes a lower number for an old request", "sequenceId 0. Expected: one")
            .hears(|memory, it| {
                let last = memory.heard(PdelayReq).map_or(-1, |(_, last)| last.get(SEQUENCE));
                drop_if(PdelayReq, it, |it| it.get(SEQUENCE) <= last)
            }),
        defect("responder.requester-identity", "always answers port 1", "requestingPortIdentity")
            .hears(|_, it| set(PdelayReq, it, SOURCE_PORT, 1)),
        defect("responder.timestamps", "stamps requests 150 ns late", "a link delay of 500 ns")
            .says(|_, it| on(PdelayResp, it, |it| it.later_by(Span::from_nanos(150)))),
        defect("responder.turnaround", "answers after 11 ms", "a response within 10 ms")
            .sets(&["gptp.turnaround=11ms"]),
        defect("responder.not-as-capable", "answers only while it is answered", "one Pdelay_Resp").hears(
            |memory, it| {
                let is_answered = memory.heard(PdelayResp).is_some() || memory.now.since_epoch() < Span::from_secs(10);
                drop_if(PdelayReq, it, |_| !is_answered)
            },
        ),
    ]
}
