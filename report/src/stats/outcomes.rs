//! The summary's entries for expectations and faults.

use emulation::Names;
use topologies::{Expectation, Scenario, format_time};

use super::expectation::{ExpectationStats, Failure};
use super::fault::FaultStats;
use super::margin::least_margin;
use super::reading::TrackReading;
use super::replications::ReplicationStats;
use crate::time::seconds;
use crate::wording::{error_text, instant_text, some_of};
use crate::{ExpectationOutcome, FaultOutcome, Peak};

impl ReplicationStats {
    fn peak(&self, TrackReading { track, reading }: TrackReading) -> Peak {
        let track = self.state.tracks[track];
        Peak {
            node: self.state.names.node(track.node),
            domain: track.domain,
            replication: reading.replication.into(),
            at_s: seconds(reading.at_ns),
            error_ns: reading.filtered_ns,
        }
    }

    pub(super) fn expectation_outcomes(&self, scenario: &Scenario) -> Vec<ExpectationOutcome> {
        let outcome = |(expected, stats): (&Expectation, &ExpectationStats)| ExpectationOutcome {
            name: describe(expected, &self.state.names),
            passed: stats.failed_replications == 0,
            message: self.message(stats),
            from_s: expected.from.secs(),
            until_s: expected.until.unwrap_or(scenario.duration()).secs(),
            max_abs_error_ns: expected.max_abs_error.map(|limit| limit.nanos()),
            samples: stats.samples,
            margin: least_margin(expected, stats),
            failed_replications: Some(stats.failed_replications),
            peak: stats.peak.map(|peak| self.peak(peak)),
            largest_step: stats.largest_step.map(|step| self.peak(step)),
            not_judged: stats.not_judged.keys().map(|&node| self.state.names.node(node)).collect(),
        };
        scenario.expectations().iter().zip(&self.expectations).map(outcome).collect()
    }

    fn message(&self, stats: &ExpectationStats) -> String {
        let several = self.count() > 1;
        if stats.failed_replications == 0 {
            let largest = stats.peak.map(|TrackReading { track, reading }| {
                let (error, at) = (error_text(reading.filtered_ns), instant_text(seconds(reading.at_ns)));
                format!("; the largest error was {error}, at {} at {at}", self.state.label(track))
            });
            let gaps = stats.not_judged_text(&self.state.names).map(|text| format!("; it {text}")).unwrap_or_default();
            return format!("held over {} samples{}{gaps}", stats.samples, largest.unwrap_or_default());
        }
        let located = |failure: &Failure| match several {
            true => format!("{} (replication {})", failure.text, failure.replication),
            false => failure.text.clone(),
        };
        let share =
            several.then(|| format!("it failed in {} of {} replications", stats.failed_replications, self.count()));
        let gaps = stats.not_judged_text(&self.state.names).map(|text| format!("it {text}"));
        stats.failures().map(located).chain(gaps).chain(share).collect::<Vec<_>>().join("; ")
    }

    pub(super) fn fault_outcomes(&self) -> Vec<FaultOutcome> {
        let outcome = |fault: &FaultStats| {
            let recovery_since =
                |from_ns: i64| fault.recovered_ns.map(|recovered_ns| seconds((recovered_ns - from_ns).max(0)));
            FaultOutcome {
                action: fault.action.clone(),
                target: fault.target.clone(),
                description: fault.description.clone(),
                at_s: seconds(fault.at_ns),
                until_s: fault.until_ns.map(seconds),
                peak: fault.peak.map(|peak| self.peak(peak)),
                recovery_s: recovery_since(fault.until_ns.unwrap_or(fault.at_ns)),
                outage_s: recovery_since(fault.at_ns),
                nodes_disturbed: fault.nodes_disturbed,
                nodes_stepped: fault.nodes_stepped,
                largest_step_ns: (fault.largest_step_ns > 0.0).then_some(fault.largest_step_ns),
            }
        };
        self.faults.iter().map(outcome).collect()
    }
}

/// Such as "n99 from 35 s: error within 1 us, synced".
fn describe(expected: &Expectation, names: &Names) -> String {
    let listed = |nodes: &Vec<usize>| some_of(&nodes.iter().map(|&node| names.node(node)).collect::<Vec<_>>());
    let scope = [
        Some(expected.nodes.as_ref().map_or("all nodes".into(), listed)),
        expected.domain.map(|domain| format!("in domain {domain}")),
        expected.application.then(|| "(application)".into()),
        Some(format!("from {}", instant_text(expected.from.secs()))),
        expected.until.map(|until| format!("to {}", instant_text(until.secs()))),
    ];
    let at_the_end = |words| if expected.until.is_none() { words } else { "" };
    let checks = [
        expected.max_abs_error.map(|limit| format!("error within {}", format_time(limit))),
        expected.max_rms_error.map(|limit| format!("rms error within {}", format_time(limit))),
        expected.max_step.map(|limit| format!("no jump over {}", format_time(limit))),
        expected.synced.map(|synced| if synced { "synced" } else { "not synced" }.into()),
        expected.grandmaster.map(|node| format!("{}grandmaster {}", at_the_end("ends with "), names.node(node))),
        expected.hop.map(|hop| format!("{}at hop {hop}", at_the_end("ends "))),
    ];
    let join = |parts: &[Option<String>], between| parts.iter().flatten().cloned().collect::<Vec<_>>().join(between);
    format!("{}: {}", join(&scope, " "), join(&checks, ", "))
}
