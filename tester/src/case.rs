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
}

impl Need {
    /// A few words for a list.
    pub fn describe(self) -> &'static str {
        match self {
            Self::GroundTruth => "ground truth",
            Self::TrueClock => "the true clock",
            Self::DeviceTime => "an end station's true clock",
            Self::Restart => "a restart",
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
        let verdict = skip_reason.map_or_else(|| (self.run)(&mut bench).err().unwrap_or(Verdict::Pass), Verdict::Skip);
        bench.finish(verdict)
    }
}
