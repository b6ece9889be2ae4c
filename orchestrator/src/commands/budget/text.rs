//! A budget as the terminal shows it: the error by hop, the last hop's breakdown, and its largest source.

use report::{EndStation, Summary};
use simulator::budget::{Component, Estimate, HopError, Shape};

use crate::commands::simulate::table::{align, figure};

/// The table by hop has about this many rows.
const ROWS: usize = 10;
/// How many of a tree's end stations are shown.
const END_STATION_ROWS: usize = 5;

pub(super) fn render(summary: &Summary, estimate: &Estimate) -> Option<String> {
    let (last, findings) = (estimate.hops.last()?, summary.budget.as_ref()?);
    let hops = estimate.hops.len();
    let mut lines = vec![format!("Time error before the endpoint filter, in ns, over {} runs", estimate.runs)];
    lines.extend(end_stations(&findings.end_stations));
    lines.push(by_hop(summary, &estimate.hops));
    lines.push(format!(
        "Hop {hops} includes the end station's wait for the next Sync. Its neighbor rate ratio errs by {:.4} ppm \
         (sigma), at most {:.4}.\n",
        last.nrr_sigma_ppm, last.nrr_max_abs_ppm
    ));
    let Some((component, source)) = last.largest_source() else {
        lines.push("There is no error: the clocks do not drift, and the timestamps are perfect.".into());
        return Some(lines.join("\n"));
    };
    lines.push(breakdown(last));
    let causes = findings.causes.iter().filter(|(_, share)| **share != 0.0);
    let causes: Vec<_> = causes.map(|(cause, &share)| format!("{cause} {}", percent(share))).collect();
    lines.push(format!("By cause: {}", causes.join(", ")));
    lines.push(format!("Largest source: {} ({}),", component.name, percent(component.share)));
    lines.push(format!("  {}.", source.description));
    let (first, others) = findings.settings.split_first()?;
    lines.push(format!("The setting that governs it: {first} (also {})", others.join(", ")));
    Some(lines.join("\n"))
}

fn percent(share: f64) -> String {
    figure(Some(share * 100.0)) + "%"
}

fn end_stations(all: &[EndStation]) -> Option<String> {
    let row = |end: &EndStation| {
        vec![end.node.clone(), end.hop.to_string(), figure(Some(end.rms_ns)), figure(Some(end.max_abs_ns))]
    };
    let rows: Vec<_> = all.iter().take(END_STATION_ROWS).map(row).collect();
    let (table, worst) = (align(&["end station", "hop", "rms", "maximum"], &rows, 1), &all.first()?.node);
    Some(format!(
        "{table}\nThe worst of {} end stations is {worst}. This is the path to it; --node shows another.",
        all.len()
    ))
}

fn by_hop(summary: &Summary, hops: &[HopError]) -> String {
    // In a chain n0, n1, ... the names would only repeat the hops.
    let has_names = summary.hops.iter().any(|entry| entry.node != format!("n{}", entry.hop));
    let step = hops.len().div_ceil(ROWS);
    let shown = (1..).zip(hops).filter(|&(hop, _)| hop == 1 || hop % step == 0 || hop + 1 >= hops.len());
    let row = |(hop, error): (usize, &HopError)| {
        let quantile = |wanted| figure(error.quantiles_ns.iter().find(|(at, _)| *at == wanted).map(|&(_, ns)| ns));
        let [mean, sigma, seven_sigma, max] =
            [error.mean_ns, error.sigma_ns, 7.0 * error.sigma_ns, error.max_abs_ns].map(|ns| figure(Some(ns)));
        // 7 sigma means something only for a normal distribution, so it is in brackets for any other.
        let seven_sigma = if error.shape == Shape::Normal { seven_sigma } else { format!("({seven_sigma})") };
        let node = if has_names { summary.hops[hop - 1].node.clone() } else { String::new() };
        vec![
            node,
            hop.to_string(),
            mean,
            sigma,
            seven_sigma,
            quantile(0.99),
            quantile(0.999),
            max,
            error.shape.name().into(),
        ]
    };
    align(
        &["node", "hop", "mean", "sigma", "7 sigma", "99%", "99.9%", "maximum", "shape"],
        &shown.map(row).collect::<Vec<_>>(),
        1,
    )
}

fn breakdown(last: &HopError) -> String {
    let row = |part: &Component| {
        let own_name = part.name.rsplit('.').next().unwrap_or(part.name);
        let indent = "  ".repeat(part.name.matches('.').count());
        vec![indent + own_name, figure(Some(part.rms_ns)), percent(part.share)]
    };
    let rows: Vec<_> = last.components.iter().filter(|part| part.rms_ns > 0.0).map(row).collect();
    align(&["component at the last hop", "rms, ns", "share"], &rows, 1)
}
