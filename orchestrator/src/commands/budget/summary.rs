//! Puts a budget's estimate into the form of `summary.json`, and judges the scenario's expectations by it.

use report::{BudgetFindings, BudgetHop, Engine, ExpectationOutcome, Margin, Summary};
use simulator::budget::{Budget, Cause, Estimate, HopError, Shape};
use topologies::{Expectation, Scenario};

pub(super) fn build(scenario: &Scenario, budget: &Budget, estimate: &Estimate) -> Summary {
    let mut summary = Summary::new(Engine::Budget, scenario.seed());
    summary.replications = estimate.runs;
    summary.complete = estimate.runs == scenario.runs();
    summary.hops = (1..).zip(&estimate.hops).map(|(hop, error)| hop_entry(hop, error)).collect();
    summary.notices = budget.notices().to_vec();
    if let Some(last) = estimate.hops.last() {
        let findings = findings(budget, last);
        if findings.causes.get(Cause::Timestamps.name()).is_some_and(|&share| share > 0.5) {
            let notice = "timestamps cause most of the error; the paper's model adds two of their effects that partly \
                          cancel in a real node, so it can be high by 30% or more: confirm with `gptp-lab simulate`";
            summary.notices.push(notice.into());
        }
        summary.budget = Some(findings);
        summary.notices.extend(caution(last));
    }
    let expectations = scenario.expectations();
    summary.expectations = expectations.iter().flat_map(|expected| judge(expected, budget, estimate)).collect();
    if !expectations.is_empty() {
        let notice = "expect: max_abs_error and max_rms_error are judged by the unfiltered error of all runs; from, until \
                      and the other checks (such as max_step, synced and hop) are not judged, since a budget has no time or protocol";
        summary.notices.push(notice.into());
    }
    summary.judge();
    summary
}

fn hop_entry(hop: u32, error: &HopError) -> BudgetHop {
    let mut entry = BudgetHop::default();
    entry.hop = hop;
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

/// One outcome for each limit of an expectation, by the worst of its nodes.
fn judge(expected: &Expectation, budget: &Budget, estimate: &Estimate) -> Vec<ExpectationOutcome> {
    let is_named = |node: &usize| expected.nodes.as_ref().is_none_or(|nodes| nodes.binary_search(node).is_ok());
    let outcome = |key: &str, limit_ns: f64, figure: fn(&HopError) -> f64| {
        // The grandmaster's error is zero by definition.
        let figures = std::iter::once(0.0).chain(estimate.hops.iter().map(figure));
        let named = budget.nodes().iter().zip(figures).filter(|(node, _)| estimate.runs > 0 && is_named(node));
        let worst = named.max_by(|a, b| a.1.total_cmp(&b.1));
        let mut outcome = ExpectationOutcome::default();
        outcome.name = format!("{key} at most {limit_ns} ns");
        outcome.passed = worst.is_some_and(|(_, value)| value <= limit_ns);
        outcome.margin = worst.map(|(_, value)| Margin::new(key, limit_ns, value));
        outcome.samples = if worst.is_some() { estimate.runs } else { 0 };
        outcome.message = worst.map_or("there was nothing to judge".into(), |(node, value)| {
            format!("n{node} reached {value:.1} ns in {} runs; the limit is {limit_ns} ns", estimate.runs)
        });
        outcome
    };
    let peak = expected.max_abs_error.map(|limit| {
        let mut outcome = outcome("max_abs_error", limit.nanos(), |hop| hop.max_abs_ns);
        outcome.max_abs_error_ns = Some(limit.nanos());
        outcome
    });
    let rms = expected.max_rms_error.map(|limit| {
        let mut outcome = outcome("max_rms_error", limit.nanos(), rms_ns);
        if let Some(margin) = &mut outcome.margin {
            let worst = estimate.hops.iter().find(|hop| rms_ns(hop) == margin.worst_ns);
            margin.uncertainty_ns = worst.map(|hop| rms_uncertainty_ns(hop, estimate.runs));
        }
        outcome
    });
    peak.into_iter().chain(rms).collect()
}

fn rms_ns(hop: &HopError) -> f64 {
    hop.sigma_ns.hypot(hop.mean_ns)
}

/// Half the width of the rms's 95% confidence interval, from the variance of the squared error.
fn rms_uncertainty_ns(hop: &HopError, runs: u64) -> f64 {
    const NORMAL_QUANTILE: f64 = 1.96;
    let (mean, sigma) = (hop.mean_ns, hop.sigma_ns);
    let variance_of_square =
        sigma.powi(2) * ((hop.excess_kurtosis + 2.0) * sigma.powi(2) + 4.0 * mean * (hop.skewness * sigma + mean));
    if variance_of_square > 0.0 {
        NORMAL_QUANTILE * (variance_of_square / runs as f64).sqrt() / (2.0 * rms_ns(hop))
    } else {
        0.0
    }
}
