//! Turns a checked tree into a scenario's parts, and refuses values that do not fit together.
//!
//! It also completes the tree: defaults go in and superseded keys go out, so that writing it gives the resolved file.

mod clock;
mod domains;
mod expectations;
mod faults;
mod links;
mod nodes;
mod profile;
mod topology;

use emulation::{BridgeSpec, DomainSpec, Fault, Network, Plan, Seed};
use gptp::{HotStandbySettings, Span};

pub use self::expectations::Expectation;
pub(crate) use self::faults::{fault_table, read_fault};
pub use self::profile::Bounds;
pub(crate) use self::profile::Profiles;
pub use self::topology::Shape;
pub(crate) use self::topology::Topology;
use crate::error::Problem;
use crate::keys::{self, SCENARIO};
use crate::limits;
use crate::quantity::format_time;
use crate::syntax::{Item, Value};

/// A scenario with everything checked and nothing drawn.
#[derive(Clone, Debug)]
pub(crate) struct Resolved {
    /// Complete but for the faults, which can still be added to.
    pub(crate) tree: Item,
    pub(crate) topology: Topology,
    pub(crate) nodes: Profiles,
    pub(crate) links: Profiles,
    pub(crate) domains: Vec<DomainSpec>,
    pub(crate) bridges: Vec<BridgeSpec>,
    pub(crate) hot_standby: Option<HotStandbySettings>,
    pub(crate) faults: Vec<Fault>,
    pub(crate) expectations: Vec<Expectation>,
    pub(crate) analysis_nodes: Vec<usize>,
    pub(crate) notices: Vec<String>,
}

impl Resolved {
    pub(crate) fn new(written: &Item, is_shipped: bool) -> Result<Self, Problem> {
        // First, because a later format will have keys that this one calls unknown.
        if let Some(format) = written.get("format")
            && let Value::Integer(version) = format.value
            && version > limits::FORMAT.into()
        {
            let known = limits::FORMAT;
            return Err(
                format.problem(format!("this gptp-lab reads format {known}; format {version} needs a newer one"))
            );
        }
        let mut tree = keys::check_table(written, SCENARIO)?;
        keys::fill_defaults(&mut tree, SCENARIO);
        let mut notices = Vec::new();
        if written.entries().is_empty() {
            notices.push("the file sets no key, so the defaults apply".to_owned());
        }
        let written_warmup = settle_warmup(&mut tree, &mut notices)?;
        let topology = Topology::read(tree.section("topology"))?;
        let nodes = nodes::read(&mut tree, &topology)?;
        let links = links::read(&mut tree, &topology, &nodes, &mut notices)?;
        let domains = domains::read(&mut tree, &topology)?;
        let analysis_nodes = match tree.get("analysis.nodes") {
            Some(list) => topology.node_list(list)?,
            None => vec![topology.nodes - 1],
        };
        let mut resolved = Self {
            bridges: domains::read_bridges(&mut tree, &topology, &domains)?,
            hot_standby: domains::read_hot_standby(&mut tree, &domains, &nodes)?,
            faults: Vec::new(),
            expectations: Vec::new(),
            tree,
            topology,
            nodes,
            links,
            domains,
            analysis_nodes,
            notices,
        };
        let plan = Plan::new(resolved.network(0));
        domains::check_reach(&resolved, &plan)?;
        faults::read(&mut resolved)?;
        expectations::read(&mut resolved, &plan, is_shipped.then_some(written_warmup))?;
        Ok(resolved)
    }

    /// A value that has a default.
    pub(crate) fn value(&self, key: &str) -> &Item {
        self.tree.or_self(key)
    }

    pub(crate) fn network(&self, replication: u64) -> Network {
        let seed = Seed::new(self.value("seed").integer(), replication);
        let mut network = Network::default();
        network.seed = seed;
        network.duration = self.value("duration").span();
        network.samples_per_sync = self.value("analysis.samples_per_sync").integer() as u32;
        network.nodes = (0..self.topology.nodes).map(|node| self.nodes.draw(node, seed).node).collect();
        for (index, &ends) in self.topology.links.iter().enumerate() {
            let mut link = self.links.draw(index, seed).link;
            link.ends = ends;
            network.links.push(link);
        }
        network.domains.clone_from(&self.domains);
        network.bridges.clone_from(&self.bridges);
        network.hot_standby.clone_from(&self.hot_standby);
        network.faults.clone_from(&self.faults);
        network
    }
}

/// Makes the warm-up shorter than the run, and returns it as it was written.
fn settle_warmup(tree: &mut Item, notices: &mut Vec<String>) -> Result<Span, Problem> {
    let duration = tree.or_self("duration").clone();
    let half = (duration.number() / 2.0).floor();
    let warmup = tree.or_insert("warmup", Value::Number(half.min(10.0 * limits::SECOND)));
    let written = warmup.span();
    if written >= duration.span() {
        let (was, run) = (format_time(written), format_time(duration.span()));
        if !duration.origin.supersedes(warmup.origin) {
            return Err(warmup.problem(format!("{was} leaves nothing to measure of a duration of {run}")));
        }
        warmup.value = Value::Number(half);
        notices.push(format!(
            "the warm-up of {was} does not fit a run of {run}; it is now {}",
            format_time(warmup.span())
        ));
    }
    Ok(written)
}

/// Of the values that conflict, the one given last, which is the likeliest to be the mistake.
fn latest<'a>(first: &'a Item, others: impl IntoIterator<Item = &'a Item>) -> &'a Item {
    others.into_iter().fold(first, |latest, item| if item.origin > latest.origin { item } else { latest })
}

/// Renames the tables in `[nodes]` or `[links]` as `canonical` says, and merges those that name the same thing.
fn merge_aliases(
    section: &mut Item,
    canonical: impl Fn(&str, &mut Item) -> Result<String, Problem>,
) -> Result<(), Problem> {
    let mut tables: Vec<_> = std::mem::take(section.table_mut()).into_iter().collect();
    tables.sort_by_key(|(_, table)| table.origin);
    for (name, mut table) in tables {
        let name = canonical(&name, &mut table)?;
        merge(section, name, table)?;
    }
    Ok(())
}

fn merge(parent: &mut Item, name: String, mut item: Item) -> Result<(), Problem> {
    let Some(existing) = parent.table_mut().get_mut(&name) else {
        parent.table_mut().insert(name, item);
        return Ok(());
    };
    let is_delay = matches!(name.as_str(), "residence" | "turnaround");
    if let (Value::Table(_), Value::Table(entries), false) = (&existing.value, &mut item.value, is_delay) {
        std::mem::take(entries).into_iter().try_for_each(|(name, entry)| merge(existing, name, entry))
    } else if item.origin.supersedes(existing.origin) {
        *existing = item;
        Ok(())
    } else if existing.origin.supersedes(item.origin) {
        Ok(())
    } else {
        Err(item.problem(format!("is given twice, here and as {}", existing.key)))
    }
}
