//! Which grandmaster the device follows.

use crate::bench::{Bench, START_LIMIT};
use crate::case::{AUTOMOTIVE, Case, Need, RECEIVERS, STANDARD};
use crate::field::*;
use crate::frame::{Frame, Kind};
use crate::outcome::Check;

pub(super) const ELECTION: Case = Case {
    profiles: STANDARD,
    needs: &[Need::Election, Need::Grandmaster],
    limits: "A port that hears a better Announce stops sending Sync and Announce, and any other goes on (802.1AS, as in \
             every open stack). It has six Announce intervals (ours), since some stacks wait for several Announces.",
    ..Case::ANY
};

pub(super) const CASES: &[Case] = &[
    Case {
        id: "election.alone",
        title: "Announces itself as grandmaster when it hears no other",
        seconds: 4,
        limits: "It does so within 30 s (ours). Priorities and clock quality are compared only if they are given.",
        run: |b| {
            b.step("Pdelay and no Announce; for a device that cannot be grandmaster, give --set gptp.priority1=255");
            b.expect(0, Kind::Sync, START_LIMIT)?;
            let (announce, settings) = (b.expect(0, Kind::Announce, START_LIMIT)?, b.setup.settings());
            b.expect_field(&announce, GRANDMASTER, announce.frame.get(SOURCE_CLOCK))?;
            b.expect_field(&announce, STEPS_REMOVED, 0)?;
            let configured = [
                ("priority1", PRIORITY1, settings.priority1.into()),
                ("clock_class", CLOCK_CLASS, settings.clock_class.into()),
                ("clock_accuracy", CLOCK_ACCURACY, settings.clock_accuracy.into()),
                ("clock_variance", VARIANCE, settings.clock_variance),
                ("priority2", PRIORITY2, settings.priority2.into()),
            ];
            let mut given = configured.into_iter().filter(|(key, ..)| b.setup.is_given(key));
            given.try_for_each(|(_, field, value)| b.expect_field(&announce, field, value))
        },
        ..ELECTION
    },
    Case {
        id: "election.timescale",
        title: "As grandmaster it announces the PTP timescale, and the offset to UTC",
        seconds: 4,
        limits: "A grandmaster of domain 0 sets ptpTimescale, with a currentUtcOffset of 37 s (Excelfore, GenAVB). \
                 `gptp.timescale` and `gptp.utc_offset` say otherwise.",
        run: |b| {
            b.become_grandmaster()?;
            b.step("Pdelay and no Announce");
            let (announce, settings) = (b.expect(0, Kind::Announce, START_LIMIT)?, b.setup.settings());
            b.expect_field(&announce, PTP_TIMESCALE, settings.is_ptp_timescale())?;
            if settings.is_ptp_timescale() {
                b.expect_field(&announce, UTC_OFFSET, settings.utc_offset)
            } else {
                Ok(())
            }
        },
        ..ELECTION
    },
    Case {
        id: "election.better-clock",
        title: "Yields to a clock that is better in one field of the ranking, and worse in all later ones",
        seconds: 55,
        run: |b| {
            let own = own_announce(b)?;
            for (field, value) in rivals(&own, true) {
                offer_rival(b, &own, field, value);
                expect_to_yield(b)?;
                withdraw(b)?;
            }
            Ok(())
        },
        ..ELECTION
    },
    Case {
        id: "election.worse-clock",
        title: "Does not yield to a clock that is worse in one field of the ranking, and better in all later ones",
        seconds: 45,
        run: |b| {
            let (own, best) = (own_announce(b)?, b.neighbors[0].offer.clone());
            for (field, value) in rivals(&own, false) {
                offer_rival(b, &own, field, value);
                expect_to_stay(b)?;
            }
            b.neighbors[0].offer = best;
            b.step("a better Announce");
            expect_to_yield(b)
        },
        ..ELECTION
    },
    Case {
        id: "election.grandmaster-worsens",
        title: "Takes over when its grandmaster announces that it has become worse",
        seconds: 9,
        limits: "It does so within six Announce intervals (ours), although Sync and Announce go on.",
        run: |b| {
            follow_neighbor(b)?;
            b.step("Sync, and Announce with priority1 254 and the worst clock quality");
            RANK[..5].iter().for_each(|&field| b.neighbors[0].offer.set(field, field.max() - 1));
            b.expect(0, Kind::Announce, b.setup.settings().announce_interval * 6).map(drop)
        },
        ..ELECTION
    },
    Case {
        id: "election.never-grandmaster",
        title: "With priority1 255 it sends no Sync of its own",
        roles: RECEIVERS,
        needs: &[Need::Election, Need::NoGrandmaster, Need::DeviceTime],
        seconds: 20,
        limits: "A system with priority1 255 cannot be grandmaster (802.1AS, as in linuxptp).",
        run: |b| {
            let since = b.step("Pdelay and no Announce");
            b.wait(b.setup.settings().announce_interval * 12)?;
            match (0..b.setup.ports()).flat_map(|port| b.messages_since(port, Kind::Sync, since)).next() {
                Some(sync) => Err(b.failure_in(&sync, "no Sync", sync.frame.describe())),
                None => b.lock(),
            }
        },
        ..ELECTION
    },
    Case {
        id: "election.fixed-roles",
        title: "Sends no Announce, and keeps its role when it hears one",
        profiles: AUTOMOTIVE,
        needs: &[Need::DeviceTime],
        seconds: 9,
        limits: "The automotive profile has fixed roles and no Announce (linuxptp's automotive configurations).",
        run: |b| {
            let since = b.now();
            b.start_working()?;
            b.step("the best Announce, on the port that gives time if there is one");
            let port = b.sending_port();
            b.neighbors[port].announce.is_on = true;
            b.expect_unaffected()?;
            match (0..b.setup.ports()).flat_map(|port| b.messages_since(port, Kind::Announce, since)).next() {
                Some(announce) => Err(b.failure_in(&announce, "no Announce", announce.frame.describe())),
                None => Ok(()),
            }
        },
        ..Case::ANY
    },
];

