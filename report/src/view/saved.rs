//! A result folder, read into what the views show.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::io::ErrorKind;
use std::path::Path;

use gptp::Timescale;

use super::network::{Cell, FaultMark, NetworkView, NodeView, PortView, Trace, carrying_domain, node_number};
use crate::rows::cell_name;
use crate::{FileError, NodeEntry, SampleRow, Summary};

/// The cells of all histories together, which bounds the size of a report.
const MAX_CELLS: usize = 120_000;
/// The cells of one history, whatever `MAX_CELLS` would allow.
const MIN_COLUMNS: usize = 60;
const MAX_COLUMNS: usize = 390;

/// A result.
pub(super) struct SavedResult {
    pub(super) summary: Summary,
    /// The text of scenario.toml.
    pub(super) scenario: Option<String>,
    pub(super) timescales: Vec<Timescale>,
    /// One for each of `timescales`.
    pub(super) networks: Vec<NetworkView>,
}

/// Every entry of a summary, with its timescale.
pub(super) fn entries(summary: &Summary) -> impl Iterator<Item = (Timescale, &NodeEntry)> {
    let timescale = |entry: &NodeEntry| match entry.via {
        Some(via) => Timescale::Bridged { domain: entry.domain, via },
        None => Timescale::Domain(entry.domain),
    };
    let applications = summary.application.iter().map(|entry| (Timescale::Application, entry));
    summary.nodes.iter().map(move |entry| (timescale(entry), entry)).chain(applications)
}

/// Whether the text of a resolved scenario has any expectation.
pub(super) fn has_expectations(scenario: &str) -> bool {
    scenario.lines().any(|line| line == "[[expect]]")
}

/// Reads samples.csv a row at a time, so that writing the report does not raise a live run's peak memory.
fn visit_samples(folder: &Path, mut visit: impl FnMut(SampleRow)) -> Result<(), FileError> {
    let path = folder.join(SampleRow::FILE);
    if !path.exists() {
        return Ok(());
    }
    let rows = csv::Reader::from_path(&path).map(csv::Reader::into_deserialize);
    rows.and_then(|mut rows| rows.try_for_each(|row| row.map(&mut visit)))
        .map_err(|cause| FileError::read(&path, cause))
}

/// A network view with its time axis and faults, but no nodes yet. Its cells are whole bins of samples.csv.
fn timeline(summary: &Summary) -> NetworkView {
    let columns = (MAX_CELLS / entries(summary).count().max(1)).clamp(MIN_COLUMNS, MAX_COLUMNS) as f64;
    let end_s = if summary.measured_s > 0.0 { summary.measured_s } else { summary.duration_s }.max(1e-3);
    let bin_s = summary.sample_bin_s.filter(|&bin| bin > 0.0).unwrap_or(end_s / columns);
    let cell_s = bin_s * (end_s / columns / bin_s).ceil().max(1.0);
    let mark = |fault: &crate::FaultOutcome| {
        FaultMark::new(format!("{} {}", fault.action, fault.target), fault.at_s, fault.until_s)
    };
    NetworkView {
        start_s: -(-summary.warmup_s).rem_euclid(cell_s),
        cell_s,
        end_s,
        warmup_s: summary.warmup_s,
        faults: summary.faults.iter().map(mark).collect(),
        nodes: Vec::new(),
    }
}

/// The nodes' names in the scenario's order, as far as a summary shows it.
fn node_names(summary: &Summary) -> Vec<&str> {
    let (names, mut seen) = (entries(summary).map(|(_, entry)| &*entry.name), HashSet::new());
    let names = names.chain(summary.ports.iter().flat_map(|port| [&*port.node, &*port.peer]));
    let mut names: Vec<_> = names.filter(|&name| seen.insert(name)).collect();
    if names.iter().all(|name| node_number(name).is_some()) {
        names.sort_by_key(|name| node_number(name));
    }
    names
}

/// The nodes, with their ports' roles in `domain`.
fn node_views(summary: &Summary, indices: &HashMap<&str, usize>, domain: u8) -> Vec<NodeView> {
    let place = |name: &str| indices[name];
    let mut nodes = vec![NodeView::default(); indices.len()];
    indices.iter().for_each(|(&name, &index)| nodes[index].name = name.to_owned());
    for port in &summary.ports {
        let role = port.roles.iter().find(|role| role.domain == domain).map(|role| role.role);
        nodes[place(&port.node)].ports.push(PortView {
            peer: place(&port.peer),
            role: Some(role.unwrap_or_default()),
            incapable: (!port.as_capable).then(|| port.reason.clone().unwrap_or_default()),
        });
    }
    // A summary lists the ports of living nodes only.
    for entry in summary.nodes.iter().filter(|entry| !entry.synced && !summary.ports.is_empty()) {
        let node = &mut nodes[place(&entry.name)];
        node.dead = node.ports.is_empty();
    }
    nodes
}

