//! The pause between two cases on a device that is not restarted.

use gptp::Span;

use crate::bench::Bench;
use crate::dut::Dut;
use crate::setup::Setup;

/// How long a device needs to forget a grandmaster.
pub fn rest_length(setup: &Setup) -> Span {
    let settings = setup.settings();
    let announce =
        if setup.is_elected() { settings.announce_interval * settings.announce_receipt_timeout } else { Span::ZERO };
    announce.max(settings.sync_interval * settings.sync_receipt_timeout) + Span::from_secs(1)
}

/// Plays neighbors that only take part in Pdelay, until the device has forgotten the last case's grandmaster.
pub fn rest(setup: &Setup, dut: &mut dyn Dut) {
    // Whatever goes wrong here goes wrong again in the next case, which reports it.
    let _ = Bench::new(setup, dut).wait(rest_length(setup));
}
