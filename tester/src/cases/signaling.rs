//! The device's answer to requests for other message intervals.

use gptp::Span;

use crate::bench::{Bench, START_LIMIT};
use crate::case::{Case, Need, STANDARD};
use crate::field::*;
use crate::frame::{Frame, IEEE_802_1, INITIAL, KEEP, Kind, STOP};
use crate::neighbor::{interval, log_interval};
use crate::outcome::{Check, show};

const SIGNALING: Case = Case {
    needs: &[Need::Transmitter],
    limits: "The codes -128, 126 and 127 mean keep, initial and stop (linuxptp, GenAVB). The old rate may go on for a \
             receipt timeout and two more intervals, and the new one is then right within 30%.",
    ..Case::ANY
};

pub(super) const CASES: &[Case] = &[
    Case {
        id: "signaling.sync-interval",
        title: "Sends Sync at a longer or a shorter interval on request",
        seconds: 20,
        run: |b| on_port(b, |b, port| [2, -1].into_iter().try_for_each(|by| change(b, port, Kind::Sync, by).map(drop))),
        ..SIGNALING
    },
    Case {
        id: "signaling.announce-interval",
        title: "Sends Announce at another interval on request",
        profiles: STANDARD,
        needs: &[Need::Election, Need::Transmitter],
        seconds: 25,
        run: |b| on_port(b, |b, port| change(b, port, Kind::Announce, 1).map(drop)),
        ..SIGNALING
    },
    Case {
        id: "signaling.pdelay-interval",
        title: "Sends Pdelay_Req at another interval on request",
        needs: &[Need::Requester, Need::Transmitter],
        seconds: 30,
        run: |b| on_port(b, |b, port| change(b, port, Kind::PdelayReq, 1).map(drop)),
        ..SIGNALING
    },
    Case {
        id: "signaling.keep",
        title: "Keeps its intervals when asked to",
        seconds: 35,
        run: |b| {
            on_port(b, |b, port| {
                let changed = change(b, port, Kind::Sync, 1)?;
                b.step("after a request for a longer Sync interval, one to keep every interval");
                request(b, port, &[(Kind::Sync, KEEP)], changed)?;
                b.expect_interval(port, Kind::Sync, changed)?;
                streams(b)[1..].iter().try_for_each(|&kind| b.expect_interval(port, kind, configured(b, kind)))
            })
        },
        ..SIGNALING
    },
    Case {
        id: "signaling.initial",
        title: "Returns to its initial intervals on request",
        seconds: 55,
        run: |b| {
            on_port(b, |b, port| {
                for kind in streams(b) {
                    let changed = change(b, port, kind, -1)?;
                    b.step(format!("a request for the initial {} interval", kind.name()));
                    request(b, port, &[(kind, INITIAL)], changed)?;
                    b.expect_interval(port, kind, configured(b, kind))?;
                }
                Ok(())
            })
        },
        ..SIGNALING
    },
    Case {
        id: "signaling.stop",
        title: "Stops each type of message on request",
        needs: &[Need::Transmitter, Need::Restart],
        seconds: 30,
        run: |b| {
            on_port(b, |b, port| {
                for kind in streams(b) {
                    b.prepare("Pdelay only");
                    b.expect(port, kind, START_LIMIT)?;
                    b.step(format!("a request to stop {}", kind.name()));
                    request(b, port, &[(kind, STOP)], configured(b, kind))?;
                    if let Some(late) = b.wait_for_frame(configured(b, kind) * 4, |it| it.is(port, kind))? {
                        return Err(b.failure_in(&late, format!("no more {}", kind.name()), late.frame.describe()));
                    }
                }
                // A device that stopped because it failed would not answer either.
                b.expect_to_hear(port)
            })
        },
        ..SIGNALING
    },
    Case {
        id: "signaling.resume",
        title: "Sends Sync again on request, after a stop",
        needs: &[Need::Transmitter, Need::Restart],
        seconds: 20,
        run: |b| on_port(b, |b, port| resumes_after(b, port, STOP)),
        ..SIGNALING
    },
    Case {
        id: "signaling.other-tlvs",
        title: "Does not take the gPTP-capable TLV, or another organization's, for an interval request",
        seconds: 25,
        limits: "A neighbor of the 2020 edition sends the gPTP-capable TLV, and one stack gives it the type of the interval \
                 request. The Sync interval stays right within 30%.",
        run: |b| {
            on_port(b, |b, port| {
                let interval = configured(b, Kind::Sync);
                for (tlv_type, organization, subtype) in [(0x8000, IEEE_802_1, 4), (3, IEEE_802_1, 4), (3, 0x027465, 2)]
                {
                    b.step(format!(
                        "Signaling with a TLV of type {tlv_type:#06x}, ID {organization:06x} and subtype {subtype}"
                    ));
                    let zeros = Frame::new(Kind::Signaling).with(LENGTH, 44).with_tlv(tlv_type, &[0; 12]);
                    signal(b, port, zeros.with(ORGANIZATION, organization).with(SUBTYPE, subtype), interval)?;
                    b.expect_interval(port, Kind::Sync, interval)?;
                }
                Ok(())
            })
        },
        ..SIGNALING
    },
    Case {
        id: "signaling.wild-request",
        title: "Gets over requests for absurd intervals",
        needs: &[Need::Transmitter, Need::Restart],
        seconds: 50,
        limits: "Values beyond 24 either way, but for the three codes, are reserved. The device sends no flood, and returns \
                 to its initial interval on request (ours).",
        run: |b| on_port(b, |b, port| [-127, -40, 40, 125].into_iter().try_for_each(|log| resumes_after(b, port, log))),
        ..SIGNALING
    },
];

