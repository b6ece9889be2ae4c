//! When the device gives its grandmaster up.

use gptp::Span;

use super::election::{ELECTION, follow_neighbor, withdraw};
use crate::bench::Bench;
use crate::case::{Case, RECEIVERS};
use crate::frame::Kind;
use crate::outcome::{Check, show};

pub(super) const CASES: &[Case] = &[
    Case {
        id: "election.announce-timeout",
        title: "Takes over after the Announce receipt timeout",
        seconds: 30,
        limits: "Not before `gptp.announce_receipt_timeout` intervals, 3 by default, and within one more, by which \
                 IEEE 1588 spreads the timeout.",
        run: |b| {
            // A timeout that is spread at random can be wrong and still fall within the limits once.
            (0..3).try_for_each(|_| times_out(b, Kind::Announce, b.setup.settings().announce_receipt_timeout))
        },
        ..ELECTION
    },
    Case {
        id: "election.sync-timeout",
        title: "Takes over after the Sync receipt timeout, when Sync stops or only Follow_Up",
        roles: RECEIVERS,
        seconds: 15,
        limits: "Not before `gptp.sync_receipt_timeout` intervals, 3 by default, and within one more (ours).",
        run: |b| {
            [Kind::Sync, Kind::FollowUp]
                .into_iter()
                .try_for_each(|kind| times_out(b, kind, b.setup.settings().sync_receipt_timeout))
        },
        ..ELECTION
    },
    Case {
        id: "election.slow-announce",
        title: "Times Announce out by the interval that the message states",
        seconds: 30,
        limits: "announceReceiptTimeoutTimeInterval comes from the received logMessageInterval (802.1AS, as in GenAVB).",
        run: |b| {
            follow_neighbor(b)?;
            let since = b.step("Announce at an eighth of the rate, which it states");
            b.neighbors[0].announce.log += 3;
            b.wait(b.neighbors[0].announce.interval() * 3)?;
            b.expect_quiet_since(0, since)?;
            b.neighbors[0].announce.log -= 3;
            withdraw(b)
        },
        ..ELECTION
    },
];

/// Stops one kind of message, and measures how long after the last one the device takes over.
fn times_out(b: &mut Bench<'_>, kind: Kind, intervals: u32) -> Check {
    let since = b.now();
    follow_neighbor(b)?;
    b.wait_past_sync()?;
    b.step(format!("no more {}", kind.name()));
    b.tamper(0, move |it| (!it.is(kind)).then_some(it));
    let interval = if kind == Kind::Announce { b.neighbors[0].announce } else { b.neighbors[0].sync }.interval();
    let first = b.wait_for_frame(interval * (intervals + 4), |record| record.gives_time(0))?;
    let last = b.records_since(since).iter().rfind(|it| !it.from_device && it.frame.is(kind)).map_or(since, |it| it.at);

    // The device's clock may be fast. It gets an Announce some milliseconds late, which a Sync's limit has room for.
    let earliest = interval * intervals - b.widened(Span::from_ticks(interval.ticks() / 50));
    let latest =
        b.widened(interval * (intervals + 1) + Span::from_millis(if kind == Kind::Announce { 20 } else { -2 }));
    let (timeout, name) = (show(interval * intervals), kind.name());
    let expected = format!("its own Announce or Sync from {timeout} to {} after the last {name}", show(latest));
    b.behave(0);
    (b.neighbors[0].announce.is_on, b.neighbors[0].sync.is_on) = (false, false);
    match first {
        Some(first) if (earliest..=latest).contains(&(first.at - last)) => Ok(()),
        Some(first) => Err(b.failure_in(&first, expected, format!("the first after {}", show(first.at - last)))),
        None => Err(b.failure(expected, format!("none in {}", show(b.now() - last)))),
    }
}
