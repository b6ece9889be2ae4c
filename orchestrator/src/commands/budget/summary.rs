//! Puts a budget's estimate into the form of `summary.json`, and judges the scenario's expectations by it.

use std::collections::BTreeSet;

use report::wording::some_of;
use report::{BudgetFindings, BudgetHop, EndStation, Engine, ExpectationOutcome, Margin, Summary};
use simulator::budget::{Budget, Cause, Estimate, HopError, NodeError, Shape};
use topologies::{Expectation, Scenario};

const RMS_KEY: &str = "max_rms_error";

pub(super) fn build(scenario: &Scenario, budget: &Budget, estimate: &Estimate) -> Summary {
    let mut summary = Summary::new(Engine::Budget, scenario.seed());
    summary.replications = estimate.runs;
    summary.complete = estimate.runs == scenario.runs();
    let hops = (1..).zip(&estimate.path).zip(&estimate.hops);
    summary.hops = hops.map(|((hop, &node), error)| hop_entry(hop, scenario.names().node(node), error)).collect();
    summary.notices = budget.notices().to_vec();
    if let Some(last) = estimate.hops.last() {
        let mut findings = findings(budget, last);
        findings.end_stations = end_stations(scenario, estimate);
        let is_timestamps = findings.causes.get(Cause::Timestamps.name()).is_some_and(|&share| share > 0.5);
        if is_timestamps && !scenario.budget().has_real_timestamps {
            let notice = "timestamps cause most of the error; the paper's model adds two of their effects that partly \
                          cancel in a real node, so it can be high by 30% or more: --set budget.timestamp_model=real has \
                          a real node's sign";
            summary.notices.push(notice.into());
        }
        summary.budget = Some(findings);
        summary.notices.extend(caution(last));
    }
    let expectations = scenario.expectations();
    summary.expectations =
        expectations.iter().flat_map(|expected| judge(expected, scenario, budget, estimate)).collect();
    if !expectations.is_empty() {
        let notice = "expect: max_abs_error and max_rms_error are judged by the unfiltered error of all runs; from, until \
                      and the other checks (such as max_step, synced and hop) are not judged, since a budget has no time or protocol";
        summary.notices.push(notice.into());
    }
    if summary.expectations.iter().any(|outcome| !outcome.not_judged.is_empty()) {
        summary.notices.push("budget.node: expectations are judged only on the path to it".into());
    }
    summary.judge();
    summary
}

fn hop_entry(hop: u32, node: String, error: &HopError) -> BudgetHop {
    let mut entry = BudgetHop::default();
    (entry.hop, entry.node) = (hop, node);
    entry.sigma_ns = error.sigma_ns;
    entry.seven_sigma_ns = 7.0 * error.sigma_ns;
    entry.mean_ns = error.mean_ns;
    entry.max_abs_ns = error.max_abs_ns;
    entry.quantiles_ns = error.quantiles_ns.iter().map(|&(probability, ns)| (probability.to_string(), ns)).collect();
    entry.normal = error.shape == Shape::Normal;
    entry.shape = error.shape.name().into();
    entry.skewness = error.skewness;
    entry.excess_kurtosis = error.excess_kurtosis;
    entry.nrr_sigma_ppm = error.nrr_sigma_ppm;
    entry.nrr_max_abs_ppm = error.nrr_max_abs_ppm;
    entry.components = error.components.iter().map(|part| (part.name.into(), part.rms_ns)).collect();
    entry.shares = error.components.iter().map(|part| (part.name.into(), part.share)).collect();
    entry
}

fn findings(budget: &Budget, last: &HopError) -> BudgetFindings {
    let mut findings = BudgetFindings::default();
    if let Some((component, source)) = last.largest_source() {
        findings.largest_source = Some(component.name.into());
        findings.description = source.description.into();
        findings.settings = budget.settings(source).into_iter().map(String::from).collect();
    }
    for component in &last.components {
        if let Some(source) = component.source {
            *findings.causes.entry(source.cause.name().into()).or_default() += component.share;
        }
    }
    findings
}

/// Says when 7 sigma is not to be trusted at the last hop.
fn caution(last: &HopError) -> Option<String> {
    let (kurtosis, skewness) = (last.excess_kurtosis, last.skewness);
    let how = match last.shape {
        Shape::LightTailed => {
            format!("its tails are light (excess kurtosis {kurtosis:.2}), so 7 sigma overstates them")
        }
        Shape::HeavyTailed => format!("its tails are heavy (excess kurtosis {kurtosis:.2}), so 7 sigma is no bound"),
        Shape::Skewed => format!("it is skewed ({skewness:.2}), so 7 sigma is no bound"),
        Shape::Unknown => return Some("there are too few runs to tell whether 7 sigma means anything".into()),
        _ => return None,
    };
    Some(format!("the error at the last hop is not normal: {how}; go by the quantiles and the maximum"))
}

