//! Sync and Follow_Up, as a device takes them.

use gptp::Span;

use crate::case::{ALL_ROLES, BOTH_PROFILES, Case, Need, RECEIVERS};
use crate::field::MAJOR_SDO_ID;
use crate::frame::Kind;

pub(super) const CASES: &[Case] = &[
    Case {
        id: "responder.answers",
        title: "Answers a Pdelay request",
        roles: ALL_ROLES,
        profiles: BOTH_PROFILES,
        needs: &[],
        seconds: 2,
        limits: "A response within 5 s (ours).",
        run: |b| {
            b.neighbors[0].request.is_on = true;
            b.step("Pdelay_Req");
            let response = b.expect(0, Kind::PdelayResp, Span::from_secs(5))?;
            b.require(response.frame.get(MAJOR_SDO_ID) == 1, "majorSdoId 1", "another")
        },
    },
    Case {
        id: "sync.clock-step",
        title: "Follows a step of the grandmaster's time",
        roles: RECEIVERS,
        profiles: BOTH_PROFILES,
        needs: &[Need::DeviceTime, Need::Restart],
        seconds: 15,
        limits: "Within 20 us after 10 s (ours).",
        run: |b| {
            b.lock()?;
            b.step("a step of the grandmaster's time by 2 s, with a new gmTimeBaseIndicator");
            b.neighbors[0].step_time(Span::from_secs(2));
            b.expect_following(Span::from_secs(10))
        },
    },
];
