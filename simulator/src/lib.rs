//! The virtual-time driver, and the Monte Carlo error budget.
//!
//! Start with [`Simulation`], which runs one replication of a scenario.

mod bands;
pub mod budget;
mod hosted;
mod lone_node;
mod one_way;
mod queue;
mod scheduler;
mod simulation;

pub use hosted::Hosting;
pub use scheduler::Tap;
pub use simulation::{Simulation, SimulationError};

/// For gptp-lab's own crates. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::lone_node::LoneNode;
}