/// The periodic messages that the device sends on a port that gives time, Sync first.
fn streams(b: &Bench<'_>) -> Vec<Kind> {
    let kinds = [(Kind::Sync, true), (Kind::Announce, b.setup.is_elected()), (Kind::PdelayReq, b.setup.sends_pdelay())];
    kinds.into_iter().filter_map(|(kind, is_sent)| is_sent.then_some(kind)).collect()
}

fn configured(b: &Bench<'_>, kind: Kind) -> Span {
    let settings = b.setup.settings();
    match kind {
        Kind::Sync => settings.sync_interval,
        Kind::Announce => settings.announce_interval,
        _ => settings.pdelay_interval,
    }
}

/// Runs `test` on the port that gives time. A device that is not restarted gets its initial intervals back.
fn on_port(b: &mut Bench<'_>, test: fn(&mut Bench<'_>, usize) -> Check) -> Check {
    let port = b.start_sending()?;
    let outcome = test(b, port);
    if b.rig.restarts {
        return outcome;
    }
    let all = Kind::PERIODIC.map(|kind| (kind, INITIAL));
    outcome.and(request(b, port, &all, b.setup.settings().announce_interval))
}

/// Sends an interval request, and waits for as long as the `old` interval may go on.
pub(super) fn request(b: &mut Bench<'_>, port: usize, logs: &[(Kind, i8)], old: Span) -> Check {
    let with_log = |frame: Frame, &(kind, log): &(Kind, i8)| frame.with(kind.requested_interval(), log);
    signal(b, port, logs.iter().fold(Frame::new(Kind::Signaling), with_log), old)
}

fn signal(b: &mut Bench<'_>, port: usize, message: Frame, old: Span) -> Check {
    let neighbor = &mut b.neighbors[port];
    neighbor.signaling_sequence += 1;
    let frame = neighbor.sign(message, neighbor.signaling_sequence);
    b.send(port, frame)?;
    let settings = b.setup.settings();
    b.wait(old * (settings.sync_receipt_timeout.max(settings.announce_receipt_timeout) + 2))
}

/// Asks for the configured interval times two to the power of `by`, fails unless that comes, and returns it.
fn change(b: &mut Bench<'_>, port: usize, kind: Kind, by: i8) -> Check<Span> {
    let (old, log) = (configured(b, kind), log_interval(configured(b, kind)) + by);
    b.step(format!("a request for {} every {}", kind.name(), show(interval(log))));
    request(b, port, &[(kind, log)], old)?;
    b.expect_interval(port, kind, interval(log)).map(|()| interval(log))
}

fn resumes_after(b: &mut Bench<'_>, port: usize, log: i8) -> Check {
    let initial = configured(b, Kind::Sync);
    // The stimulus reaches a device that heeds requests at all.
    let changed = change(b, port, Kind::Sync, 1)?;
    b.step(format!("a request with {} {log}, and then one for the initial interval", SYNC_INTERVAL.name));
    request(b, port, &[(Kind::Sync, log)], changed)?;
    request(b, port, &[(Kind::Sync, INITIAL)], changed)?;
    b.expect_interval(port, Kind::Sync, initial)
}
