//! The way that an Announce has come: its steps, its path trace and its sender.

use super::election::{ELECTION, expect_to_stay, expect_to_yield, own_announce, withdraw};
use crate::case::Case;
use crate::field::{SOURCE, SOURCE_CLOCK, STEPS_REMOVED};
use crate::frame::Kind;

/// A grandmaster beyond the neighbor.
pub(super) const FAR_GRANDMASTER: u64 = 0x0274_65ff_feaa_bbcc;
/// The most entries that a path trace can have in a frame of 1500 bytes.
pub(super) const LONGEST_PATH: u16 = 179;

pub(super) const CASES: &[Case] = &[
    Case {
        id: "election.steps-removed",
        title: "Refuses an Announce from 255 steps away, and takes one from 254",
        seconds: 25,
        run: |b| {
            own_announce(b)?;
            for steps in [255, 256, 0xffff] {
                b.step(format!("a better Announce with stepsRemoved {steps}"));
                b.neighbors[0].offer.set(STEPS_REMOVED, steps);
                expect_to_stay(b)?;
            }
            b.step("a better Announce with stepsRemoved 254");
            b.neighbors[0].offer.set(STEPS_REMOVED, 254);
            expect_to_yield(b)
        },
        ..ELECTION
    },
    Case {
        id: "election.path-loop",
        title: "Refuses an Announce whose path trace holds its own identity",
        seconds: 25,
        run: |b| {
            let own = own_announce(b)?.get(SOURCE_CLOCK) as u64;
            b.neighbors[0].relay(FAR_GRANDMASTER, 20);
            let offer = b.neighbors[0].offer.clone();
            for place in [0, 1, 20] {
                b.step(format!("a better Announce with the device as entry {} of 21 in the path trace", place + 1));
                let mut path = offer.path().unwrap_or_default();
                path[place] = own;
                b.neighbors[0].offer = offer.clone().with_path(&path);
                expect_to_stay(b)?;
            }
            b.step("the same Announce without the device in its path trace");
            b.neighbors[0].offer = offer;
            expect_to_yield(b)
        },
        ..ELECTION
    },
    Case {
        id: "election.own-announce",
        title: "Refuses an Announce that bears its own clock identity",
        seconds: 15,
        run: |b| {
            let other_port = own_announce(b)?.get(SOURCE) + 8;
            b.step("a better Announce from another port of the device's own clock");
            b.tamper(0, move |it| if it.is(Kind::Announce) { it.with(SOURCE, other_port) } else { it });
            expect_to_stay(b)?;
            b.step("the same Announce from the neighbor");
            b.behave(0);
            expect_to_yield(b)
        },
        ..ELECTION
    },
    Case {
        id: "election.longest-path",
        title: "Takes an Announce with the longest path trace that fits in a frame",
        seconds: 6,
        run: |b| {
            own_announce(b)?;
            b.step("a better Announce with a path trace of 179 entries");
            b.neighbors[0].relay(FAR_GRANDMASTER, LONGEST_PATH - 1);
            expect_to_yield(b)?;
            withdraw(b)
        },
        ..ELECTION
    },
];