/// Every end station of a tree, the worst first.
fn end_stations(scenario: &Scenario, estimate: &Estimate) -> Vec<EndStation> {
    let mut ends: Vec<_> = estimate.nodes.iter().filter(|node| node.is_end_station).collect();
    ends.sort_by(|a, b| a.worst_first(b));
    let entry = |end: &&NodeError| {
        let mut entry = EndStation::default();
        (entry.node, entry.hop) = (scenario.names().node(end.node), end.hop);
        (entry.rms_ns, entry.max_abs_ns) = (end.error.rms_ns(), end.error.max_abs_ns);
        entry
    };
    if ends.len() > 1 { ends.iter().map(entry).collect() } else { Vec::new() }
}

/// The nodes that an expectation covers, and that `budget.node` leaves out.
fn not_judged(expected: &Expectation, scenario: &Scenario, budget: &Budget) -> Vec<String> {
    if scenario.budget().node.is_none() {
        return Vec::new();
    }
    let computed: BTreeSet<_> = budget.nodes().iter().collect();
    let covered = expected.nodes.clone().unwrap_or_else(|| (0..scenario.node_count()).collect());
    covered.into_iter().filter(|node| !computed.contains(node)).map(|node| scenario.names().node(node)).collect()
}

/// One outcome for each limit of an expectation, by the worst of its nodes.
fn judge(expected: &Expectation, scenario: &Scenario, budget: &Budget, estimate: &Estimate) -> Vec<ExpectationOutcome> {
    let is_named = |node: &usize| expected.nodes.as_ref().is_none_or(|nodes| nodes.binary_search(node).is_ok());
    let outcome = |key: &str, limit_ns: f64, figure: fn(&HopError) -> f64| {
        // The grandmaster's error is zero by definition.
        let errors = estimate.nodes.iter().map(|it| (it.node, figure(&it.error), Some(&it.error)));
        let errors = std::iter::once((budget.nodes()[0], 0.0, None)).chain(errors);
        let worst = errors.filter(|(node, ..)| estimate.runs > 0 && is_named(node)).max_by(|a, b| a.1.total_cmp(&b.1));
        let mut outcome = ExpectationOutcome::default();
        outcome.name = format!("{key} at most {limit_ns} ns");
        outcome.message = "there was nothing to judge".into();
        if let Some((node, value, error)) = worst {
            let (name, runs) = (scenario.names().node(node), estimate.runs);
            outcome.message = format!("{name} reached {value:.1} ns in {runs} runs; the limit is {limit_ns} ns");
            let mut margin = Margin::new(key, limit_ns, value);
            margin.uncertainty_ns = error.filter(|_| key == RMS_KEY).map(|error| rms_uncertainty_ns(error, runs));
            (outcome.passed, outcome.samples, outcome.margin) = (value <= limit_ns, runs, Some(margin));
        }
        outcome.not_judged = not_judged(expected, scenario, budget);
        if !outcome.not_judged.is_empty() {
            outcome.message +=
                &format!("; it could not judge {}, off the path to budget.node", some_of(&outcome.not_judged));
        }
        outcome
    };
    let peak = expected.max_abs_error.map(|limit| {
        let mut outcome = outcome("max_abs_error", limit.nanos(), |hop| hop.max_abs_ns);
        outcome.max_abs_error_ns = Some(limit.nanos());
        outcome
    });
    let rms = expected.max_rms_error.map(|limit| outcome(RMS_KEY, limit.nanos(), HopError::rms_ns));
    peak.into_iter().chain(rms).collect()
}

/// Half the width of the rms's 95% confidence interval, from the variance of the squared error.
fn rms_uncertainty_ns(hop: &HopError, runs: u64) -> f64 {
    const NORMAL_QUANTILE: f64 = 1.96;
    let (mean, sigma) = (hop.mean_ns, hop.sigma_ns);
    let variance_of_square =
        sigma.powi(2) * ((hop.excess_kurtosis + 2.0) * sigma.powi(2) + 4.0 * mean * (hop.skewness * sigma + mean));
    if variance_of_square > 0.0 {
        NORMAL_QUANTILE * (variance_of_square / runs as f64).sqrt() / (2.0 * hop.rms_ns())
    } else {
        0.0
    }
}
