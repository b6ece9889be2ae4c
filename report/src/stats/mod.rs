//! What any number of replications measured. `record` produces these statistics for one replication; here they are
//! merged, stored and summarized. Merging gives the same digits in any order and any grouping.
//!
//! The names of fields and variants are stored in `replications.bin`. To rename one, keep its stored name with
//! `#[serde(rename)]`.

pub(crate) mod container;
mod diagnosis;
mod end_state;
mod events;
mod expectation;
mod fault;
mod format_1;
mod margin;
mod notices;
mod outcomes;
mod quantile;
mod reading;
mod replications;
mod saved;
mod series;
mod stability;
mod sum;
mod summarize;
mod track;

pub(crate) use self::diagnosis::{Diagnoses, DiagnosisKind};
pub(crate) use self::end_state::EndState;
pub(crate) use self::events::EventLog;
pub(crate) use self::expectation::{ExpectationStats, Failure, FailureKind, NotJudged};
pub(crate) use self::fault::FaultStats;
pub(crate) use self::reading::{Extremes, Reading, TrackReading, keep_first};
pub use self::replications::ReplicationStats;
pub use self::saved::SavedReplications;
pub(crate) use self::series::Series;
pub(crate) use self::stability::{OVERLAP, OctaveStats, StabilityStats};
pub(crate) use self::sum::{ErrorSums, ExactSum};
pub(crate) use self::track::TrackStats;
