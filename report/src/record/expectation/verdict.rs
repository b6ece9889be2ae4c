//! Judges an expectation at the end of a replication, and writes a message for each way in which it failed.

use std::collections::BTreeMap;

use emulation::{Action, Fault, NodeKind, Plan, Sample};
use gptp::Span;
use topologies::format_time;

use super::window::{JudgedTrack, Window};
use crate::stats::{EndState, ExpectationStats, Failure, FailureKind, NotJudged, TrackReading};
use crate::time::{nanos, seconds};
use crate::wording::{error_text, instant_text, some_of};

/// How a replication ended.
pub(in crate::record) struct RunEnd<'a> {
    pub(in crate::record) end_ns: i64,
    pub(in crate::record) plan: &'a Plan,
    pub(in crate::record) state: &'a EndState,
    pub(in crate::record) faults: &'a [Fault],
    pub(in crate::record) deaths: &'a [(usize, i64)],
}

impl RunEnd<'_> {
    /// The start and end of each `node-kill` fault on a node, in order of start.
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

/// Collects the failures of one expectation.
struct Verdict<'a> {
    window: &'a Window,
    run_end: &'a RunEnd<'a>,
    stats: ExpectationStats,
}

impl Window {
    pub(super) fn judge(&self, run_end: &RunEnd<'_>) -> ExpectationStats {
        let samples = self.judged.iter().map(|judged| judged.samples).sum();
        let stats =
            ExpectationStats { samples, peak: self.peak, largest_step: self.largest_step, ..Default::default() };
        let mut verdict = Verdict { window: self, run_end, stats };
        if self.from_ns >= run_end.end_ns {
            let (from, end) = (at(self.from_ns), at(run_end.end_ns));
            verdict.fail(
                FailureKind::NoSamples,
                0.0,
                format!("no samples to judge: it starts at {from}, and the run ended at {end}"),
            );
        } else {
            verdict.judge_errors();
            verdict.judge_synchronization();
            for judged in &self.judged {
                verdict.judge_presence(judged);
            }
            verdict.judge_positions();
            verdict.judge_coverage();
            if samples == 0 {
                verdict.fail(FailureKind::NoSamples, 0.0, format!("no samples to judge {}", self.text()));
            }
        }
        ExpectationStats { failed_replications: u64::from(!verdict.stats.failures.is_empty()), ..verdict.stats }
    }

    fn text(&self) -> String {
        format!("between {} and {}", at(self.from_ns), at(self.until_ns))
    }

    /// Whether nodes that a fault killed are skipped. They are not if the expectation lists its nodes.
    fn skips_killed_nodes(&self) -> bool {
        self.expected.nodes.is_none()
    }
}

