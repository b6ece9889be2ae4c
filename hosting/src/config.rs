//! What a machine is given.

use std::path::PathBuf;
use std::time::Duration;

use gptp::{LocalTime, Span, Uptime};

/// A reading of the node's free-running oscillator.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Now {
    /// The reading that gives timestamps. A fault may step it.
    pub local: LocalTime,
    /// The reading that runs timers. It is never stepped.
    pub uptime: Uptime,
}

/// A program that starts with its machine.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Program {
    /// The program and its arguments. A name without a slash is looked up in `PATH`, then in /usr/sbin and /sbin.
    pub command: Vec<String>,
    /// The file to which its output is appended.
    pub log: Option<PathBuf>,
}

impl Program {
    /// A program without a log file.
    pub fn new(command: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { command: command.into_iter().map(Into::into).collect(), log: None }
    }

    /// Appends the program's output to `log`.
    #[must_use]
    pub fn with_log(self, log: impl Into<PathBuf>) -> Self {
        Self { log: Some(log.into()), ..self }
    }
}

/// A network card. It starts with a carrier.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Interface {
    /// Its name, of at most 15 bytes.
    pub name: String,
    /// Its address.
    pub mac: [u8; 6],
}

impl Interface {
    /// A card with this name and address.
    pub fn new(name: impl Into<String>, mac: [u8; 6]) -> Self {
        Self { name: name.into(), mac }
    }
}

/// One node's computer.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MachineConfig {
    /// The node's name, which is also the host name.
    pub name: String,
    /// The program that must keep running.
    pub main: Program,
    /// Further programs, which may exit with status 0.
    pub extra: Vec<Program>,
    /// The network cards, by port.
    pub interfaces: Vec<Interface>,
    /// The source of the programs' random numbers, and of the timers' jitter.
    pub seed: u64,
    /// How far `CLOCK_REALTIME` starts ahead of the oscillator.
    pub system_clock_offset: Span,
    /// How much faster than the oscillator the system clock runs until it is steered; 1e-6 is 1 ppm.
    pub system_clock_frequency_offset: f64,
    /// Each timer fires late by a random time up to this. Without it, timers lock phase with the timestamps' granularity.
    pub timer_jitter: Span,
    /// The processor time that a process may use without blocking.
    pub cpu_limit: Duration,
    /// Whether dynamic programs get the library that answers their frequent calls. It changes only the speed, and is
    /// on unless the environment has `GPTP_LAB_PRELOAD=0`.
    pub preload: bool,
}

impl MachineConfig {
    /// A machine without network cards, with 10 us of timer jitter and a limit of 5 s of processor time.
    pub fn new(name: impl Into<String>, main: Program) -> Self {
        Self {
            name: name.into(),
            main,
            extra: Vec::new(),
            interfaces: Vec::new(),
            seed: 0,
            system_clock_offset: Span::ZERO,
            system_clock_frequency_offset: 0.0,
            timer_jitter: Span::from_micros(10),
            cpu_limit: Duration::from_secs(5),
            preload: std::env::var_os("GPTP_LAB_PRELOAD").is_none_or(|value| value != "0"),
        }
    }
}
