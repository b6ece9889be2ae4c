//! Statistics, result files and charts. To read a result, start at [`Summary`].
//!
//! A result is made in three steps:
//!
//! 1. A [`Recorder`] takes the samples and events of one replication, and finishes into [`ReplicationStats`].
//! 2. The statistics of several replications are [merged](ReplicationStats::merge).
//! 3. They are [summarized](ReplicationStats::summary), and written to a [`ResultFolder`]. [`view`] draws the pages.
//!
//! A *track* is one time of one node: its time in one domain, or the time that hot standby selects for its application.

mod deprecated;
mod folder;
mod junit;
mod record;
mod rows;
mod stats;
mod suite;
mod summary;
mod time;
pub mod view;
pub mod wording;

#[allow(deprecated)]
pub use deprecated::{SavedTally, Tally};
pub use folder::{FileError, ResultFolder};
pub use junit::write_junit;
pub use record::Recorder;
pub use rows::{EventRow, SampleRow, write_events, write_samples};
pub use stats::{ReplicationStats, SavedReplications};
pub use summary::*;

/// What only gptp-lab's own commands need. It is no part of the stable interface.
#[doc(hidden)]
pub mod internal {
    pub use crate::junit::{Case, write_cases};
    pub use crate::stats::container::Container;
    pub use crate::suite::{
        CaseChart, CaseEntry, CaseFailure, CaseVerdict, Evidence, LadderFrame, LadderRow, SuiteSummary,
    };
    pub use crate::view::capture::{CaptureFinding, CapturePage, Table};
}
