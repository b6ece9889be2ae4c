//! What a port may do before it is asCapable, and when it must be.

use gptp::Span;

use super::pdelay::seem_to_take;
use crate::bench::START_LIMIT;
use crate::case::{AUTOMOTIVE, Case, Need, RECEIVERS, STANDARD};
use crate::field::GRANDMASTER;
use crate::frame::Kind;
use crate::outcome::show;
use crate::setup::Role;

const MEASURED: Case = Case {
    profiles: STANDARD,
    limits: "A port that is not asCapable sends and takes nothing but Pdelay (802.1AS, as in every open stack). Signaling \
             is not judged, since the 2020 edition sends the gPTP-capable TLV regardless.",
    ..Case::ANY
};

pub(super) const CASES: &[Case] = &[
    Case {
        id: "as-capable.reached",
        title: "Gives time soon after its first Pdelay exchanges",
        needs: &[Need::MeasuredAsCapable, Need::Transmitter, Need::Restart],
        seconds: 9,
        limits: "The first Sync comes within five Pdelay intervals, an Announce receipt timeout and one more Announce \
                 interval of the first request (ours).",
        run: |b| {
            let (since, settings) = (b.now(), b.setup.settings());
            let port = b.start_sending()?;
            b.step("a response to each Pdelay request from the start");
            let first = |kind| b.messages_since(port, kind, since).into_iter().next();
            let (Some(request), Some(sync)) = (first(Kind::PdelayReq), first(Kind::Sync)) else {
                return Err(b.failure("Pdelay_Req before the first Sync", "none"));
            };
            let limit =
                settings.pdelay_interval * 5 + settings.announce_interval * (settings.announce_receipt_timeout + 1);
            if sync.at - request.at > limit {
                let expected = format!("Sync within {} of the first Pdelay_Req", show(limit));
                return Err(b.failure_in(&sync, expected, format!("the first after {}", show(sync.at - request.at))));
            }
            Ok(())
        },
        ..MEASURED
    },
    Case {
        id: "as-capable.gives-no-time",
        title: "Sends no Sync or Announce before a request has been answered",
        needs: &[Need::MeasuredAsCapable, Need::Transmitter, Need::Restart],
        seconds: 20,
        run: |b| {
            let port = b.sending_port();
            if b.setup.role == Role::Bridge {
                b.serve_time();
            }
            let since = b.step("from the start, Pdelay requests but no responses");
            b.neighbors[port].answers = false;
            b.expect(port, Kind::PdelayReq, START_LIMIT)?;
            b.wait_for_requests(port, 12)?;
            b.expect_quiet_since(port, since)?;
            b.neighbors[port].answers = true;
            b.start_sending().map(drop)
        },
        ..MEASURED
    },
    Case {
        id: "as-capable.takes-no-time",
        title: "Takes no Sync or Announce before a request has been answered",
        roles: RECEIVERS,
        needs: &[Need::MeasuredAsCapable, Need::DeviceTime, Need::Restart],
        seconds: 25,
        run: |b| {
            let since = b.step("from the start, Announce and Sync but no Pdelay responses");
            b.neighbors[0].answers = false;
            b.serve_time();
            b.expect(0, Kind::PdelayReq, START_LIMIT)?;
            b.wait_for_requests(0, 10)?;
            b.expect_not_to_take_time()?;
            let offered = b.neighbors[0].offer.get(GRANDMASTER);
            let announces = b.messages_since(b.sending_port(), Kind::Announce, since);
            if let Some(announce) = announces.iter().find(|it| it.frame.get(GRANDMASTER) == offered) {
                return Err(b.failure_in(announce, "that grandmaster not to be announced", announce.frame.describe()));
            }
            b.neighbors[0].answers = true;
            b.lock()
        },
        ..MEASURED
    },
    Case {
        id: "as-capable.stops-taking-time",
        title: "Takes no more time once its upstream port stops being asCapable",
        roles: RECEIVERS,
        needs: &[Need::MeasuredAsCapable, Need::DeviceTime, Need::Restart],
        seconds: 40,
        run: |b| {
            b.lock()?;
            b.step("Announce and Sync, but no more Pdelay responses");
            b.neighbors[0].answers = false;
            b.wait_for_requests(0, super::requests_until_lost(b))?;
            b.expect_not_to_take_time()?;
            b.step("Pdelay responses again");
            b.neighbors[0].answers = true;
            b.expect_following(START_LIMIT)
        },
        ..MEASURED
    },
    Case {
        id: "as-capable.link-down",
        title: "Uses a link again after its cable was pulled",
        needs: &[Need::GroundTruth],
        seconds: 20,
        limits: "It is back within 30 s (ours).",
        run: |b| {
            let (link, length) = (b.use_link()?, Span::from_secs(2));
            b.step("no carrier for 2 s");
            b.unplug(link.port, length);
            b.wait(length)?;
            b.expect_recovery(link)?;
            b.expect_in_use(link)
        },
        ..Case::ANY
    },
    Case {
        id: "as-capable.forced",
        title: "Works on over a link that is too long, and then without Pdelay responses",
        profiles: AUTOMOTIVE,
        needs: &[Need::ForcedAsCapable, Need::DeviceTime],
        seconds: 60,
        limits: "The automotive profile forces asCapable (linuxptp's automotive configurations, GenAVB, Excelfore).",
        run: |b| {
            b.start_working()?;
            b.step("Pdelay timestamps that make each link a threshold longer");
            b.neighbors.iter_mut().for_each(|neighbor| neighbor.extra_delay = b.setup.threshold());
            b.wait(b.setup.settings().pdelay_interval * 30)?;
            b.expect_unaffected()?;
            let since = b.step("no Pdelay responses");
            b.neighbors.iter_mut().for_each(|neighbor| neighbor.answers = false);
            b.wait(b.setup.settings().pdelay_interval * 20)?;
            b.expect_unaffected_since(since)
        },
        ..Case::ANY
    },
    Case {
        id: "as-capable.stored-delay",
        title: "Takes time from a neighbor that has never answered Pdelay",
        roles: RECEIVERS,
        profiles: AUTOMOTIVE,
        needs: &[Need::ForcedAsCapable, Need::DeviceTime, Need::Restart],
        seconds: 3,
        limits: "The automotive profile starts from a stored link delay (GenAVB, Excelfore). If `gptp.initial_link_delay` \
                 is given, the link has that delay, and the time must be right within 100 ns (ours).",
        run: |b| {
            b.neighbors[0].answers = false;
            b.serve_time();
            b.step("from the start, Sync but no Pdelay responses");
            if !b.setup.is_given("initial_link_delay") {
                return b.expect_following(START_LIMIT);
            }
            seem_to_take(b, 0, b.setup.settings().initial_link_delay);
            b.expect_exact_time()
        },
    },
];
