//! What a hosted device needs of the computer that runs its programs.

use std::fmt::Debug;
use std::panic::{RefUnwindSafe, UnwindSafe};

use gptp::{GrandmasterTime, LocalTime, Uptime};

use crate::oscillator::ClockReading;

/// One of a computer's two clocks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ClockKind {
    /// The PTP hardware clock of its network cards.
    Hardware,
    /// The system clock.
    System,
}

/// A steered clock, as a function of the oscillator. It holds until the next adjustment.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SteeredClock {
    /// A reading of the oscillator.
    pub anchor: LocalTime,
    /// The clock's reading at `anchor`.
    pub reading: GrandmasterTime,
    /// How much faster than the oscillator the clock runs; 1e-6 is 1 ppm.
    pub frequency_offset: f64,
}

/// A frame that a computer sends.
#[derive(Debug)]
pub struct Transmit<Token> {
    /// The port.
    pub port: usize,
    /// The Ethernet frame.
    pub frame: Vec<u8>,
    /// Set if the computer wants the transmit timestamp.
    pub token: Option<Token>,
    /// Whether the time of its departure must be written into it.
    pub is_one_step: bool,
}

/// A computer with network cards and clocks. Like the protocol, it knows only its own oscillator.
pub trait Computer: Debug + Send + Sync + UnwindSafe + RefUnwindSafe + Sized + 'static {
    /// What it is started from.
    type Config: Debug + Send + Sync + UnwindSafe + RefUnwindSafe;
    /// Names a frame whose transmit timestamp it waits for.
    type Token: Debug + Send + Sync + UnwindSafe + RefUnwindSafe;

    /// Starts it, after `restarts` earlier starts. An error, here and in `run`, is the text for the user.
    fn start(config: &Self::Config, restarts: u64, now: ClockReading) -> Result<Self, String>;
    /// Takes a frame that arrived when the oscillator read `stamp`.
    fn handle_frame(&mut self, now: ClockReading, port: usize, frame: &[u8], stamp: LocalTime);
    /// Takes a transmit timestamp, or `None` if it is lost.
    fn handle_timestamp(&mut self, now: ClockReading, token: Self::Token, stamp: Option<LocalTime>);
    /// Writes the time into a one-step frame that leaves when the oscillator reads `stamp`.
    fn write_timestamp(&mut self, now: ClockReading, frame: &mut [u8], stamp: LocalTime);
    /// Takes a change of a port's carrier.
    fn handle_carrier(&mut self, now: ClockReading, port: usize, is_up: bool);
    /// Runs its programs until all of them wait.
    fn run(&mut self, now: ClockReading) -> Result<(), String>;
    /// The next frame to send.
    fn poll_transmit(&mut self) -> Option<Transmit<Self::Token>>;
    /// When `run` is next due without input.
    fn poll_timeout(&self) -> Uptime;
    /// One of its clocks.
    fn clock(&self, kind: ClockKind) -> SteeredClock;
}
