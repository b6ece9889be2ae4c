//! Statistics, result files and charts.

mod folder;
mod junit;
mod record;
mod rows;
mod summary;
mod tally;
pub mod view;
pub mod wording;

pub use folder::{FileError, ResultFolder};
pub use junit::write_junit;
pub use record::Recorder;
pub use rows::{EventRow, SampleRow, write_events, write_samples};
pub use summary::*;
pub use tally::{SavedTally, Tally};
