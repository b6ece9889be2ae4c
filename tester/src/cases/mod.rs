//! The cases, a file for each subject.

mod as_capable;
mod election;
mod foreign;
mod format;
mod grandmaster;
mod pairing;
mod path;
mod pdelay;
mod relay;
mod responder;
mod responses;
mod signaling;
mod sync;
mod timeouts;
mod topology;

use gptp::Span;

use crate::bench::Bench;
use crate::case::Case;

const GROUPS: &[&[Case]] = &[
    format::CASES,
    foreign::CASES,
    responder::CASES,
    pdelay::CASES,
    responses::CASES,
    as_capable::CASES,
    election::CASES,
    timeouts::CASES,
    path::CASES,
    topology::CASES,
    grandmaster::CASES,
    sync::CASES,
    pairing::CASES,
    relay::CASES,
    signaling::CASES,
    crate::accuracy::CASES,
];

/// How far off the time is in a message that the device must not use.
const FALSE_TIME: Span = Span::from_micros(500);

/// The limits of [`Bench::expect_exact_time`].
const EXACT: &str =
    "Within 90 s, the error is under 100 ns on average and 1 us at most, for five seconds in a row (ours).";

/// All cases, in the order in which they are listed.
pub fn cases() -> impl Iterator<Item = &'static Case> {
    GROUPS.iter().copied().flatten()
}

/// The Pdelay responses in a row that a port must be able to lose: as many as given, or else the 3 of the 2011 edition.
fn fewest_allowed_lost(b: &Bench<'_>) -> u32 {
    if b.setup.is_given("allowed_lost_responses") { b.setup.settings().allowed_lost_responses } else { 3 }
}

/// The requests after which a port that gets no response is no longer asCapable. The standard's counter trips two
/// responses after the allowed ones, and the next request shows that the last was lost.
fn requests_until_lost(b: &Bench<'_>) -> u32 {
    b.setup.settings().allowed_lost_responses + 3
}
