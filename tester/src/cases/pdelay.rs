//! The delay and the rate ratio that the device measures with its Pdelay requests.

use gptp::Span;

use super::EXACT;
use crate::bench::Bench;
use crate::case::{Case, Need, RECEIVERS, STANDARD};
use crate::field::CORRECTION;
use crate::frame::Kind;
use crate::outcome::{Check, Verdict, show};

/// How far from the threshold a link is that must count as on one side of it.
const MARGIN: Span = Span::from_nanos(60);

const MEASURING: Case = Case {
    roles: RECEIVERS,
    needs: &[Need::Requester, Need::GroundTruth, Need::DeviceTime],
    limits: EXACT,
    ..Case::ANY
};

const THRESHOLD: Case = Case {
    profiles: STANDARD,
    needs: &[Need::MeasuredAsCapable, Need::GroundTruth, Need::Restart],
    limits: "The threshold is `gptp.link_delay_threshold`, 800 ns by default (linuxptp's gPTP.cfg). The margin of 60 ns \
             is ours.",
    ..Case::ANY
};

pub(super) const CASES: &[Case] = &[
    Case {
        id: "pdelay.link-delay",
        title: "Measures the link's delay, and adds it to the time",
        seconds: 30,
        run: |b| {
            for delay in [b.setup.threshold() - Span::from_nanos(100), Span::from_nanos(50)] {
                b.restart(|_| ())?;
                seem_to_take(b, 0, delay);
                b.lock()?;
                b.step(format!("Pdelay and Sync over a link of {}", show(delay)));
                b.expect_exact_time()?;
            }
            Ok(())
        },
        ..MEASURING
    },
    Case {
        id: "pdelay.neighbor-rate-ratio",
        title: "Corrects a slow responder's turnaround by the neighbor rate ratio",
        seconds: 20,
        run: |b| {
            let now = b.now();
            b.neighbors[0].clock.set_ppm(now, -100.0);
            b.neighbors[0].turnaround = Span::from_millis(9);
            b.lock()?;
            b.step("Pdelay responses after 9 ms, from a neighbor whose clock is 100 ppm slow");
            b.expect_exact_time()
        },
        ..MEASURING
    },
    Case {
        id: "pdelay.correction",
        title: "Adds the correction field of a response's follow-up to its timestamp",
        seconds: 15,
        run: |b| {
            let part = Span::from_nanos(500);
            b.tamper(0, move |it| {
                if it.is(Kind::PdelayFollowUp) { it.later_by(-part).plus(CORRECTION, part.ticks()) } else { it }
            });
            b.serve_time();
            b.step("Pdelay follow-ups with 500 ns of their time in the correction field");
            b.expect_exact_time()
        },
        ..MEASURING
    },
    Case {
        id: "pdelay.negative-delay",
        title: "Uses a link whose measured delay is slightly negative",
        needs: &[Need::Requester, Need::GroundTruth, Need::Restart],
        seconds: 65,
        limits: "A short cable and a PHY latency that is a little overstated give such a delay; linuxptp's gPTP.cfg takes \
                 any down to -20 ms. The -75 ns is ours: a device that takes it as zero passes, and one that drops its \
                 sign fails.",
        run: |b| {
            let link = b.use_link()?;
            let since = b.step("Pdelay timestamps that give a link delay of -75 ns");
            (0..b.setup.ports()).for_each(|port| seem_to_take(b, port, Span::from_nanos(-75)));
            b.wait(b.setup.settings().pdelay_interval * (20 + b.setup.settings().allowed_faults))?;
            b.expect_in_use_since(link, since)?;
            if !RECEIVERS.contains(&b.setup.role) || !b.sees_time() {
                return Ok(());
            }
            b.lock()?;
            b.step("Pdelay and Sync over that link");
            b.expect_exact_time()
        },
        ..Case::ANY
    },
    Case {
        id: "pdelay.under-threshold",
        title: "Uses a link that is just under the delay threshold",
        seconds: 40,
        run: |b| {
            let (link, delay) = (b.use_link()?, b.setup.threshold() - b.widened(MARGIN));
            let since = b.step(format!("Pdelay timestamps that give a link delay of {}", show(delay)));
            seem_to_take(b, link.port, delay);
            b.wait(b.setup.settings().pdelay_interval * 30)?;
            b.expect_in_use_since(link, since)
        },
        ..THRESHOLD
    },
    Case {
        id: "pdelay.slow-responder",
        title: "Goes on using a link whose responder takes 9 ms, by a clock that is 100 ppm slow",
        seconds: 40,
        limits: "Without the neighbor rate ratio, the delay would seem over the threshold. 10 ms and 100 ppm are the limits \
                 of 802.1AS.",
        run: |b| {
            let (port, now) = (b.sending_port(), b.now());
            b.neighbors[port].clock.set_ppm(now, -100.0);
            let link = b.use_link()?;
            // The device's rate ratio has then settled on any step or steering of its own clock.
            b.wait(b.setup.settings().pdelay_interval * 5)?;
            let since = b.step("Pdelay responses after 9 ms, over a link that is 200 ns under the threshold");
            b.neighbors[port].turnaround = Span::from_millis(9);
            seem_to_take(b, port, b.setup.threshold() - b.widened(Span::from_nanos(200)));
            b.wait(b.setup.settings().pdelay_interval * 22)?;
            b.expect_in_use_since(link, since)
        },
        ..THRESHOLD
    },
    Case {
        id: "pdelay.over-threshold",
        title: "Does not start to use a link that is just over the delay threshold",
        seconds: 30,
        run: |b| {
            let (link, delay) = (b.use_link()?, b.setup.threshold() + b.widened(MARGIN));
            let serves_time = b.neighbors[0].sync.is_on;
            b.restart(|_| ())?;
            if serves_time {
                b.serve_time();
            }
            b.step(format!("from the start, Pdelay timestamps that give a link delay of {}", show(delay)));
            seem_to_take(b, link.port, delay);
            b.wait_for_requests(link.port, 10)?;
            b.expect_out_of_use(link)?;
            seem_to_take(b, link.port, Span::ZERO);
            b.expect_recovery(link)
        },
        ..THRESHOLD
    },
    Case {
        id: "pdelay.delay-grows",
        title: "Stops using a link whose delay grows far over the threshold",
        needs: &[Need::MeasuredAsCapable],
        seconds: 45,
        limits: "It stops within `gptp.allowed_faults` exchanges, 9 in the 2020 edition, and 12 more for its filter (ours).",
        run: |b| {
            if !b.rig.ground_truth
                && b.rig.precision > b.setup.threshold() * 10
                && !b.setup.is_given("link_delay_threshold")
            {
                let reason = "software timestamps need a raised threshold, and gptp.link_delay_threshold is not given";
                return Err(Verdict::Skip(reason.into()));
            }
            let (link, extra) = (b.use_link()?, b.widened(b.setup.threshold()) * 10);
            b.step(format!("Pdelay timestamps that make the link {} longer", show(extra)));
            b.neighbors[link.port].extra_delay = extra;
            b.wait_for_requests(link.port, 12 + b.setup.settings().allowed_faults)?;
            b.expect_out_of_use(link)?;
            b.neighbors[link.port].extra_delay = Span::ZERO;
            b.expect_recovery(link)
        },
        ..THRESHOLD
    },
    Case {
        id: "pdelay.neighbor-clock-step",
        title: "Gets over a step of its neighbor's clock",
        needs: &[Need::Requester],
        seconds: 45,
        limits: "A neighbor that steers its clock steps it when it first locks. The link is in use again after 15 \
                 exchanges (ours).",
        run: |b| {
            let link = b.use_link()?;
            [1000, -1000].map(Span::from_secs).into_iter().try_for_each(|by| -> Check {
                b.step(format!("Pdelay timestamps that step by {}", show(by)));
                b.neighbors[link.port].clock.step(by);
                b.wait(b.setup.settings().pdelay_interval * 15)?;
                b.expect_in_use(link)
            })
        },
        ..Case::ANY
    },
];

/// Has a neighbor's timestamps show this link delay, in Pdelay and Sync alike.
pub(super) fn seem_to_take(b: &mut Bench<'_>, port: usize, delay: Span) {
    b.neighbors[port].extra_delay = delay - b.rig.link_delay;
}
