//! The roles of a bridge's ports, and the Announce that it passes on.

use super::election::ELECTION;
use super::path::{FAR_GRANDMASTER, LONGEST_PATH};
use crate::bench::{Bench, START_LIMIT};
use crate::case::{Case, Need};
use crate::field::*;
use crate::frame::Kind;
use crate::outcome::Check;
use crate::setup::Role;

const BRIDGE: Case = Case { roles: &[Role::Bridge], needs: &[Need::Election], ..ELECTION };

const PASSED_ON: &str = "A bridge passes on the grandmaster's fields and time properties, counts one more step, and adds \
                         itself to the path trace (802.1AS, as in linuxptp). It has six Announce intervals (ours).";

pub(super) const CASES: &[Case] = &[
    Case {
        id: "election.passes-announce-on",
        title: "Passes its grandmaster's Announce on, and each change in it",
        seconds: 30,
        limits: PASSED_ON,
        run: |b| {
            b.neighbors[0].relay(FAR_GRANDMASTER, 3);
            b.start_sending()?;
            b.step("an Announce from three steps away");
            expect_passed_on(b)?;
            b.step("an Announce with other time properties, as before a leap second");
            for (field, value) in [(TIME_PROPERTIES, 0x3d), (UTC_OFFSET, 38), (TIME_SOURCE, 0x20)] {
                b.neighbors[0].offer.set(field, value);
            }
            expect_passed_on(b)?;
            b.step("an Announce of another grandmaster, by another path");
            RANK.into_iter()
                .zip([1, 7, 0x22, 0x4321, 9])
                .for_each(|(field, value)| b.neighbors[0].offer.set(field, value));
            b.neighbors[0].relay(FAR_GRANDMASTER + 1, 1);
            expect_passed_on(b)
        },
        ..BRIDGE
    },
    Case {
        id: "election.full-path",
        title: "Fills the path trace up to a frame, and then passes Announce on without one",
        seconds: 20,
        limits: "179 entries fit in a frame. Beyond that the TLV is left out (802.1AS, as in linuxptp).",
        run: |b| {
            b.start_sending()?;
            for entries in [LONGEST_PATH - 1, LONGEST_PATH] {
                b.step(format!("an Announce with a path trace of {entries} entries"));
                b.neighbors[0].relay(FAR_GRANDMASTER, entries - 1);
                expect_passed_on(b)?;
            }
            Ok(())
        },
        ..BRIDGE
    },
    Case {
        id: "election.better-port",
        title: "Turns round when a better grandmaster appears on its other port",
        seconds: 20,
        run: |b| {
            b.start_sending()?;
            b.step("a better grandmaster on port 1, by a longer path");
            b.neighbors[1].offer.set(CLOCK_ACCURACY, 0x20);
            b.neighbors[1].relay(FAR_GRANDMASTER, 5);
            expect_to_turn_round(b)
        },
        ..BRIDGE
    },
    Case {
        id: "election.shorter-path",
        title: "Turns round when its other port has a shorter path to the same grandmaster",
        seconds: 25,
        run: |b| {
            b.neighbors[0].relay(FAR_GRANDMASTER, 5);
            b.start_sending()?;
            b.step("the same grandmaster on port 1, four steps nearer");
            b.neighbors[1].relay(FAR_GRANDMASTER, 1);
            expect_to_turn_round(b)
        },
        ..BRIDGE
    },
    Case {
        id: "election.passive-port",
        title: "Sends no time into a loop, and does again when the loop opens",
        seconds: 20,
        run: |b| {
            b.neighbors[0].relay(FAR_GRANDMASTER, 5);
            b.start_sending()?;
            let since = b.step("the same grandmaster on port 1, as far away and from a higher port identity");
            b.neighbors[1].relay(FAR_GRANDMASTER, 5);
            (b.neighbors[1].announce.is_on, b.neighbors[1].sync.is_on) = (true, true);
            b.expect_to_stop(1, b.setup.settings().announce_interval * 6)?;
            b.expect_quiet_since(0, since)?;
            b.step("no more Announce or Sync on port 1");
            (b.neighbors[1].announce.is_on, b.neighbors[1].sync.is_on) = (false, false);
            b.expect(1, Kind::Sync, START_LIMIT).map(drop)
        },
        ..BRIDGE
    },
    Case {
        id: "election.tie-break",
        title: "Of two bridges as far from the grandmaster, the one with the lower identity gives time",
        seconds: 25,
        run: |b| {
            b.neighbors[0].relay(FAR_GRANDMASTER, 5);
            b.start_sending()?;
            let own = b.expect(1, Kind::Announce, START_LIMIT)?.frame.get(SOURCE);
            let announce_as = |b: &mut Bench<'_>, identity: i128, which: &str| {
                b.neighbors[1].identity = identity;
                b.neighbors[1].relay(FAR_GRANDMASTER, 6);
                let since = b.step(format!("the device's own Announce on port 1, from a {which} clock identity"));
                // Another identity is another neighbor, which the port must measure anew.
                b.wait(b.setup.settings().pdelay_interval * 2)?;
                b.expect(1, Kind::Sync, START_LIMIT)?;
                b.neighbors[1].announce.is_on = true;
                b.expect_quiet_since(0, since).map(|()| b.now())
            };
            let since = announce_as(b, own + (1 << 32), "higher")?;
            b.wait(b.setup.settings().announce_interval * 5)?;
            b.expect_syncs_since(1, since)?;
            b.neighbors[1].announce.is_on = false;
            announce_as(b, own - (1 << 32), "lower")?;
            b.expect_to_stop(1, b.setup.settings().announce_interval * 6)
        },
        ..BRIDGE
    },
];

