//! A test case, and when it applies.

use captures::Profile;
use emulation::Measure;

use crate::bench::Bench;
use crate::dut::{Dut, Rig};
use crate::outcome::{Check, Outcome, Verdict};
use crate::setup::{Role, Setup};

pub(crate) const ALL_ROLES: &[Role] = &Role::ALL;
/// The roles that take time.
pub(crate) const RECEIVERS: &[Role] = &[Role::EndStation, Role::Bridge];
pub(crate) const BOTH_PROFILES: &[Profile] = &[Profile::Ieee8021As, Profile::Automotive];
pub(crate) const STANDARD: &[Profile] = &[Profile::Ieee8021As];
pub(crate) const AUTOMOTIVE: &[Profile] = &[Profile::Automotive];

/// What a case needs of the rig, or of the device's configuration.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Need {
    /// The device is emulated.
    GroundTruth,
    /// The device's own clock can be read.
    TrueClock,
    /// The device's time can be seen: on an end station's true clock, or in the Syncs of any other.
    DeviceTime,
    /// The device has just started, or the case leaves it unfit for the next one.
    Restart,
    /// Its roles are elected.
    Election,
    /// It can be grandmaster.
    Grandmaster,
    /// It has priority1 255.
    NoGrandmaster,
    /// It has a port that gives time.
    Transmitter,
    /// It sends Pdelay requests.
    Requester,
    /// It answers them.
    Responder,
    /// Pdelay decides whether its ports are asCapable.
    MeasuredAsCapable,
    /// Its ports are asCapable whenever they are up.
    ForcedAsCapable,
}

impl Need {
    /// A few words for a list.
    pub fn describe(self) -> &'static str {
        match self {
            Self::GroundTruth => "ground truth",
            Self::TrueClock => "the true clock",
            Self::DeviceTime => "an end station's true clock",
            Self::Restart => "a restart",
            Self::Election => "elected roles",
            Self::Grandmaster => "a device that can be grandmaster",
            Self::NoGrandmaster => "priority1 255",
            Self::Transmitter => "a port that gives time",
            Self::Requester => "a device that sends Pdelay requests",
            Self::Responder => "a device that answers Pdelay",
            Self::MeasuredAsCapable => "measured asCapable",
            Self::ForcedAsCapable => "forced asCapable",
        }
    }

    /// Why the need is not met.
    pub(crate) fn lack(self, setup: &Setup, rig: &Rig) -> Option<&'static str> {
        let (is_met, reason) = match self {
            Self::GroundTruth => (rig.ground_truth, "it needs ground truth, which a real device does not give"),
            Self::DeviceTime if setup.role != Role::EndStation => return None,
            Self::TrueClock | Self::DeviceTime if !rig.ground_truth => return Self::GroundTruth.lack(setup, rig),
            Self::TrueClock | Self::DeviceTime => {
                (setup.device().measure != Measure::None, "it reads the device's clock, and measure is none")
            }
            Self::Restart => (rig.restarts, "it needs a restart of the device"),
            Self::Election => (setup.is_elected(), "the device's roles are fixed"),
            Self::Transmitter if setup.role == Role::Bridge => return None,
            Self::Grandmaster | Self::Transmitter => (setup.may_be_grandmaster(), "the device cannot be grandmaster"),
            Self::NoGrandmaster => (!setup.may_be_grandmaster(), "the device's priority1 is not 255"),
            Self::Requester => (setup.sends_pdelay(), "the device sends no Pdelay requests"),
            Self::Responder => (setup.settings().answer_pdelay, "the device answers no Pdelay requests"),
            Self::MeasuredAsCapable => (!setup.settings().is_always_as_capable(), "the device is always asCapable"),
            Self::ForcedAsCapable => (setup.settings().is_always_as_capable(), "the device measures asCapable"),
        };
        (!is_met).then_some(reason)
    }
}

/// One test.
#[derive(Debug)]
pub struct Case {
    /// Its stable name: the group, a dot and a few words.
    pub id: &'static str,
    /// What a right device does.
    pub title: &'static str,
    /// The roles that it is for.
    pub roles: &'static [Role],
    /// The profiles that it is for.
    pub profiles: &'static [Profile],
    /// What else it needs.
    pub needs: &'static [Need],
    /// About how long it takes with the default intervals, if the device passes.
    pub seconds: u32,
    /// Its limits, and the source of each.
    pub limits: &'static str,
    pub(crate) run: fn(&mut Bench<'_>) -> Check,
}

impl Case {
    /// What a case takes over unless it says otherwise: it is for every device, and needs nothing.
    pub(crate) const ANY: Self = Self {
        id: "",
        title: "",
        roles: ALL_ROLES,
        profiles: BOTH_PROFILES,
        needs: &[],
        seconds: 0,
        limits: "",
        run: |b| Err(b.failure("a case with a script", "none")),
    };

    /// Why the case does not apply, if that is known before it runs.
    pub fn skip_reason(&self, setup: &Setup, rig: &Rig) -> Option<String> {
        if !self.roles.contains(&setup.role) {
            return Some(format!("it is not for the role {}", setup.role.name()));
        }
        if !self.profiles.contains(&setup.profile) {
            return Some(format!("it is not for the profile {}", setup.profile.name()));
        }
        self.needs.iter().find_map(|need| need.lack(setup, rig)).map(str::to_owned)
    }

    /// Runs the case, unless it does not apply.
    pub fn execute(&self, setup: &Setup, dut: &mut dyn Dut) -> Outcome {
        let skip_reason = self.skip_reason(setup, &dut.rig());
        let mut bench = Bench::new(setup, dut);
        let verdict = match skip_reason {
            Some(reason) => Verdict::Skip(reason),
            None => (self.run)(&mut bench).and_then(|()| bench.expect_any_frame()).err().unwrap_or(Verdict::Pass),
        };
        bench.finish(verdict)
    }
}
