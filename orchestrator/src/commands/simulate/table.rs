//! The short tables that end a run.

use std::collections::BTreeMap;

use report::wording::{self, error_text, instant_text, synced_text};
use report::{FaultOutcome, NodeEntry, Quantile, Summary};

/// A longer chain is shown at round hops, and at 64, where the accuracy of industrial networks is specified.
const ROWS_PER_DOMAIN: u32 = 12;
const FAULT_ROWS: usize = 20;

/// Lines up rows under their headings, the first `left` columns to the left. A column without any text is left out.
pub(crate) fn align(headings: &[&str], rows: &[Vec<String>], left: usize) -> String {
    let width = |column: usize| rows.iter().map(|row| wording::width(&row[column])).max().filter(|&width| width > 0);
    let columns: Vec<_> =
        (0..headings.len()).filter_map(|column| Some((column, width(column)?.max(headings[column].len())))).collect();
    let line = |cells: Vec<&str>| {
        let pad = |&(column, width): &(usize, usize)| {
            let (cell, room) = (cells[column], " ".repeat(width.saturating_sub(wording::width(cells[column]))));
            if column < left { format!("{cell}{room}") } else { format!("{room}{cell}") }
        };
        columns.iter().map(pad).collect::<Vec<_>>().join("  ").trim_end().to_owned() + "\n"
    };
    line(headings.to_vec()) + &rows.iter().map(|row| line(row.iter().map(String::as_str).collect())).collect::<String>()
}

pub(crate) fn figure(nanos: Option<f64>) -> String {
    // Adding zero turns a negative zero positive.
    nanos.map_or("-".into(), |nanos| format!("{:.1}", (nanos * 10.0).round() / 10.0 + 0.0))
}

pub(crate) const QUANTILE_HEADING: &str = "p95 of max (99% interval)";

pub(crate) fn quantile(quantile: Option<Quantile>) -> String {
    quantile.map_or(String::new(), |Quantile { value, low, high, .. }| match high {
        Some(high) => format!("{value:.1} ({low:.1} to {high:.1})"),
        None => format!("{value:.1} ({low:.1} or more)"),
    })
}

fn max_abs(entry: &NodeEntry) -> f64 {
    entry.time_error_ns.map_or(-1.0, |error| error.max_abs)
}

/// The worst node at each of a few hops.
fn chosen<'a>(entries: &[&'a NodeEntry]) -> Vec<&'a NodeEntry> {
    let last = entries.iter().filter_map(|entry| entry.hop).max().unwrap_or(0);
    let mut steps = (0..9).flat_map(|power| [1, 2, 5].map(|step| step * 10_u32.pow(power)));
    let step = steps.find(|step| step * ROWS_PER_DOMAIN >= last).unwrap_or(1);
    let mut sorted = entries.to_vec();
    sorted.retain(|entry| entry.hop.is_none_or(|hop| hop % step == 0 || [1, 64, last].contains(&hop)));
    // A node that has lost its time is worse than any that has it.
    sorted.sort_by(|a, b| {
        (a.hop, a.is_synchronized()).cmp(&(b.hop, b.is_synchronized())).then(max_abs(b).total_cmp(&max_abs(a)))
    });
    sorted.dedup_by_key(|entry| entry.hop);
    sorted
}

