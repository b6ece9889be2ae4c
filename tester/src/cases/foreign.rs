//! Frames that the device must pass over, and forms that it must take.

use gptp::Span;

use super::FALSE_TIME;
use crate::bench::Bench;
use crate::case::{Case, Need, RECEIVERS};
use crate::field::*;
use crate::frame::{Frame, Kind, STOP};
use crate::outcome::Check;

/// The shortest payload of an Ethernet frame.
const LEAST_PAYLOAD: usize = 46;
/// Enough to cut the longest decoy at each of its bytes.
const ROUNDS: u16 = 80;
/// All messages but the Pdelay answers, which a right device may count against the link whatever their domain.
const UNASKED: &[Kind] = &[Kind::Sync, Kind::FollowUp, Kind::PdelayReq, Kind::Announce, Kind::Signaling];

const BASE: Case = Case {
    needs: &[Need::DeviceTime],
    limits: "Taken as they are meant, the frames would set a false time, elect another grandmaster or stop Sync. The \
             device's error may grow by 1 us (ours), and it must go on giving and taking time.",
    ..Case::ANY
};

const TOLERATED: &str = "Real devices send this, as open stacks and decoders show. The device's error may grow by 1 us \
                         (ours), and it must go on giving and taking time.";

pub(super) const CASES: &[Case] = &[
    Case {
        id: "format.short-frames",
        title: "Passes over messages that are cut off, at any byte",
        seconds: 15,
        run: |b| {
            passes_over(b, "messages of every type that are cut off", &Kind::ALL, |frame, round| {
                let length = usize::from(round) % frame.payload().len();
                // A false Follow_Up can only do harm after a whole Sync.
                if frame.is(Kind::Sync) && round > 30 { frame } else { frame.resized(length) }
            })
        },
        ..BASE
    },
    Case {
        id: "format.bad-lengths",
        title: "Passes over messages whose messageLength or TLV length is impossible",
        seconds: 15,
        run: |b| {
            passes_over(b, "messages with impossible lengths", &Kind::ALL, |frame, round| {
                let tlv_length = if frame.is(Kind::Announce) { PATH_LENGTH } else { TLV_LENGTH };
                match round % 4 {
                    _ if frame.is(Kind::Sync) => frame,
                    0 => frame.with(LENGTH, 0xffff),
                    1 => frame.with(LENGTH, round % 40),
                    _ if frame.tlvs().next().is_none() => frame.plus(LENGTH, 100),
                    2 => frame.with(tlv_length, 0xfff8),
                    _ => frame.plus(tlv_length, 64),
                }
            })
        },
        ..BASE
    },
    Case {
        id: "format.other-domain",
        title: "Passes over the messages of other domains",
        seconds: 15,
        run: |b| {
            passes_over(b, "messages of other domains", UNASKED, |frame, round| {
                let domain = frame.get(DOMAIN) ^ 1 << (round / 10);
                frame.with(DOMAIN, domain)
            })
        },
        ..BASE
    },
    Case {
        id: "format.other-sdo-id",
        title: "Passes over PTP messages that are not gPTP's",
        seconds: 15,
        run: |b| {
            passes_over(b, "messages with majorSdoId 0, 3 or 9", UNASKED, |frame, round| {
                frame.with(MAJOR_SDO_ID, [0, 3, 9][usize::from(round * 3 / ROUNDS)])
            })
        },
        ..BASE
    },
    Case {
        id: "format.other-version",
        title: "Passes over other versions of PTP, and unknown types of message",
        seconds: 15,
        run: |b| {
            passes_over(b, "messages with versionPTP 1 or 3, or a reserved messageType", UNASKED, |frame, round| {
                match round / 27 {
                    0 => frame.with(VERSION, 1),
                    1 => frame.with(VERSION, 3),
                    _ if frame.is(Kind::Sync) && round % 2 == 0 => frame,
                    _ => frame.with(MESSAGE_TYPE, [4, 5, 6, 7, 14, 15, 4][usize::from(round % 7)]),
                }
            })
        },
        ..BASE
    },
    Case {
        id: "format.padding",
        title: "Takes frames that are padded to 60 bytes",
        roles: RECEIVERS,
        seconds: 25,
        limits: TOLERATED,
        run: |b| {
            takes(b, "frames that are padded to 60 bytes", |frame| {
                let length = frame.payload().len().max(LEAST_PAYLOAD);
                frame.resized(length)
            })
        },
        ..BASE
    },
    Case {
        id: "format.minor-version",
        title: "Takes messages of the 2020 edition, with minorVersionPTP 1",
        seconds: 25,
        limits: TOLERATED,
        run: |b| takes(b, "messages with minorVersionPTP 1", |frame| frame.with(MINOR_VERSION, 1)),
        ..BASE
    },
    Case {
        id: "format.unknown-tlvs",
        title: "Takes a Follow_Up and an Announce with further TLVs that it does not know",
        roles: RECEIVERS,
        seconds: 25,
        limits: TOLERATED,
        run: |b| {
            takes(b, "an unknown organization's TLV and an experimental one after the usual TLV", |frame| {
                // It has the subtype and the length of the information TLV, under another organization's ID.
                let lookalike = [&[0x02, 0x74, 0x65, 0, 0, 1][..], &[0x7f; 22]].concat();
                let has_tlvs = frame.is(Kind::FollowUp) || frame.is(Kind::Announce);
                if has_tlvs { frame.with_tlv(0x0003, &lookalike).with_tlv(0x2004, &[0xff; 6]) } else { frame }
            })
        },
        ..BASE
    },
];

/// Sends decoys beside the right traffic. Each would do harm if it were whole, and `spoil` gives the reason to drop it.
fn passes_over(b: &mut Bench<'_>, sent: &str, kinds: &[Kind], spoil: fn(Frame, u16) -> Frame) -> Check {
    b.start_working()?;
    let since = b.step(format!("between the right messages, {sent}"));
    for round in 0..ROUNDS {
        b.wait(Span::from_millis(57))?;
        for port in 0..b.setup.ports() {
            for &kind in kinds {
                let decoy = decoy(b, port, kind, 0x4000 + round);
                b.send(port, spoil(decoy, round))?;
            }
        }
    }
    b.expect_unaffected_since(since)
}

fn decoy(b: &mut Bench<'_>, port: usize, kind: Kind, sequence: u16) -> Frame {
    let now = b.now();
    let neighbor = &mut b.neighbors[port];
    match kind {
        Kind::Sync | Kind::PdelayReq => neighbor.periodic(kind, sequence),
        Kind::Announce => neighbor.periodic(kind, sequence).with(CLOCK_CLASS, 5),
        Kind::FollowUp => neighbor.follow_up(sequence, now).later_by(FALSE_TIME),
        Kind::Signaling => neighbor.sign(Frame::new(kind), sequence).with(SYNC_INTERVAL, STOP),
        Kind::PdelayResp | Kind::PdelayFollowUp => neighbor.sign(Frame::new(kind), sequence),
    }
}

/// Changes every frame of every neighbor, for longer than any timeout.
fn takes(b: &mut Bench<'_>, sent: &str, change: fn(Frame) -> Frame) -> Check {
    b.start_working()?;
    let since = b.step(sent);
    (0..b.setup.ports()).for_each(|port| b.tamper(port, change));
    b.wait(b.setup.settings().pdelay_interval * 13)?;
    b.expect_unaffected_since(since)
}
