//! Says how expectations and faults came out.

use topologies::{Expectation, Scenario, format_time};

use super::Tally;
use crate::record::expectation::{Breach, ExpectationTally};
use crate::record::reading::Sighting;
use crate::record::recovery::FaultTally;
use crate::record::seconds;
use crate::wording::{error_text, instant_text, some_of};
use crate::{ExpectationOutcome, FaultOutcome, Peak};

impl Tally {
    fn peak(&self, Sighting { track, reading }: Sighting) -> Peak {
        let track = self.state.tracks[track];
        Peak {
            node: format!("n{}", track.node),
            domain: track.domain,
            replication: reading.replication.into(),
            at_s: seconds(reading.at_ns),
            error_ns: reading.filtered_ns,
        }
    }

    pub(super) fn expectation_outcomes(&self, scenario: &Scenario) -> Vec<ExpectationOutcome> {
        let outcome = |(wanted, tally): (&Expectation, &ExpectationTally)| ExpectationOutcome {
            name: describe(wanted),
            passed: tally.failed_replications == 0,
            message: self.message(tally),
            from_s: wanted.from.secs(),
            until_s: wanted.until.unwrap_or(scenario.duration()).secs(),
            max_abs_error_ns: wanted.max_abs_error.map(|limit| limit.nanos()),
            samples: tally.samples,
            peak: tally.peak.map(|peak| self.peak(peak)),
            largest_step: tally.largest_step.map(|step| self.peak(step)),
            not_judged: tally.not_judged.keys().map(|node| format!("n{node}")).collect(),
        };
        scenario.expectations().iter().zip(&self.expectations).map(outcome).collect()
    }

    fn message(&self, tally: &ExpectationTally) -> String {
        let several = self.count() > 1;
        if tally.failed_replications == 0 {
            let largest = tally.peak.map(|Sighting { track, reading }| {
                let (error, at) = (error_text(reading.filtered_ns), instant_text(seconds(reading.at_ns)));
                format!("; the largest error was {error}, at {} at {at}", self.state.label(track))
            });
            let gaps = tally.not_judged_text().map(|text| format!("; it {text}")).unwrap_or_default();
            return format!("held over {} samples{}{gaps}", tally.samples, largest.unwrap_or_default());
        }
        let located = |breach: &Breach| match several {
            true => format!("{} (replication {})", breach.text, breach.replication),
            false => breach.text.clone(),
        };
        let share =
            several.then(|| format!("it failed in {} of {} replications", tally.failed_replications, self.count()));
        let gaps = tally.not_judged_text().map(|text| format!("it {text}"));
        tally.breaches().map(located).chain(gaps).chain(share).collect::<Vec<_>>().join("; ")
    }

    pub(super) fn fault_outcomes(&self) -> Vec<FaultOutcome> {
        let outcome = |fault: &FaultTally| {
            let calm_after = |from_ns: i64| fault.calm_ns.map(|calm_ns| seconds((calm_ns - from_ns).max(0)));
            FaultOutcome {
                action: fault.action.clone(),
                target: fault.target.clone(),
                description: fault.description.clone(),
                at_s: seconds(fault.at_ns),
                until_s: fault.until_ns.map(seconds),
                peak: fault.peak.map(|peak| self.peak(peak)),
                recovery_s: calm_after(fault.until_ns.unwrap_or(fault.at_ns)),
                outage_s: calm_after(fault.at_ns),
                nodes_disturbed: fault.nodes_disturbed,
                nodes_stepped: fault.nodes_stepped,
                largest_step_ns: (fault.largest_step_ns > 0.0).then_some(fault.largest_step_ns),
            }
        };
        self.faults.iter().map(outcome).collect()
    }
}

/// Such as "n99 from 35 s: error within 1 us, synced".
fn describe(wanted: &Expectation) -> String {
    let names = |nodes: &Vec<usize>| some_of(&nodes.iter().map(|node| format!("n{node}")).collect::<Vec<_>>());
    let scope = [
        Some(wanted.nodes.as_ref().map_or("all nodes".into(), names)),
        wanted.domain.map(|domain| format!("in domain {domain}")),
        wanted.application.then(|| "(application)".into()),
        Some(format!("from {}", instant_text(wanted.from.secs()))),
        wanted.until.map(|until| format!("to {}", instant_text(until.secs()))),
    ];
    let at_the_end = |words| if wanted.until.is_none() { words } else { "" };
    let demands = [
        wanted.max_abs_error.map(|limit| format!("error within {}", format_time(limit))),
        wanted.max_rms_error.map(|limit| format!("rms error within {}", format_time(limit))),
        wanted.max_step.map(|limit| format!("no jump over {}", format_time(limit))),
        wanted.synced.map(|synced| if synced { "synced" } else { "not synced" }.into()),
        wanted.grandmaster.map(|node| format!("{}grandmaster n{node}", at_the_end("ends with "))),
        wanted.hop.map(|hop| format!("{}at hop {hop}", at_the_end("ends "))),
    ];
    let join = |parts: &[Option<String>], between| parts.iter().flatten().cloned().collect::<Vec<_>>().join(between);
    format!("{}: {}", join(&scope, " "), join(&demands, ", "))
}
