//! Runs unmodified Linux programs on an emulated node.
//!
//! A [`Machine`] is one node's computer. Its programs run under seccomp user notification, and their sockets, network
//! cards, clocks, timers and randomness are served from here. Like `gptp::System`, a machine takes input by `handle_*`,
//! gives output by `poll_*`, and knows only its own oscillator.
//!
//! Between calls of [`Machine::run`], every hosted process waits in a system call. Within one, they run one at a time
//! in a fixed order, so the same input gives the same output.
//!
//! ```no_run
//! use gptp::{LocalTime, Uptime};
//! use hosting::{Interface, Machine, MachineConfig, Now, Program};
//!
//! let mut config = MachineConfig::new("n1", Program::new(["ptp4l", "-2", "-i", "eth0", "-m"]));
//! config.interfaces.push(Interface::new("eth0", [2, 0, 0, 0, 0, 1]));
//! let now = Now { local: LocalTime::EPOCH, uptime: Uptime(0) };
//! let mut machine = Machine::start(&config, now)?;
//! machine.run(now)?;
//! while let Some(transmit) = machine.poll_transmit() {
//!     println!("{} bytes leave port {}", transmit.frame.len(), transmit.port);
//! }
//! println!("run again at {:?}", machine.poll_timeout());
//! # Ok::<(), hosting::Error>(())
//! ```

mod bytes;
mod calls;
mod clock;
mod config;
mod error;
mod files;
mod host;
mod lifecycle;
mod log;
mod lookup;
mod machine;
mod net;
mod noise;
mod output;
mod polling;
mod preload;
mod probe;
mod process;
mod scheduler;
mod start;
mod timer;

pub use clock::SteeredClock;
pub use config::{Interface, MachineConfig, Now, Program};
pub use error::{Cause, Error, Unsupported};
pub use machine::Machine;
pub use output::{ClockKind, Event, Notice, SpawnId, Token, Transmit};
pub use probe::probe;

/// For gptp-lab's own crates. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::lookup::{is_installed, search_path};
}
