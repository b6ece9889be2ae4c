//! Judges an expectation at the end of a replication, and words each way in which it failed.

use std::collections::BTreeMap;

use emulation::{Action, Fault, Plan, Sample};
use gptp::Span;
use topologies::format_time;

use super::tally::{Breach, ExpectationTally, NotJudged, Shortfall};
use super::{Judged, Window};
use crate::record::reading::Sighting;
use crate::record::{nanos, seconds};
use crate::tally::EndState;
use crate::wording::{error_text, instant_text, some_of};

/// How a replication ended.
pub(in crate::record) struct Ending<'a> {
    pub(in crate::record) end_ns: i64,
    pub(in crate::record) plan: &'a Plan,
    pub(in crate::record) state: &'a EndState,
    pub(in crate::record) faults: &'a [Fault],
    pub(in crate::record) deaths: &'a [(usize, i64)],
}

impl Ending<'_> {
    /// The stretches for which faults killed a node, in order of their start.
    fn kills(&self, node: usize) -> Vec<(i64, i64)> {
        let kills = self.faults.iter().filter(|fault| fault.action == Action::NodeKill { node });
        let mut kills: Vec<_> = kills.map(|fault| (nanos(fault.at), fault.until.map_or(i64::MAX, nanos))).collect();
        kills.sort_unstable();
        kills
    }
}

fn at(at_ns: i64) -> String {
    instant_text(seconds(at_ns))
}

/// A verdict in the making.
struct Verdict<'a> {
    window: &'a Window,
    ending: &'a Ending<'a>,
    tally: ExpectationTally,
}

impl Window {
    pub(super) fn judge(&self, ending: &Ending<'_>) -> ExpectationTally {
        let samples = self.judged.iter().map(|judged| judged.samples).sum();
        let tally =
            ExpectationTally { samples, peak: self.peak, largest_step: self.largest_step, ..Default::default() };
        let mut verdict = Verdict { window: self, ending, tally };
        if self.from_ns >= ending.end_ns {
            let (from, end) = (at(self.from_ns), at(ending.end_ns));
            verdict.fail(
                Shortfall::NoSamples,
                0.0,
                format!("no samples to judge: it starts at {from}, and the run ended at {end}"),
            );
        } else {
            verdict.judge_errors();
            verdict.judge_synchronization();
            for judged in &self.judged {
                verdict.judge_presence(judged);
            }
            verdict.judge_places();
            verdict.judge_coverage();
            if samples == 0 {
                verdict.fail(Shortfall::NoSamples, 0.0, format!("no samples to judge {}", self.text()));
            }
        }
        ExpectationTally { failed_replications: u64::from(!verdict.tally.breaches.is_empty()), ..verdict.tally }
    }

    fn text(&self) -> String {
        format!("between {} and {}", at(self.from_ns), at(self.until_ns))
    }

    /// Whether a killed node is passed over. One that the scenario names is not.
    fn spares_the_killed(&self) -> bool {
        self.wanted.nodes.is_none()
    }
}

