//! Reads the `[[expect]]` tables.

use emulation::{Measure, NodeKind, Plan};
use gptp::Span;

use super::{Resolved, domains};
use crate::error::Problem;
use crate::expectation::Expectation;
use crate::quantity::format_time;
use crate::syntax::{Item, Value};

/// `shipped_warmup` is the warm-up that a shipped scenario was written with, and `None` for a user's scenario.
pub(super) fn read(resolved: &mut Resolved, plan: &Plan, shipped_warmup: Option<Span>) -> Result<(), Problem> {
    let Some(list) = resolved.tree.remove("expect") else { return Ok(()) };
    let duration = resolved.value("duration").clone();
    let mut kept = Vec::new();
    for table in list.elements() {
        let expectation = read_one(resolved, table)?;
        check_tracks(&expectation, table, plan)?;
        let start = table.get("from").map(Item::span).or(shipped_warmup).unwrap_or(expectation.from);
        if start >= duration.span() {
            // Shortening a shipped scenario drops its later expectations. A user's own are kept and fail, so that a
            // test cannot pass without being checked.
            let left_out = shipped_warmup.is_some() && duration.origin.supersedes(table.or_self("from").origin);
            let outcome = if left_out { "is left out" } else { "will fail for want of samples" };
            let notice =
                format!("{} starts at {}, past the end of the run, and {outcome}", table.key, format_time(start));
            resolved.notices.push(notice);
            if left_out {
                continue;
            }
        }
        resolved.expectations.push(expectation);
        kept.push(table.clone());
    }
    resolved.tree.or_insert("expect", Value::List(kept));
    Ok(())
}

fn read_one(resolved: &Resolved, table: &Item) -> Result<Expectation, Problem> {
    const CHECKS: [&str; 6] = ["max_abs_error", "max_rms_error", "max_step", "synced", "hop", "grandmaster"];
    if CHECKS.iter().all(|check| table.get(check).is_none()) {
        return Err(table.problem(format!("demands nothing; give at least one of {}", CHECKS.join(", "))));
    }
    let topology = &resolved.topology;
    let span = |key| table.get(key).map(Item::span);
    let domain = table.get("domain").map(|number| domains::find(&resolved.domains, number)).transpose()?;
    let expectation = Expectation {
        nodes: table.get("nodes").map(|list| topology.node_list(list)).transpose()?,
        domain: domain.map(|domain| domain.number),
        application: table.get("application").is_some_and(Item::flag),
        from: span("from").unwrap_or_else(|| resolved.value("warmup").span()),
        until: span("until"),
        max_abs_error: span("max_abs_error"),
        max_rms_error: span("max_rms_error"),
        max_step: span("max_step"),
        synced: table.get("synced").map(Item::flag),
        hop: table.get("hop").map(|hop| hop.integer() as u32),
        grandmaster: table.get("grandmaster").map(|name| topology.node(name)).transpose()?,
    };
    if expectation.until.is_some_and(|until| until <= expectation.from) {
        let start = format_time(expectation.from);
        Err(table.or_self("until").problem(format!("the expectation must end after it starts, at {start}")))
    } else if expectation.application && resolved.hot_standby.is_none() {
        Err(table.or_self("application").problem("the application's time exists only with [hot_standby]"))
    } else if expectation.application && expectation.domain.is_some() {
        Err(table.or_self("domain").problem("the application's time comes from either domain; leave this out"))
    } else {
        Ok(expectation)
    }
}

/// Refuses a named node that has no time for the expectation to judge.
fn check_tracks(expectation: &Expectation, table: &Item, plan: &Plan) -> Result<(), Problem> {
    let Some(nodes) = &expectation.nodes else { return Ok(()) };
    if nodes.is_empty() {
        return Err(table.or_self("nodes").problem("names no node; leave it out for all"));
    }
    let tracks = plan.tracks();
    for &node in nodes {
        let own = &tracks[tracks.partition_point(|track| track.node < node)..];
        if !own.iter().take_while(|track| track.node == node).any(|track| expectation.covers(track)) {
            let why = match expectation.domain {
                _ if plan.kind(node) == NodeKind::External => {
                    "runs another program on kernel links, whose time is not measured".into()
                }
                _ if plan.network().nodes[node].measure == Measure::None => "has measure = \"none\"".into(),
                _ if plan.kind(node) == NodeKind::Hosted => {
                    "is hosted, so it is measured in its first domain only".into()
                }
                _ if expectation.application => "is not in both domains of hot standby".into(),
                Some(domain) => format!("does not get the time of domain {domain}"),
                None => "is in no domain".into(),
            };
            return Err(table.or_self("nodes").problem(format!("{} {why}", plan.name(node))));
        }
    }
    Ok(())
}