impl Verdict<'_> {
    fn fail(&mut self, kind: FailureKind, severity: f64, text: String) {
        self.stats.add_failure(kind, Failure { severity, replication: self.window.replication, text });
    }

    fn label(&self, track: usize) -> String {
        self.run_end.state.label(track)
    }

    fn name(&self, node: usize) -> String {
        self.run_end.plan.name(node)
    }

    fn judge_errors(&mut self) {
        let (window, expected) = (self.window, &self.window.expected);
        let step_limit = [expected.max_step, expected.max_abs_error].into_iter().flatten().min();
        self.judge_size(FailureKind::Error, window.peak, expected.max_abs_error, "had an error of");
        self.judge_size(FailureKind::Step, window.largest_step, step_limit, "had its time jump by");
        for judged in window.judged.iter().filter(|judged| judged.samples > 0) {
            let rms = (judged.squares / judged.samples as f64).sqrt();
            self.stats.largest_rms_ns = Some(self.stats.largest_rms_ns.map_or(rms, |largest| largest.max(rms)));
            if let Some(limit) = expected.max_rms_error.filter(|limit| rms > limit.nanos()) {
                let (node, size, limit) = (self.label(judged.track), error_text(rms), format_time(limit));
                let text = format!("{node} had an rms error of {size} {}, over the limit of {limit}", window.text());
                self.fail(FailureKind::Rms, rms, text);
            }
        }
        if let (Some(seen), Some(limit)) = (window.without_time, window.error_limit().or(expected.max_step)) {
            let (node, at, limit) = (self.label(seen.track), at(seen.reading.at_ns), format_time(limit));
            let text = format!("{node} had no synchronized time at {at}, so it was not within the limit of {limit}");
            self.fail(FailureKind::NoTime, 0.0, text);
        }
    }

    fn judge_size(&mut self, kind: FailureKind, largest: Option<TrackReading>, limit: Option<Span>, what: &str) {
        if let (Some(TrackReading { track, reading }), Some(limit)) = (largest, limit)
            && reading.filtered_ns.abs() > limit.nanos()
        {
            let (node, size, at) = (self.label(track), error_text(reading.filtered_ns), at(reading.at_ns));
            let text = format!("{node} {what} {size} at {at}, over the limit of {}", format_time(limit));
            self.fail(kind, reading.filtered_ns.abs(), text);
        }
    }

    fn judge_synchronization(&mut self) {
        let (Some(sample), Some(expected)) = (self.window.wrong_sync, self.window.expected.synced) else { return };
        let (node, at) = (self.label(sample.track as usize), at(sample.at_ns));
        let text = match sample.reference.filter(|_| expected && sample.synced) {
            Some(reference) => {
                let followed = match sample.grandmaster {
                    _ if sample.hop == Some(0) => "was its own grandmaster".into(),
                    Some(other) => format!("followed the grandmaster {}", self.name(other as usize)),
                    None => "followed an unknown grandmaster".into(),
                };
                format!("{node} {followed} at {at}, so it was not synchronized to {}", self.name(reference as usize))
            }
            None => format!("{node} had synced = {} at {at}, expected {expected}", !expected),
        };
        self.fail(FailureKind::Synced, 0.0, text);
    }

    /// Fails a node that was dead or gave no samples, which would otherwise pass every limit.
    fn judge_presence(&mut self, judged: &JudgedTrack) {
        let (window, node) = (self.window, judged.node as usize);
        let (kills, until_ns) = (self.run_end.kills(node), window.until_ns.min(self.run_end.end_ns));
        let alive_from_ns =
            kills.iter().fold(window.from_ns, |from, &(at, until)| if at <= from { from.max(until) } else { from });
        if judged.samples == 0 && window.skips_killed_nodes() && alive_from_ns >= until_ns {
            self.stats.not_judged.insert(node, NotJudged::Killed);
        } else if judged.samples == 0 {
            let text = format!("{} gave no samples to judge {}", self.label(judged.track), window.text());
            self.fail(FailureKind::NoSamples, 0.0, text);
        }
        let expected = &window.expected;
        let checks_position = expected.until.is_some() && (expected.grandmaster.is_some() || expected.hop.is_some());
        let must_be_alive =
            expected.synced == Some(true) || window.error_limit().or(expected.max_step).is_some() || checks_position;
        let crashes = self.run_end.deaths.iter().filter(|death| death.0 == node).map(|death| (death.1, i64::MAX));
        let mut dead = kills.into_iter().filter(|_| must_be_alive && !window.skips_killed_nodes()).chain(crashes);
        if let Some((at_ns, _)) = dead.find(|&(at, until)| at < until_ns && until > window.from_ns) {
            self.fail(
                FailureKind::Dead,
                0.0,
                format!("{} was dead at {}", self.name(node), at(at_ns.max(window.from_ns))),
            );
        }
    }

    /// Judges `grandmaster` and `hop`: over the window if it has an end, or else at the end of the run.
    fn judge_positions(&mut self) {
        let (window, run_end) = (self.window, self.run_end);
        if window.expected.until.is_some() {
            let seen = |sample: Sample| (sample.track as usize, sample.at_ns, window.position(&sample));
            for (track, at_ns, place) in [window.wrong_grandmaster, window.wrong_hop].into_iter().flatten().map(seen) {
                self.judge_position(track, at_ns, place);
            }
            return;
        }
        for judged in &window.judged {
            if window.skips_killed_nodes() && run_end.state.dead.contains(&(judged.node as usize)) {
                continue;
            }
            let status = run_end.state.statuses[judged.track].as_ref();
            let status = status.filter(|status| status.synced || !window.position_needs_sync(judged.track));
            let place = status.map_or((None, None), |status| (status.grandmaster, status.hop.map(|hop| hop as usize)));
            self.judge_position(judged.track, run_end.end_ns, place);
        }
    }

    fn judge_position(&mut self, track: usize, at_ns: i64, (grandmaster, hop): (Option<usize>, Option<usize>)) {
        let expected = &self.window.expected;
        for (kind, what, expected, found) in [
            (FailureKind::Grandmaster, "grandmaster", expected.grandmaster, grandmaster),
            (FailureKind::Hop, "hop", expected.hop.map(|hop| hop as usize), hop),
        ] {
            if let Some(expected) = expected.filter(|&expected| Some(expected) != found) {
                let show = |value: usize| if kind == FailureKind::Hop { value.to_string() } else { self.name(value) };
                let found = found.map_or(format!("no {what}"), |found| format!("{what} {}", show(found)));
                let text = format!("{} had {found} at {}, expected {}", self.label(track), at(at_ns), show(expected));
                self.fail(kind, 0.0, text);
            }
        }
    }

    /// Records the nodes that could not be judged. Fails if, in some domain, only a grandmaster remains.
    fn judge_coverage(&mut self) {
        let (window, plan) = (self.window, self.run_end.plan);
        let mut by_domain = BTreeMap::<u8, Vec<&JudgedTrack>>::new();
        window.judged.iter().for_each(|it| by_domain.entry(plan.tracks()[it.track].domain).or_default().push(it));
        let is_program = |&node: &usize| plan.kind(node) != NodeKind::Own && window.expected.nodes.is_none();
        let all_programs: Vec<_> = (0..plan.network().nodes.len()).filter(is_program).collect();
        let numbers = plan.network().domains.iter().map(|domain| domain.number);
        let is_covered = |number: &u8| match window.expected.application {
            true => by_domain.contains_key(number),
            false => window.expected.domain.is_none_or(|domain| domain == *number),
        };
        for domain in numbers.filter(is_covered) {
            let is_judged = |node| {
                plan.tracks()[plan.tracks_of(node)].iter().any(|it| it.domain == domain && window.expected.covers(it))
            };
            let programs: Vec<_> =
                all_programs.iter().filter(|&&node| plan.is_member(domain, node) && !is_judged(node)).collect();
            self.stats.not_judged.extend(programs.iter().map(|&&node| (node, NotJudged::Unmeasured)));
            let (left, absent): (Vec<&JudgedTrack>, Vec<_>) =
                by_domain.get(&domain).into_iter().flatten().partition(|judged| judged.samples > 0);
            let has_gaps = !programs.is_empty() || !absent.is_empty();
            if has_gaps && !left.is_empty() && !left.iter().any(|judged| judged.was_receiver) {
                let names: Vec<_> = left.iter().map(|judged| self.label(judged.track)).collect();
                let text = format!("only the grandmaster {} was judged, and that against itself", some_of(&names));
                self.fail(FailureKind::OnlyGrandmaster, 0.0, text);
            }
        }
    }
}