/// Lets the device become grandmaster, and returns its Announce.
pub(super) fn own_announce(b: &mut Bench<'_>) -> Check<Frame> {
    b.become_grandmaster()?;
    Ok(b.expect(0, Kind::Announce, START_LIMIT)?.frame)
}

/// For each field of the ranking, better or worse values than the device's: the nearest, and one that a comparison
/// with the wrong sign or byte order misjudges.
fn rivals(own: &Frame, better: bool) -> Vec<(Field, i128)> {
    let values = |field: Field| {
        let (value, low_byte) = (own.get(field), if field.bits > 8 { 0xff } else { 0 });
        let far = if better { value >> 2 | low_byte } else { (value | 1 << (field.bits - 1)) & !low_byte };
        let values = if better { [value - 1, far] } else { [value + 1, far] };
        let is_valid =
            move |other: &i128| (0..=field.max()).contains(other) && *other != value && (*other < value) == better;
        values.into_iter().filter(is_valid).map(move |other| (field, other))
    };
    RANK.into_iter().flat_map(values).collect()
}

/// Offers a grandmaster that equals the device up to `deciding`, and leans the other way in all later fields.
fn offer_rival(b: &mut Bench<'_>, own: &Frame, deciding: Field, value: i128) {
    let (lean, mut is_later) = (if value < own.get(deciding) { 1 } else { -1 }, false);
    for field in RANK {
        // Worse values than these are reserved, and linuxptp 4 refuses such a clockClass.
        let worst = match field {
            CLOCK_CLASS => 248,
            CLOCK_ACCURACY => 0xfe,
            _ => field.max(),
        };
        let other = (own.get(field) + if is_later { lean } else { 0 }).clamp(0, worst.max(own.get(field)));
        b.neighbors[0].offer.set(field, if field == deciding { value } else { other });
        is_later |= field == deciding;
    }
    let grandmaster = b.neighbors[0].offer.get(GRANDMASTER) as u64;
    b.neighbors[0].relay(grandmaster, 1);
    let (theirs, ours) = (deciding.show(value), deciding.show(own.get(deciding)));
    b.step(format!("an Announce with {} {theirs} against the device's {ours}", deciding.name));
}

/// Starts the neighbor's Announce and Sync, and fails unless the device stops its own.
pub(super) fn expect_to_yield(b: &mut Bench<'_>) -> Check {
    // The neighbor goes on with the device's time, so that no clock has to step.
    if let Some(last) = b.syncs_since(0, b.now() - b.setup.settings().sync_interval * 30).pop() {
        let time = &mut b.neighbors[0].time;
        time.step(last.time() - time.read(last.sync.at));
    }
    b.serve_time();
    b.expect_to_stop(0, b.setup.settings().announce_interval * 6)
}

/// Starts the neighbor's Announce, and fails unless the device goes on sending Sync.
pub(super) fn expect_to_stay(b: &mut Bench<'_>) -> Check {
    let since = b.now();
    b.neighbors[0].announce.is_on = true;
    b.wait(b.setup.settings().announce_interval * 5)?;
    b.expect_syncs_since(0, since)
}

/// Silences the neighbor. A device that then takes over has shown that it had yielded, and not failed.
pub(super) fn withdraw(b: &mut Bench<'_>) -> Check {
    b.step("no more Announce or Sync");
    (b.neighbors[0].announce.is_on, b.neighbors[0].sync.is_on) = (false, false);
    b.expect(0, Kind::Sync, b.setup.settings().announce_interval * 12)?;
    b.wait(b.setup.settings().sync_interval * 2)
}

pub(super) fn follow_neighbor(b: &mut Bench<'_>) -> Check {
    own_announce(b)?;
    b.prepare("a better Announce, and Sync");
    expect_to_yield(b)
}