impl Verdict<'_> {
    fn fail(&mut self, shortfall: Shortfall, severity: f64, text: String) {
        self.tally.note(shortfall, Breach { severity, replication: self.window.replication, text });
    }

    fn label(&self, track: usize) -> String {
        self.ending.state.label(track)
    }

    fn judge_errors(&mut self) {
        let (window, wanted) = (self.window, &self.window.wanted);
        let step_limit = [wanted.max_step, wanted.max_abs_error].into_iter().flatten().min();
        self.judge_size(Shortfall::Error, window.peak, wanted.max_abs_error, "had an error of");
        self.judge_size(Shortfall::Step, window.largest_step, step_limit, "had its time jump by");
        for judged in window.judged.iter().filter(|judged| judged.samples > 0) {
            let rms = (judged.squares / judged.samples as f64).sqrt();
            if let Some(limit) = wanted.max_rms_error.filter(|limit| rms > limit.nanos()) {
                let (node, size, limit) = (self.label(judged.track), error_text(rms), format_time(limit));
                let text = format!("{node} had an rms error of {size} {}, over the limit of {limit}", window.text());
                self.fail(Shortfall::Rms, rms, text);
            }
        }
        if let (Some(seen), Some(limit)) = (window.without_time, window.error_limit().or(wanted.max_step)) {
            let (node, at, limit) = (self.label(seen.track), at(seen.reading.at_ns), format_time(limit));
            let text = format!("{node} had no synchronized time at {at}, so it was not within the limit of {limit}");
            self.fail(Shortfall::NoTime, 0.0, text);
        }
    }

    fn judge_size(&mut self, shortfall: Shortfall, largest: Option<Sighting>, limit: Option<Span>, what: &str) {
        if let (Some(Sighting { track, reading }), Some(limit)) = (largest, limit)
            && reading.filtered_ns.abs() > limit.nanos()
        {
            let (node, size, at) = (self.label(track), error_text(reading.filtered_ns), at(reading.at_ns));
            let text = format!("{node} {what} {size} at {at}, over the limit of {}", format_time(limit));
            self.fail(shortfall, reading.filtered_ns.abs(), text);
        }
    }

    fn judge_synchronization(&mut self) {
        let (Some(sample), Some(wanted)) = (self.window.wrong_sync, self.window.wanted.synced) else { return };
        let (node, at) = (self.label(sample.track as usize), at(sample.at_ns));
        let text = match sample.reference.filter(|_| wanted && sample.synced) {
            Some(reference) => {
                let followed = match sample.grandmaster {
                    _ if sample.hop == Some(0) => "was its own grandmaster".into(),
                    Some(other) => format!("followed the grandmaster n{other}"),
                    None => "followed an unknown grandmaster".into(),
                };
                format!("{node} {followed} at {at}, so it was not synchronized to n{reference}")
            }
            None => format!("{node} had synced = {} at {at}, expected {wanted}", !wanted),
        };
        self.fail(Shortfall::Synced, 0.0, text);
    }

    /// A node that gives no samples must not pass for that reason.
    fn judge_presence(&mut self, judged: &Judged) {
        let (window, node) = (self.window, judged.node as usize);
        let (kills, until_ns) = (self.ending.kills(node), window.until_ns.min(self.ending.end_ns));
        let alive_from_ns =
            kills.iter().fold(window.from_ns, |from, &(at, until)| if at <= from { from.max(until) } else { from });
        if judged.samples == 0 && window.spares_the_killed() && alive_from_ns >= until_ns {
            self.tally.not_judged.insert(node, NotJudged::Killed);
        } else if judged.samples == 0 {
            let text = format!("{} gave no samples to judge {}", self.label(judged.track), window.text());
            self.fail(Shortfall::NoSamples, 0.0, text);
        }
        let wanted = &window.wanted;
        let has_place = wanted.until.is_some() && (wanted.grandmaster.is_some() || wanted.hop.is_some());
        let needs_life = wanted.synced == Some(true) || window.error_limit().or(wanted.max_step).is_some() || has_place;
        let unasked = self.ending.deaths.iter().filter(|death| death.0 == node).map(|death| (death.1, i64::MAX));
        let mut dead = kills.into_iter().filter(|_| needs_life && !window.spares_the_killed()).chain(unasked);
        if let Some((at_ns, _)) = dead.find(|&(at, until)| at < until_ns && until > window.from_ns) {
            self.fail(Shortfall::Dead, 0.0, format!("n{node} was dead at {}", at(at_ns.max(window.from_ns))));
        }
    }

    /// Judges `grandmaster` and `hop`: over the window if it has an end, or else at the end of the run.
    fn judge_places(&mut self) {
        let (window, ending) = (self.window, self.ending);
        if window.wanted.until.is_some() {
            let seen = |sample: Sample| (sample.track as usize, sample.at_ns, window.place(&sample));
            for (track, at_ns, place) in [window.wrong_grandmaster, window.wrong_hop].into_iter().flatten().map(seen) {
                self.judge_place(track, at_ns, place);
            }
            return;
        }
        for judged in &window.judged {
            if window.spares_the_killed() && ending.state.dead.contains(&(judged.node as usize)) {
                continue;
            }
            let status = ending.state.statuses[judged.track].as_ref();
            let status = status.filter(|status| status.synced || !window.has_fixed_roles);
            let place = status.map_or((None, None), |status| (status.grandmaster, status.hop.map(|hop| hop as usize)));
            self.judge_place(judged.track, ending.end_ns, place);
        }
    }

    fn judge_place(&mut self, track: usize, at_ns: i64, (grandmaster, hop): (Option<usize>, Option<usize>)) {
        let wanted = &self.window.wanted;
        for (shortfall, what, prefix, wanted, found) in [
            (Shortfall::Grandmaster, "grandmaster", "n", wanted.grandmaster, grandmaster),
            (Shortfall::Hop, "hop", "", wanted.hop.map(|hop| hop as usize), hop),
        ] {
            if let Some(wanted) = wanted.filter(|&wanted| Some(wanted) != found) {
                let found = found.map_or(format!("no {what}"), |found| format!("{what} {prefix}{found}"));
                let text = format!("{} had {found} at {}, expected {prefix}{wanted}", self.label(track), at(at_ns));
                self.fail(shortfall, 0.0, text);
            }
        }
    }

    /// Fails if, in some domain, the nodes that could not be judged leave only a grandmaster.
    fn judge_coverage(&mut self) {
        let (window, plan) = (self.window, self.ending.plan);
        let mut by_domain = BTreeMap::<u8, Vec<&Judged>>::new();
        window.judged.iter().for_each(|it| by_domain.entry(plan.tracks()[it.track].domain).or_default().push(it));
        let is_unmeasured =
            |&node: &usize| plan.network().nodes[node].command.is_some() && plan.tracks_of(node).is_empty();
        let unmeasured: Vec<_> =
            (0..plan.network().nodes.len()).filter(|_| window.wanted.nodes.is_none()).filter(is_unmeasured).collect();
        let numbers = plan.network().domains.iter().map(|domain| domain.number);
        let is_covered = |number: &u8| match window.wanted.application {
            true => by_domain.contains_key(number),
            false => window.wanted.domain.is_none_or(|domain| domain == *number),
        };
        for domain in numbers.filter(is_covered) {
            let programs: Vec<_> = unmeasured.iter().filter(|&&node| plan.is_member(domain, node)).collect();
            self.tally.not_judged.extend(programs.iter().map(|&&node| (node, NotJudged::Unmeasured)));
            let (left, absent): (Vec<&Judged>, Vec<_>) =
                by_domain.get(&domain).into_iter().flatten().partition(|judged| judged.samples > 0);
            let has_gaps = !programs.is_empty() || !absent.is_empty();
            if has_gaps && !left.is_empty() && !left.iter().any(|judged| judged.was_receiver) {
                let names: Vec<_> = left.iter().map(|judged| self.label(judged.track)).collect();
                let text = format!("only the grandmaster {} was judged, and that against itself", some_of(&names));
                self.fail(Shortfall::OnlyGrandmaster, 0.0, text);
            }
        }
    }
}
