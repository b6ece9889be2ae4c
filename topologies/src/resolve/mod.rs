//! Turns a checked tree into a scenario's parts, and refuses values that do not fit together.
//!
//! It also completes the tree: it inserts defaults and removes keys that an override made obsolete. Written out, the
//! tree is then the resolved file.

mod cable_list;
mod clock;
mod domains;
mod entries;
mod expectations;
mod faults;
mod groups;
mod links;
mod listed;
mod lookup;
mod nodes;
mod precedence;
mod profile;
mod programs;
mod resolved;
mod settings;
mod topology;
mod trace;

use emulation::Plan;
use gptp::Span;

pub(crate) use self::faults::{fault_table, fault_target, read_fault};
pub(crate) use self::lookup::numbers_in;
pub use self::profile::Bounds;
pub(crate) use self::profile::Profiles;
pub(crate) use self::resolved::Resolved;
pub(crate) use self::settings::words as setting_words;
pub(crate) use self::topology::Topology;
use crate::error::Problem;
use crate::files::{Files, Folder};
use crate::keys::{self, SCENARIO};
use crate::limits;
use crate::quantity::format_time;
use crate::syntax::{EntryOverride, Item, Value};

const DEFAULT_WARMUP: f64 = 10.0 * limits::SECOND;

/// Checks the tree as it was `written`, with all its overrides applied but `entries`.
pub(crate) fn resolve(
    written: &Item,
    entries: &[EntryOverride],
    is_shipped: bool,
    folder: &Folder,
) -> Result<Resolved, Problem> {
    // Check the format first: a newer file should get this message, not one about an unknown key.
    if let Some(format) = written.get("format")
        && let Value::Integer(version) = format.value
        && version > limits::FORMAT.into()
    {
        let known = limits::FORMAT;
        return Err(format.problem(format!("this gptp-lab reads format {known}; format {version} needs a newer one")));
    }
    let mut tree = keys::check_table(written, SCENARIO)?;
    keys::fill_defaults(&mut tree, SCENARIO);
    let mut notices = Vec::new();
    if written.entries().is_empty() {
        notices.push("the file sets no key, so the defaults apply".to_owned());
    }
    let written_warmup = fit_warmup(&mut tree, &mut notices)?;
    let files = Files::new(folder, &mut tree)?;
    let (topology, cables) = Topology::read(tree.section("topology"), &files)?;
    let links = links::read(&mut tree, &topology, cables, &mut notices)?;
    groups::expand(tree.section("nodes"), &topology)?;
    entries::apply(tree.section("nodes"), entries, &topology)?;
    let kinds = programs::kinds(tree.section("nodes"), &topology, &links)?;
    let nodes = nodes::read(&mut tree, &topology, &kinds, &files)?;
    notices.extend(trace::check(&tree, &topology, &nodes)?);
    links::check_one_step(&tree, &topology, &kinds, &nodes, &links)?;
    notices.extend(links::slow_exchange_notice(&topology, &nodes, &links));
    let domains = domains::read(&mut tree, &topology)?;
    let analysis_nodes = match tree.get("analysis.nodes") {
        Some(list) => topology.node_list(list)?,
        None => vec![topology.nodes - 1],
    };
    let mut resolved = Resolved {
        bridges: domains::read_bridges(&mut tree, &topology, &domains)?,
        hot_standby: domains::read_hot_standby(&mut tree, &topology, &domains, &nodes)?,
        budget_node: tree.get("budget.node").map(|name| topology.node(name)).transpose()?,
        faults: Vec::new(),
        expectations: Vec::new(),
        tree,
        topology,
        kinds,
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
    resolved.notices.extend(files.store(&mut resolved.tree)?);
    Ok(resolved)
}

/// Makes the warm-up shorter than the run, and returns it as it was written.
fn fit_warmup(tree: &mut Item, notices: &mut Vec<String>) -> Result<Span, Problem> {
    let duration = tree.or_self("duration").clone();
    let half = (duration.number() / 2.0).floor();
    let warmup = tree.or_insert("warmup", Value::Number(half.min(DEFAULT_WARMUP)));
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
