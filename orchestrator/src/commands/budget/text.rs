//! A budget as the terminal shows it: the error by hop, the last hop's breakdown, and its largest source.

use report::Summary;
use simulator::budget::{Estimate, HopError, Shape};

/// The table by hop has about this many rows.
const ROWS: usize = 10;

pub(super) fn render(summary: &Summary, estimate: &Estimate) -> Option<String> {
    let (last, findings) = (estimate.hops.last()?, summary.budget.as_ref()?);
    let hops = estimate.hops.len();
    let mut lines = vec![format!("Time error before the endpoint filter, in ns, over {} runs", estimate.runs)];
    lines.extend(by_hop(&estimate.hops));
    lines.push(format!(
        "Hop {hops} includes the end station's wait for the next Sync. Its neighbor rate ratio errs by {:.4} ppm \
         (sigma), at most {:.4}.\n",
        last.nrr_sigma_ppm, last.nrr_max_abs_ppm
    ));
    let Some((component, source)) = last.largest_source() else {
        lines.push("There is no error: the clocks do not drift, and the timestamps are perfect.".into());
        return Some(lines.join("\n"));
    };
    lines.push(format!("{:<30}{:>12}{:>9}", format!("Components at hop {hops}"), "rms, ns", "share"));
    for part in last.components.iter().filter(|part| part.rms_ns > 0.0) {
        let own_name = part.name.rsplit('.').next().unwrap_or(part.name);
        let label = format!("{}{own_name}", "  ".repeat(part.name.split('.').count()));
        lines.push(format!("{label:<30}{:>12.1}{:>9}", part.rms_ns, percent(part.share)));
    }
    let causes = findings.causes.iter().filter(|(_, share)| **share != 0.0);
    let causes: Vec<_> = causes.map(|(cause, &share)| format!("{cause} {}", percent(share))).collect();
    lines.push(format!("By cause: {}\n", causes.join(", ")));
    lines.push(format!("Largest source: {} ({}),", component.name, percent(component.share)));
    lines.push(format!("  {}.", source.description));
    let (first, others) = findings.settings.split_first()?;
    lines.push(format!("The setting that governs it: {first} (also {})", others.join(", ")));
    Some(lines.join("\n"))
}

fn percent(share: f64) -> String {
    // Adding zero turns a rounded -0 into 0.
    format!("{:.1}%", (share * 1000.0).round() / 10.0 + 0.0)
}

fn by_hop(hops: &[HopError]) -> impl Iterator<Item = String> {
    let row = |cells: [String; 7], shape: &str| {
        let [hop, figures @ ..] = cells;
        format!("{hop:>5}{}  {shape}", figures.map(|figure| format!(" {figure:>10}")).concat())
    };
    let head = row(["hop", "mean", "sigma", "7 sigma", "99%", "99.9%", "maximum"].map(String::from), "shape");
    let step = hops.len().div_ceil(ROWS);
    let shown = (1..).zip(hops).filter(move |&(hop, _)| hop == 1 || hop % step == 0 || hop + 1 >= hops.len());
    std::iter::once(head).chain(shown.map(move |(hop, error)| {
        let ns = |value: f64| format!("{value:.1}");
        let quantile =
            |wanted| error.quantiles_ns.iter().find(|(at, _)| *at == wanted).map_or("-".into(), |at| ns(at.1));
        let seven_sigma = ns(7.0 * error.sigma_ns);
        // In brackets where the shape makes it meaningless.
        let seven_sigma = if error.shape == Shape::Normal { seven_sigma } else { format!("({seven_sigma})") };
        let (mean, sigma, max) = (ns(error.mean_ns), ns(error.sigma_ns), ns(error.max_abs_ns));
        row([hop.to_string(), mean, sigma, seven_sigma, quantile(0.99), quantile(0.999), max], error.shape.name())
    }))
}
