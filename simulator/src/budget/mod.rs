//! The Monte Carlo error model.
