//! Makes the time that `node` sends as a grandmaster agree with the timescale that it announces.
//!
//! A device takes the host's clock to keep UTC, and adds the UTC offset if it announces the PTP timescale. A card's
//! clock may keep UTC, TAI or neither, and only the host's clock can tell which.

use emulation::NodeSpec;
use gptp::{Roles, Settings, Span, TimescaleKind};

/// A card's clock within this of UTC or of TAI is taken to keep that timescale.
const TOLERANCE: Span = Span::from_secs(10);

fn added(settings: &Settings) -> Span {
    Span::from_secs(if settings.is_ptp_timescale() { settings.utc_offset.into() } else { 0 })
}

/// Settles an unset timescale for a card whose clock is `card_ahead` of the host's. Returns how far behind that clock the
/// device must start, so that it adds the UTC offset only to UTC.
pub(super) fn choose(settings: &mut Settings, card_ahead: Option<Span>) -> Span {
    let Some(ahead) = card_ahead.filter(|ahead| ahead.abs() >= TOLERANCE) else { return Span::ZERO };
    if (ahead - Span::from_secs(settings.utc_offset.into())).abs() >= TOLERANCE {
        settings.timescale.get_or_insert(TimescaleKind::Arbitrary);
    }
    added(settings)
}

/// The timestamps in use, and the time that the node would send. `behind` is the result of [`choose`].
pub(super) fn describe(node: &NodeSpec, card_ahead: Option<Span>, behind: Span) -> String {
    let timestamps = match card_ahead {
        Some(ahead) => {
            format!("hardware timestamps, by the card's clock, which is {:+.3} s from the host's", ahead.secs())
        }
        None => "software timestamps, by the host's clock".to_owned(),
    };
    let time = match added(&node.settings) - behind {
        _ if !node.clock.host_epoch => "a seeded time".to_owned(),
        Span::ZERO => "that clock's time".to_owned(),
        offset => format!("that clock's time plus {} s", offset.secs()),
    };
    let announced = match node.settings.roles {
        Roles::Fixed => "",
        _ if node.settings.is_ptp_timescale() => ", announced as the PTP timescale (TAI)",
        _ => ", announced as an arbitrary timescale",
    };
    format!("Using {timestamps}. As grandmaster it sends {time}{announced}.")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_clock_that_keeps_utc_gets_the_utc_offset() {
        let (ptp, arbitrary) = (Some(TimescaleKind::Ptp), Some(TimescaleKind::Arbitrary));
        // The card's seconds ahead of the host and the setting, and then the seconds added and whether it announces TAI.
        for (ahead, timescale, expected) in [
            (None, None, (37, true)),
            (None, arbitrary, (0, false)),
            (Some(-1), None, (37, true)),
            (Some(36), None, (0, true)),
            (Some(37), arbitrary, (0, false)),
            (Some(-1_700_000_000), None, (0, false)),
            (Some(500), ptp, (0, true)),
        ] {
            let mut settings = Settings::default();
            (settings.roles, settings.timescale) = (Roles::Elected, timescale);
            let behind = choose(&mut settings, ahead.map(Span::from_secs));
            let found = (added(&settings) - behind, settings.is_ptp_timescale());
            assert_eq!(found, (Span::from_secs(expected.0), expected.1), "{ahead:?} {timescale:?}");
        }
    }
}