/// Fails unless the bridge's Announce soon is that of its upstream neighbor, one step on.
fn expect_passed_on(b: &mut Bench<'_>) -> Check {
    b.wait(b.setup.settings().announce_interval * 5)?;
    let announce = b.expect(b.sending_port(), Kind::Announce, START_LIMIT)?;
    let offer = &b.neighbors[b.upstream].offer;
    for field in RANK.into_iter().chain([TIME_PROPERTIES, UTC_OFFSET, TIME_SOURCE]) {
        b.expect_field(&announce, field, offer.get(field))?;
    }
    b.expect_field(&announce, STEPS_REMOVED, offer.get(STEPS_REMOVED) + 1)?;
    let longer = offer.path().map(|path| [path, vec![announce.frame.get(SOURCE_CLOCK) as u64]].concat());
    let (expected, path) = (longer.filter(|path| path.len() <= LONGEST_PATH.into()), announce.frame.path());
    let describe = |path: &Option<Vec<u64>>| match path {
        Some(path) if path.len() > 6 => {
            format!("a path trace of {} entries, ending in {:016x?}", path.len(), &path[path.len() - 2..])
        }
        Some(path) => format!("the path trace {path:016x?}"),
        None => "no path trace".into(),
    };
    if path == expected { Ok(()) } else { Err(b.failure_in(&announce, describe(&expected), describe(&path))) }
}

/// Starts the neighbor on port 1 as a source of time, and fails unless the bridge passes that on at port 0.
fn expect_to_turn_round(b: &mut Bench<'_>) -> Check {
    b.upstream = 1;
    b.serve_time();
    b.expect_to_stop(1, b.setup.settings().announce_interval * 6)?;
    // The neighbor on port 0 hears the better Announce too, and stops its own.
    b.expect(0, Kind::Announce, START_LIMIT)?;
    (b.neighbors[0].announce.is_on, b.neighbors[0].sync.is_on) = (false, false);
    expect_passed_on(b)?;
    b.expect(0, Kind::Sync, START_LIMIT).map(drop)
}
