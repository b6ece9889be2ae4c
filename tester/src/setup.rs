//! What the device under test is configured to do.

use std::str::FromStr;

use captures::Profile;
use emulation::{Network, NodeSpec};
use gptp::{Roles, Settings, Span};
use topologies::{Scenario, ScenarioError};

/// The device's number in its network. The tester plays n0, and behind a bridge also n2.
pub(crate) const DEVICE: usize = 1;

/// The device's hardware. The offset and the residence time are large enough that a missing rate ratio shows.
const HARDWARE: &str = r#"
clock.model = "constant"
clock.offset = "40 ppm"
timestamps.granularity = "8 ns"
gptp.residence = "4 ms"
gptp.link_delay_threshold = "800 ns"
"#;

/// The part that the device plays.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Role {
    /// It has one port, and takes time.
    #[default]
    EndStation,
    /// It takes time on port 0, and passes it on at port 1.
    Bridge,
    /// It has one port, and gives time.
    Grandmaster,
}

impl Role {
    /// All roles.
    pub const ALL: [Self; 3] = [Self::EndStation, Self::Bridge, Self::Grandmaster];

    /// The name that [`FromStr`] takes.
    pub fn name(self) -> &'static str {
        match self {
            Self::EndStation => "end-station",
            Self::Bridge => "bridge",
            Self::Grandmaster => "grandmaster",
        }
    }

    fn ports(self) -> usize {
        if self == Self::Bridge { 2 } else { 1 }
    }
}

impl FromStr for Role {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let role = Self::ALL.into_iter().find(|role| role.name() == name);
        role.ok_or_else(|| "the roles are end-station, bridge and grandmaster".into())
    }
}

/// A device's role, profile and settings.
#[derive(Clone, Debug)]
pub struct Setup {
    /// Its role.
    pub role: Role,
    /// Its profile.
    pub profile: Profile,
    /// The device as n1, with its links.
    pub network: Network,
    /// The seed that `network` was drawn with.
    pub seed: u64,
    overrides: Vec<String>,
}

impl Setup {
    /// Each override is `KEY=VALUE`, with a key of a scenario. Without a command, the device is our own stack.
    pub fn new(
        role: Role,
        profile: Profile,
        overrides: &[String],
        command: Option<Vec<String>>,
    ) -> Result<Self, ScenarioError> {
        let roles = if profile == Profile::Automotive { "fixed" } else { "elected" };
        // Keys such as `measure` are only for a node with a command.
        let program = if command.is_some() { "nodes.n1.command = ['program']\n" } else { "" };
        let text = format!(
            "{HARDWARE}{program}gptp.profile = \"{}\"\ngptp.roles = \"{roles}\"\ntopology.nodes = {}\n[[domains]]\nnumber = 0\ngrandmaster = \"n{}\"\n",
            profile.name(),
            role.ports() + 1,
            if role == Role::Grandmaster { DEVICE } else { 0 }
        );
        let scenario = Scenario::parse("test", text.as_bytes(), overrides)?;
        let mut network = scenario.network(0);
        network.domains.iter_mut().for_each(|domain| domain.prefer_grandmaster = false);
        network.nodes[DEVICE].command = command;
        Ok(Self { role, profile, network, seed: scenario.seed(), overrides: overrides.to_vec() })
    }

    /// How many ports the device has.
    pub fn ports(&self) -> usize {
        self.role.ports()
    }

    /// The device.
    pub fn device(&self) -> &NodeSpec {
        &self.network.nodes[DEVICE]
    }

    /// The device, to change it.
    pub fn device_mut(&mut self) -> &mut NodeSpec {
        &mut self.network.nodes[DEVICE]
    }

    /// Its protocol settings.
    pub fn settings(&self) -> &Settings {
        &self.device().settings
    }

    pub(crate) fn domain(&self) -> u8 {
        self.network.domains[0].number
    }

    pub(crate) fn is_elected(&self) -> bool {
        self.settings().roles == Roles::Elected
    }

    pub(crate) fn may_be_grandmaster(&self) -> bool {
        self.role == Role::Grandmaster || (self.is_elected() && self.settings().priority1 != u8::MAX)
    }

    pub(crate) fn sends_pdelay(&self) -> bool {
        self.settings().sends_pdelay(self.role == Role::Grandmaster && !self.is_elected())
    }

    /// meanLinkDelayThresh.
    pub(crate) fn threshold(&self) -> Span {
        self.device().link_delay_threshold.unwrap_or_default()
    }

    /// Whether the user gave this key of `[gptp]`. Where right devices differ, only a given value is demanded.
    pub(crate) fn is_given(&self, key: &str) -> bool {
        let keys = self.overrides.iter().filter_map(|assignment| assignment.split('=').next());
        keys.filter_map(|given| given.trim().rsplit('.').next()).any(|given| given == key)
    }
}
