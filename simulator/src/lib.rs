//! The virtual-time driver, and the Monte Carlo error budget.

pub mod budget;
mod simulation;

pub use simulation::{Simulation, Tap};
