//! The terms that `budget.timestamp_model = "real"` adds to the paper's model, besides the sign in the rate ratio.

// `inline(always)` lets the kernel vectorize this code, which halves the budget's instruction count.

use super::lanes::Lanes;
use super::model::{Errors, Hop, Remaining};
use super::noise::{Generator, IntervalNoise};
use super::parts::LINK_DELAY_PARTS;

/// Replaces the latest response's error, which the link delay uses next, by that of an average over several exchanges.
///
/// A correction that leaves the share s stands for an average of 1 / s^2 exchanges. The paper scales one response by s,
/// which has the right variance, but too much covariance with the rate ratio. The result here has the variance of one
/// response, and holds each response of the rate ratio with its weight in the average.
#[inline(always)]
pub(super) fn average_responses(
    hop: &Hop,
    remaining: Remaining,
    generator: &mut Generator,
    responses: &mut [Lanes],
    average: &mut Lanes,
) {
    let share = remaining.link_delay;
    if share == 1.0 {
        return;
    }
    // The margin is for a correction that was rounded to two digits.
    let exchanges = (share.powi(-2) + 0.05) as usize;
    let skipped = hop.nrr_window.saturating_sub(hop.nrr_median);
    let age = |index: usize| if index < hop.nrr_median { index } else { index + skipped };
    let shared = (0..responses.len()).take_while(|&index| age(index) < exchanges).count();
    let others = (1.0 - shared as f32 * share * share).max(0.0).sqrt();
    hop.response.draw(generator, average);
    average.iter_mut().for_each(|error| *error *= others);
    for response in &responses[..shared] {
        average.add(|run| response[run] * share);
    }
    responses[0].clone_from(average);
}

/// Adds the Sync's transmit timestamp at the grandmaster and its receive timestamp at the end station, which belong to
/// no residence time. They are counted with those that do.
#[inline(always)]
pub(super) fn add_sync_ends(hop: &Hop, generator: &mut Generator, errors: &mut Errors, scratch: &mut Lanes) {
    let (is_first, is_last) = (hop.place.upstream == 0, hop.place.is_end_station);
    if !is_first && !is_last {
        return;
    }
    // A Sync goes the way of a Pdelay response, so it has the same timestampers.
    let tx = if is_first { hop.response.tx } else { Default::default() };
    let rx = if is_last { hop.response.rx } else { Default::default() };
    IntervalNoise { tx, rx, jitter: 0.0 }.draw(generator, scratch);
    // These are `residence` and `residence.timestamps`.
    for part in &mut errors.parts[LINK_DELAY_PARTS..LINK_DELAY_PARTS + 2] {
        part.add(|run| -scratch[run]);
    }
}
