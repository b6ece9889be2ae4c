//! The explanations that a replication gives for missing synchronization. They become notices.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// What a diagnosis is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum DiagnosisKind {
    /// Why some nodes never synchronized.
    NeverSynchronized,
    /// A domain with several grandmasters.
    Split(u8),
    /// An external program towards which no port was asCapable.
    #[serde(rename = "UnheardProgram")]
    IsolatedProgram,
    /// Replications that an earlier release measured in another way.
    EarlierRelease,
}

/// For each kind, the lowest-numbered replication in which it occurred, and its text.
pub(crate) type Diagnoses = BTreeMap<DiagnosisKind, (u32, String)>;