pub(super) fn by_hop(summary: &Summary) -> String {
    let mut groups = BTreeMap::<(bool, u8), Vec<&NodeEntry>>::new();
    for (application, entries) in [(false, &summary.nodes), (true, &summary.application)] {
        entries.iter().for_each(|entry| groups.entry((application, entry.domain)).or_default().push(entry));
    }
    let mut rows = Vec::new();
    for (&(application, domain), entries) in &groups {
        let group = if application { "application".into() } else { domain.to_string() };
        rows.extend(chosen(entries).into_iter().map(|entry| {
            let error = entry.time_error_ns;
            vec![
                if groups.len() > 1 { group.clone() } else { String::new() },
                entry.name.clone(),
                entry.hop.map_or("-".into(), |hop| hop.to_string()),
                if entry.dead { "dead" } else { synced_text(entry.synced, entry.is_synchronized()) }.into(),
                figure(error.map(|error| error.mean)),
                figure(error.map(|error| error.rms)),
                figure(error.map(|error| error.max_abs)),
                quantile(entry.max_abs_p95_ns),
            ]
        }));
    }
    let table = align(&["domain", "node", "hop", "synced", "mean ns", "rms ns", "max ns", QUANTILE_HEADING], &rows, 2);
    let replications =
        if summary.replications > 1 { format!(", {} replications", summary.replications) } else { String::new() };
    let headlines = groups.iter().map(|(&(application, domain), entries)| match application {
        true => format!("Application: {}", headline(entries)),
        false if groups.len() > 1 => format!("Domain {domain}: {}", headline(entries)),
        false => headline(entries),
    });
    format!(
        "Time error of {} over {}, less {} of warm-up{replications}\n\n{table}\n{}",
        summary.scenario,
        instant_text(summary.measured_s),
        instant_text(summary.warmup_s),
        headlines.collect::<Vec<_>>().join("\n"),
    )
}

/// Sums up one domain, or the applications.
fn headline(entries: &[&NodeEntry]) -> String {
    let synced = entries.iter().filter(|entry| entry.is_synchronized()).count();
    let dead = match entries.iter().filter(|entry| entry.dead).count() {
        0 => String::new(),
        dead => format!(" and {dead} dead"),
    };
    let worst = entries.iter().filter(|entry| entry.samples > 0).max_by(|a, b| max_abs(a).total_cmp(&max_abs(b)));
    let scope = match entries.iter().filter(|entry| entry.never_had_time()).count() {
        0 => String::new(),
        timeless => format!("{timeless} never had a time, and among the rest "),
    };
    let steps = entries.iter().filter_map(|entry| Some((entry.max_step_ns?, entry)));
    // A jump is mentioned only if it is larger than the largest error.
    let step =
        steps.max_by(|a, b| a.0.total_cmp(&b.0)).filter(|&(size, _)| worst.is_none_or(|worst| size > max_abs(worst)));
    let step = step.map(|(size, entry)| format!("; the time of {} jumped by {}", entry.name, error_text(size)));
    let worst =
        worst.map(|entry| format!("; {scope}the largest error is {}, at {}", error_text(max_abs(entry)), entry.name));
    format!(
        "{synced} of {} nodes ended synchronized{dead}{}{}",
        entries.len(),
        worst.unwrap_or_default(),
        step.unwrap_or_default()
    )
}

pub(super) fn faults(summary: &Summary) -> String {
    let row = |fault: &FaultOutcome| {
        vec![
            fault.description.clone(),
            instant_text(fault.at_s),
            fault.until_s.map_or("-".into(), instant_text),
            fault.peak.as_ref().map_or("-".into(), |peak| format!("{} at {}", error_text(peak.error_ns), peak.node)),
            fault.nodes_disturbed.to_string(),
            if fault.nodes_stepped > 0 { fault.nodes_stepped.to_string() } else { String::new() },
            fault.largest_step_ns.map(error_text).unwrap_or_default(),
            fault.recovery_s.map_or("not seen".into(), instant_text),
        ]
    };
    let rows: Vec<_> = summary.faults.iter().take(FAULT_ROWS).map(row).collect();
    let table = align(
        &[
            "fault",
            "at",
            "until",
            "peak error",
            "nodes disturbed",
            "nodes whose time jumped",
            "largest jump",
            "recovery",
        ],
        &rows,
        1,
    );
    match summary.faults.len() - rows.len() {
        0 => format!("\n{table}"),
        more => format!("\n{table}and {more} more in {}\n", Summary::FILE),
    }
}
