//! Statistics, result files and charts.

mod folder;
mod rows;
mod summary;
pub mod view;

pub use folder::{FileError, ResultFolder};
pub use rows::{EventRow, SampleRow, read_events, read_samples};
pub use summary::*;
