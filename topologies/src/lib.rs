//! The scenario format: TOML text in, an [`emulation::Network`] out. Start at [`Scenario`].
//!
//! A scenario is read in three steps:
//!
//! 1. `syntax` parses the file and its overrides into a tree that records where each value came from.
//! 2. `keys` checks each value against the table of all keys. The same table gives the defaults, the order of the
//!    resolved file, and the JSON Schema.
//! 3. `resolve` checks that the values fit together, and builds the parts of the [`Scenario`].
//!
//! `files` finds the files that a scenario names, and `sheet` reads them as CSV.

mod describe;
mod error;
mod expectation;
mod files;
mod interval;
mod keys;
mod limits;
mod quantity;
mod resolve;
mod scenario;
mod schema;
mod shape;
mod sheet;
mod shipped;
mod spelling;
mod syntax;
mod writer;

pub use describe::{action_name, describe_fault, link_name};
pub use error::ScenarioError;
pub use expectation::Expectation;
pub use quantity::{format_time, parse_time};
pub use resolve::Bounds;
pub use scenario::{Budget, Scenario};
pub use schema::json_schema;
pub use shape::Shape;
pub use shipped::{Shipped, shipped};

/// What only gptp-lab's own crates need. It is no part of the stable interface.
#[doc(hidden)]
pub mod internal {
    pub use crate::interval::Interval;
    pub use crate::syntax::split_assignment;
}
