//! The time properties that a grandmaster announces, and that a relay passes on.

use gptp::wire::Body;
use gptp::{MessageType, Roles, Settings, Takeover, TimescaleKind};

use crate::bench::{Bench, announce};

const PTP_TIMESCALE: u16 = 0x08;

fn elected(change: impl FnOnce(&mut Settings)) -> Bench {
    Bench::capable(|settings| {
        settings.roles = Roles::Elected;
        change(settings);
    })
}

/// The flags, currentUtcOffset and timeSource of the last Announce downstream.
fn announced(bench: &mut Bench) -> (u16, i16, u8) {
    let message = bench.take_sent(1, MessageType::Announce).pop().unwrap().message;
    let Body::Announce(body) = message.body else { unreachable!() };
    (message.header.flags, body.utc_offset, body.time_source)
}

/// The neighbor announces a grandmaster with a satellite receiver, and sends a Sync.
fn follow(bench: &mut Bench, flags: u16) {
    let mut message = announce(1);
    let Body::Announce(body) = &mut message.body else { unreachable!() };
    (message.header.flags, body.utc_offset, body.time_source) = (flags, 40, 0x20);
    bench.deliver(&message);
    bench.deliver_sync(1);
}

#[test]
fn a_grandmaster_announces_the_ptp_timescale_unless_told_otherwise() {
    assert_eq!(announced(&mut elected(|_| ())), (PTP_TIMESCALE, 37, 0xa0));
    assert_eq!(announced(&mut elected(|settings| settings.utc_offset = 38)), (PTP_TIMESCALE, 38, 0xa0));
    assert_eq!(announced(&mut elected(|settings| settings.timescale = Some(TimescaleKind::Arbitrary))), (0, 0, 0xa0));
}

#[test]
fn a_relay_passes_on_the_grandmasters_properties_and_not_its_own() {
    for flags in [0, 0x01, 0x02, 0x3c] {
        let mut bench = elected(|_| ());
        follow(&mut bench, flags);
        assert_eq!(announced(&mut bench), (flags, 40, 0x20));
        let known = bench.system.time_properties(0).unwrap();
        assert_eq!((known.ptp_timescale, known.utc_offset, known.utc_offset_valid), (flags == 0x3c, 40, flags == 0x3c));
    }
}

#[test]
fn a_new_grandmaster_announces_the_timescale_of_the_time_that_it_sends() {
    let cases = [
        (Takeover::OwnClock, 0, (PTP_TIMESCALE, 37, 0xa0)),
        (Takeover::Continue, 0, (0, 40, 0xa0)),
        // It is no longer traceable.
        (Takeover::Continue, 0x3c, (0x0c, 40, 0xa0)),
    ];
    for (takeover, flags, expected) in cases {
        let mut bench = elected(|settings| settings.takeover = takeover);
        follow(&mut bench, flags);
        bench.exchanges(5);
        assert_eq!(announced(&mut bench), expected, "{takeover:?}");
    }
}
