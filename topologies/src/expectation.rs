//! What must hold for a run to pass.

use emulation::Track;
use gptp::{Span, Timescale};

/// One `[[expect]]` table. At least one of its checks is set.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Expectation {
    /// The nodes that it judges, in ascending order; `None` is all.
    pub nodes: Option<Vec<usize>>,
    /// The domain that it judges; `None` is every one.
    pub domain: Option<u8>,
    /// Whether it judges the time that hot standby selects for the application, instead of each domain's time.
    pub application: bool,
    /// When it starts, in true time. It may lie past the end of the run, which leaves no sample to judge.
    pub from: Span,
    /// When it ends; `None` is the end of the run.
    pub until: Option<Span>,
    /// The limit on each sample's filtered time error.
    pub max_abs_error: Option<Span>,
    /// The limit on the rms of the filtered time error.
    pub max_rms_error: Option<Span>,
    /// The limit on any jump of a node's time.
    pub max_step: Option<Span>,
    /// Whether the nodes must be synchronized: isSynced is true, and they follow the reference or `grandmaster`.
    pub synced: Option<bool>,
    /// The hops from the grandmaster: over the whole window if it has an `until`, or else at the end of the run.
    pub hop: Option<u32>,
    /// The node that must be grandmaster, at the same times as `hop`. Errors are measured against its time.
    pub grandmaster: Option<usize>,
}

impl Expectation {
    /// Whether it applies to this track, which is one time of one node.
    pub fn covers(&self, track: &Track) -> bool {
        self.application == (track.timescale == Timescale::Application)
            && self.domain.is_none_or(|domain| domain == track.domain)
            && self.nodes.as_ref().is_none_or(|nodes| nodes.binary_search(&track.node).is_ok())
    }
}
