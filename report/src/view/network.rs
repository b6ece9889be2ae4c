//! What the views of a network show, whether it comes from a live run or from a result folder.

use gptp::{PortRole, Timescale};

/// A network of more nodes than this is drawn more compactly, and refreshed less often.
const LARGE_NETWORK_NODES: usize = 250;

/// One node's error over one interval of time.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Cell {
    /// The least and the greatest error, if the node had a synchronized time.
    pub range_ns: Option<[f32; 2]>,
    /// Whether isSynced was false at any sample.
    pub unsynced: bool,
}

impl Cell {
    /// Adds more samples: their least and greatest error, and whether any was not synchronized.
    pub fn add(&mut self, range_ns: Option<[f32; 2]>, unsynced: bool) {
        self.unsynced |= unsynced;
        self.range_ns = match (self.range_ns, range_ns) {
            (Some([low, high]), Some([least, most])) => Some([low.min(least), high.max(most)]),
            (one, other) => one.or(other),
        };
    }

    pub(super) fn peak_ns(&self) -> Option<f64> {
        self.range_ns.map(|[low, high]| f64::from(low.abs().max(high.abs())))
    }
}

/// One node's error in the timescale that a [`NetworkView`] shows.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Trace {
    /// Hops from the grandmaster.
    pub hop: Option<u32>,
    /// Whether it is synchronized to the reference, at the end.
    pub synced: bool,
    /// The rms error.
    pub rms_ns: Option<f64>,
    /// The largest magnitude.
    pub peak_ns: Option<f64>,
    /// Its history, from the network view's `start_s`.
    pub cells: Vec<Cell>,
}

/// One port of a node.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct PortView {
    /// The node at the other end, as an index into the network view's nodes.
    pub peer: usize,
    /// Its role in the domain that carries the network view's time, if known.
    pub role: Option<PortRole>,
    /// Why it is not asCapable, if it is known not to be.
    pub incapable: Option<String>,
}

/// One node.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct NodeView {
    /// Its name.
    pub name: String,
    /// Whether it is dead at the end.
    pub dead: bool,
    /// Its ports.
    pub ports: Vec<PortView>,
    /// `None` if the node does not have this timescale, or its time is not measured.
    pub trace: Option<Trace>,
}

/// A fault on a time axis.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FaultMark {
    pub(super) label: String,
    pub(super) at_s: f64,
    pub(super) until_s: Option<f64>,
}

impl FaultMark {
    /// A fault, described in a few words.
    pub fn new(label: String, at_s: f64, until_s: Option<f64>) -> Self {
        Self { label, at_s, until_s }
    }
}

/// The whole network in one timescale, such as one domain's time.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct NetworkView {
    /// When the first cell starts. It may be before the start of the run.
    pub start_s: f64,
    /// The length of a cell.
    pub cell_s: f64,
    /// Where the time axis ends.
    pub end_s: f64,
    /// The end of the warm-up.
    pub warmup_s: f64,
    /// Every node of the network.
    pub nodes: Vec<NodeView>,
    /// The faults.
    pub faults: Vec<FaultMark>,
}

impl NetworkView {
    pub(super) fn is_large(&self) -> bool {
        self.nodes.len() > LARGE_NETWORK_NODES
    }

    /// The nodes that have this timescale.
    pub(super) fn traces(&self) -> impl Iterator<Item = (&NodeView, &Trace)> + Clone {
        self.nodes.iter().filter_map(|node| Some((node, node.trace.as_ref()?)))
    }

    /// The node whose history is shown until the reader chooses one: the farthest.
    pub(super) fn farthest(&self) -> Option<(&NodeView, &Trace)> {
        self.traces().max_by_key(|(_, trace)| trace.hop)
    }

    pub(super) fn time_of(&self, cell: usize) -> f64 {
        self.start_s + self.cell_s * cell as f64
    }

    /// The peaks of a trace's cells, in ascending order. The warm-up is left out, unless there is nothing else.
    pub(super) fn sorted_peaks(&self, trace: &Trace) -> Vec<f64> {
        let warm = ((self.warmup_s - self.start_s) / self.cell_s - 1e-6).ceil() as usize;
        let from = |first| trace.cells.iter().skip(first).filter_map(Cell::peak_ns).collect::<Vec<_>>();
        let mut peaks = Some(from(warm)).filter(|peaks| !peaks.is_empty()).unwrap_or_else(|| from(0));
        peaks.sort_unstable_by(f64::total_cmp);
        peaks
    }
}

/// The number in a name such as "n12".
pub(super) fn node_number(name: &str) -> Option<u16> {
    name.strip_prefix('n')?.parse().ok()
}

/// The domain whose messages carry a timescale. For the application's time under hot standby, that is `primary`.
pub fn carrying_domain(timescale: Timescale, primary: u8) -> u8 {
    match timescale {
        Timescale::Domain(domain) | Timescale::Bridged { via: domain, .. } => domain,
        _ => primary,
    }
}

pub(super) fn timescale_name(timescale: Timescale) -> String {
    match timescale {
        Timescale::Domain(domain) => format!("Domain {domain}"),
        Timescale::Bridged { domain, via } => format!("Domain {domain}, bridged over {via}"),
        _ => "Application (hot standby)".to_owned(),
    }
}
