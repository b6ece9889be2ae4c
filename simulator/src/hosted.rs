//! Puts a [`hosting::Machine`] into a hosted device.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use emulation::internal::{
    ClockKind, ClockReading, Computer, HostedDevice, SteeredClock, Transmit, command_lines, interface_names,
};
use emulation::{Plan, Seed, port_mac};
use gptp::{LocalTime, Span, Uptime};
use hosting::{Interface, Machine, MachineConfig, Now, Program};

/// A system clock runs within this of its node's oscillator until it is steered, as a second crystal would.
const SYSTEM_CLOCK_TOLERANCE: f64 = 20e-6;

/// How to run the programs of hosted nodes.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Hosting {
    /// The folder for their output: `n1.log` for a node's command, and `n1.1.log` and so on for its extra commands.
    pub log_folder: Option<PathBuf>,
}

/// The calls that were not served, each with the words for its first use. They outlast a machine that a fault kills.
#[derive(Clone, Debug, Default)]
pub(crate) struct Notices(Arc<Mutex<BTreeMap<String, String>>>);

impl Notices {
    pub(crate) fn texts(&self) -> Vec<String> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).values().cloned().collect()
    }
}

/// What a node's machine is started from.
#[derive(Debug)]
pub(crate) struct Setup {
    config: MachineConfig,
    seed: Seed,
    notices: Notices,
}

/// A machine as the computer of a hosted device.
#[derive(Debug)]
pub(crate) struct HostedMachine {
    pub(crate) machine: Machine,
    name: String,
    notices: Notices,
}

impl Hosting {
    pub(crate) fn device(
        &self,
        plan: &Plan,
        node: usize,
        notices: &Notices,
    ) -> Result<HostedDevice<HostedMachine>, String> {
        let stem = plan.network().names.node_file_stem(node);
        let program = |(index, words): (usize, Vec<String>)| {
            let name = if index == 0 { format!("{stem}.log") } else { format!("{stem}.{index}.log") };
            let mut program = Program::new(words);
            program.log = self.log_folder.as_ref().map(|folder| folder.join(name));
            program
        };
        let mut programs = command_lines(plan, node)?.into_iter().enumerate().map(program);
        let main = programs.next().ok_or_else(|| format!("{} has no command", plan.name(node)))?;
        let seed = plan.network().seed.named("hosted").index(node as u64);
        let mut config = MachineConfig::new(plan.name(node), main);
        config.extra = programs.collect();
        let names = interface_names(plan, node).into_iter().enumerate();
        config.interfaces = names.map(|(port, name)| Interface::new(name, port_mac(node, port))).collect();
        config.system_clock_offset = Span::from_secs_f64(seed.named("system offset").unit());
        config.system_clock_frequency_offset = SYSTEM_CLOCK_TOLERANCE * (2.0 * seed.named("system rate").unit() - 1.0);
        Ok(HostedDevice::new(plan.device(node), Ok(Setup { config, seed, notices: notices.clone() })))
    }
}

/// A device that fails as it starts, without running its command.
pub(crate) fn refused(plan: &Plan, node: usize) -> HostedDevice<HostedMachine> {
    let name = plan.name(node);
    let why = format!("{name} is another program, which Simulation::new does not run; use Simulation::with_hosting");
    HostedDevice::new(plan.device(node), Err(why))
}

pub(crate) fn now(ClockReading { local, uptime }: ClockReading) -> Now {
    Now { local, uptime }
}

impl Computer for HostedMachine {
    /// An error says why the machine may not start.
    type Config = Result<Setup, String>;
    type Token = hosting::Token;

    fn start(setup: &Self::Config, restarts: u64, reading: ClockReading) -> Result<Self, String> {
        let setup = setup.as_ref()?;
        let mut config = setup.config.clone();
        config.seed = setup.seed.index(restarts).unit().to_bits();
        let machine = Machine::start(&config, now(reading)).map_err(|error| error.to_string())?;
        Ok(Self { machine, name: config.name, notices: setup.notices.clone() })
    }

    fn handle_frame(&mut self, reading: ClockReading, port: usize, frame: &[u8], stamp: LocalTime) {
        self.machine.handle_frame(now(reading), port, frame, stamp);
    }

    fn handle_timestamp(&mut self, reading: ClockReading, token: hosting::Token, stamp: Option<LocalTime>) {
        self.machine.handle_timestamp(now(reading), token, stamp);
    }

    fn write_timestamp(&mut self, reading: ClockReading, frame: &mut [u8], stamp: LocalTime) {
        self.machine.write_timestamp(now(reading), frame, stamp);
    }

    fn handle_carrier(&mut self, reading: ClockReading, port: usize, is_up: bool) {
        self.machine.handle_carrier(now(reading), port, is_up);
    }

    fn run(&mut self, reading: ClockReading) -> Result<(), String> {
        let outcome = self.machine.run(now(reading));
        // The meter finds steps of the clocks by itself.
        while self.machine.poll_event().is_some() {}
        while let Some(notice) = self.machine.poll_notice() {
            let mut known = self.notices.0.lock().unwrap_or_else(PoisonError::into_inner);
            known.entry(notice.call.clone()).or_insert_with(|| format!("{}: {notice}", self.name));
        }
        outcome.map_err(|error| error.to_string())
    }

    fn poll_transmit(&mut self) -> Option<Transmit<hosting::Token>> {
        let hosting::Transmit { port, frame, token, is_one_step, .. } = self.machine.poll_transmit()?;
        Some(Transmit { port, frame, token, is_one_step })
    }

    fn poll_timeout(&self) -> Uptime {
        self.machine.poll_timeout()
    }

    fn clock(&self, kind: ClockKind) -> SteeredClock {
        let clock = match kind {
            ClockKind::Hardware => self.machine.hardware_clock(),
            ClockKind::System => self.machine.system_clock(),
        };
        SteeredClock { anchor: clock.anchor, reading: clock.reading, frequency_offset: clock.frequency_offset }
    }
}
