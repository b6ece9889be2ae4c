//! The virtual-time driver, and the Monte Carlo error budget.

pub mod budget;
mod queue;
mod simulation;

pub use simulation::{Simulation, Tap};
