//! Earlier names of public items.

use gptp::Timescale;

use crate::view::{NetworkView, carrying_domain};
use crate::{ReplicationStats, SavedReplications, Summary};

/// The earlier name of [`ReplicationStats`].
#[deprecated(note = "renamed to `ReplicationStats`")]
pub type Tally = ReplicationStats;

/// The earlier name of [`SavedReplications`].
#[deprecated(note = "renamed to `SavedReplications`")]
pub type SavedTally = SavedReplications;

/// The earlier name of [`NetworkView`].
#[deprecated(note = "renamed to `NetworkView`")]
pub type Scene = NetworkView;

/// The earlier name of [`carrying_domain`].
#[deprecated(note = "renamed to `carrying_domain`")]
pub fn carrier(timescale: Timescale, primary: u8) -> u8 {
    carrying_domain(timescale, primary)
}

impl Summary {
    /// The earlier name of [`run_failure`](Self::run_failure).
    #[deprecated(note = "renamed to `run_failure`")]
    pub fn breakdown(&self) -> Option<String> {
        self.run_failure()
    }
}

impl ReplicationStats {
    /// The earlier name of [`merge`](Self::merge).
    #[deprecated(note = "renamed to `merge`")]
    pub fn absorb(&mut self, other: Self) {
        self.merge(other);
    }
}
