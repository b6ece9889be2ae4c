//! The accuracy cases, which measure the device against ground truth.

mod chain;
mod clock;
mod hops;
mod measure;
mod relay;
mod response;
mod series;
mod servo;

use crate::case::Case;

pub(crate) const CASES: &[Case] = &[
    clock::LOCK_TIME,
    clock::CLOCK_ERROR,
    servo::STEP_RESPONSE,
    servo::FREQUENCY_RESPONSE,
    relay::CORRECTION,
    relay::RATE_RATIO,
    hops::HOPS,
];
