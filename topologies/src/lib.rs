//! The scenario format: TOML text in, an [`emulation::Network`] out.
//!
//! `syntax` reads a file and its overrides into a tree that remembers where each value came from. `keys` is the one
//! table of what the tree may hold; it drives the checks, the defaults, the writer and the JSON Schema. `resolve`
//! checks how the values fit together and builds the [`Scenario`].
//!
//! ```
//! let scenario = topologies::Scenario::load("chain-5", &["topology.nodes=8".to_owned()])?;
//! assert_eq!(scenario.network(0).links.len(), 7);
//! # Ok::<(), topologies::ScenarioError>(())
//! ```

mod describe;
mod error;
mod keys;
mod limits;
mod quantity;
mod resolve;
mod scenario;
mod schema;
mod shipped;
mod syntax;
mod writer;

pub use describe::{action_name, describe_fault, link_name};
pub use error::ScenarioError;
pub use quantity::{format_time, parse_time};
pub use resolve::{Bounds, Expectation, Shape};
pub use scenario::{Budget, Scenario};
pub use schema::json_schema;
pub use shipped::{Shipped, shipped};