impl SavedResult {
    pub(super) fn open(folder: &Path) -> Result<Self, FileError> {
        let mut summary = Summary::open(folder)?;
        let path = folder.join("scenario.toml");
        let scenario = match std::fs::read(&path) {
            Ok(bytes) => Some(String::from_utf8_lossy(&bytes).into_owned()),
            Err(cause) if cause.kind() == ErrorKind::NotFound => None,
            Err(cause) => return Err(FileError::read(&path, cause)),
        };
        // An older sweep does not say which points were judged, but its scenario shows whether any could be.
        for point in summary.sweep.iter_mut().flat_map(|sweep| &mut sweep.points) {
            point.judged = point.judged.or_else(|| scenario.as_deref().map(has_expectations));
        }
        let timescales: BTreeSet<_> = entries(&summary).map(|(timescale, _)| timescale).collect();
        let timescales = Vec::from_iter(timescales);
        let networks = if timescales.is_empty() { Vec::new() } else { read_networks(folder, &summary, &timescales)? };
        Ok(Self { summary, scenario, timescales, networks })
    }
}

fn read_networks(folder: &Path, summary: &Summary, timescales: &[Timescale]) -> Result<Vec<NetworkView>, FileError> {
    let timeline = timeline(summary);
    let columns = (((timeline.end_s - timeline.start_s) / timeline.cell_s - 1e-6).ceil() as usize).clamp(1, 1000);

    let indices: HashMap<_, _> = node_names(summary).into_iter().zip(0..).collect();
    let primary = summary.application.first().map_or(0, |entry| entry.domain);
    let network = |&timescale| NetworkView {
        nodes: node_views(summary, &indices, carrying_domain(timescale, primary)),
        ..timeline.clone()
    };
    let mut networks: Vec<_> = timescales.iter().map(network).collect();

    let mut network_of = HashMap::new();
    for (timescale, entry) in entries(summary) {
        let (network, node) = (timescales.partition_point(|&it| it < timescale), indices[&*entry.name]);
        network_of.insert((node, entry.domain, timescale == Timescale::Application), network);
        networks[network].nodes[node].trace = Some(Trace {
            hop: entry.hop,
            synced: entry.is_synchronized(),
            rms_ns: entry.time_error_ns.map(|error| error.rms),
            peak_ns: entry.time_error_ns.map(|error| error.max_abs),
            cells: vec![Cell::default(); columns],
        });
    }
    visit_samples(folder, |row| {
        let Some(&node) = indices.get(cell_name(&row.node)) else { return };
        let Some(&network) = network_of.get(&(node, row.domain, row.application)) else { return };
        // Times and bins are whole nanoseconds. Adding half of one keeps rounding from moving a sample across an edge.
        let column = ((row.time_s - timeline.start_s + 0.5e-9) / timeline.cell_s) as usize;
        let error = row.time_error_ns.map(|ns| ns as f32).filter(|ns| ns.is_finite());
        if let Some(trace) = &mut networks[network].nodes[node].trace {
            trace.cells[column.min(columns - 1)].add(error.map(|ns| [ns; 2]), !row.synced);
        }
    })?;
    Ok(networks)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn samples_stay_in_the_bin_that_thinning_chose_them_for() {
        let folder = tempfile::tempdir().unwrap();
        let summary = r#"{"format": 1, "complete": true, "duration_s": 2, "warmup_s": 1, "sample_bin_s": 0.500000001,
            "nodes": [{"name": "n1"}]}"#;
        let samples =
            "time_s,node,time_error_ns,synced\n0.99,n1,900,true\n1,n1,-4,true\n1.5,n1,2,true\n1.6,n1,,false\n";
        std::fs::write(folder.path().join(Summary::FILE), summary).unwrap();
        std::fs::write(folder.path().join(SampleRow::FILE), samples).unwrap();
        let saved = SavedResult::open(folder.path()).unwrap();
        let (_, trace) = saved.networks[0].traces().next().unwrap();
        let cells: Vec<_> = trace.cells.iter().map(|cell| (cell.range_ns, cell.unsynced)).collect();
        assert_eq!(cells, [(None, false), (Some([900.0; 2]), false), (Some([-4.0, 2.0]), false), (None, true)]);
        assert_eq!(saved.networks[0].sorted_peaks(trace), [4.0]);
    }
}
