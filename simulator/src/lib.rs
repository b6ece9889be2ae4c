//! The virtual-time driver, and the Monte Carlo error budget.

pub mod budget;
mod one_way;
mod queue;
mod simulation;
mod wiring;

pub use simulation::{Simulation, Tap};
