//! Makes each sample's error one against the reference of its domain.
//!
//! A device can compute any node's oscillator, but not the time that another node keeps. So it measures against the
//! oscillator of the grandmaster that it follows. Here its sample waits for the reference's sample of the same instant.
//! Among our own nodes with fixed roles, and without hot standby, that oscillator is the reference, and samples pass
//! straight through.

use std::collections::{BTreeMap, VecDeque};

use gptp::{GrandmasterTime, Roles, Span, Timescale};

use crate::address::node_of;
use crate::measurement::Basis;
use crate::reference::{Candidate, Reference, Timeline};
use crate::{Action, Candidacy, Fault, NodeKind, Observer, Plan, Sample, TimeError, Track, TrueTime};

/// A sample waits for the longer of these, which is well beyond the time that a driver holds samples back.
const LEAST_WAIT: Span = Span::from_secs(30);
const WAIT_PERIODS: u32 = 64;

/// Up to this size, the difference of two errors is exact to well under a picosecond.
const LARGEST_EXACT_NS: f64 = 1e9;

/// A time that is closer than this to an oscillator's is that oscillator's, but for rounding.
const SAME_TIME_NS: f64 = 1e-3;

/// Stands between the devices and an observer, and makes each sample's error one against its domain's reference.
#[derive(Debug)]
pub struct ErrorReference {
    /// For each track, the index of its group, if it has one.
    group_of: Vec<Option<u16>>,
    groups: Vec<Group>,
    /// The groups whose reference is a track of another group, with that track: the applications of hot standby.
    borrowers: Vec<(usize, u32)>,
    /// The samples that wait for the reference's, by track.
    waiting: BTreeMap<u32, VecDeque<Sample>>,
    complete: Vec<Sample>,
    /// How long a sample waits for the reference's, and how long that is kept.
    max_wait_ns: i64,
}

/// The tracks that share a reference.
#[derive(Debug)]
struct Group {
    timeline: Timeline,
    period_ns: i64,
    host_epoch: Span,
    /// The reference's samples, by sample period from `first_period` on.
    times: VecDeque<Option<ReferenceTime>>,
    first_period: i64,
    /// The latest instant sampled. The reference up to here is settled.
    newest_ns: i64,
    /// No sample up to this instant waits.
    given_up_ns: i64,
    /// From which instants on a hosted reference kept its oscillator's time, with that node, or did not. A program may
    /// steer its clock, or send its system clock's time.
    hosted_on_oscillator: Vec<(i64, Option<u32>)>,
}

/// What is needed of the reference's sample.
#[derive(Clone, Copy, Debug)]
struct ReferenceTime {
    time: GrandmasterTime,
    basis: Basis,
    error_ns: f64,
}

impl ErrorReference {
    /// The references of a network's domains.
    pub fn new(plan: &Plan) -> Self {
        let (network, standby) = (plan.network(), plan.standby());
        let is_elected = network.nodes.iter().any(|node| node.settings.roles == Roles::Elected);
        Self::grouped(plan, |track| match standby.filter(|standby| standby.concerns(track.timescale)) {
            Some(standby) => {
                let secondary = Timescale::Domain(standby.secondary_domain);
                let primary = (track.timescale == Timescale::Application).then_some(standby.primary_grandmaster);
                Some(Timeline::fixed(plan, Candidate::new(plan, standby.secondary_grandmaster, secondary), primary))
            }
            None => {
                let domain = network.domains.iter().find(|domain| domain.number == track.domain)?;
                let has = |kind| plan.nodes_of(kind).any(|node| plan.is_member(domain.number, node));
                // `gptp.roles` sets our own nodes only, so programs that are among themselves may elect.
                if is_elected || !has(NodeKind::Own) {
                    Some(Timeline::elected(plan, domain))
                } else {
                    has(NodeKind::Hosted).then(|| Timeline::configured(plan, domain))
                }
            }
        })
    }

    /// For samples that have already passed one made by [`new`](Self::new). It makes their error one against the time of `node`,
    /// while that node is alive and has the time in question. Following it counts as following the reference.
    pub fn against(plan: &Plan, node: usize) -> Self {
        Self::grouped(plan, |track| {
            let is_application = track.timescale == Timescale::Application;
            let timescale = if is_application { track.timescale } else { Timescale::Domain(track.domain) };
            let candidate = Candidate::new(plan, node, timescale);
            candidate.track.map(|_| Timeline::fixed(plan, candidate, None))
        })
    }

    /// Groups the tracks by domain, with the applications' apart. `timeline` is asked once for each group.
    fn grouped(plan: &Plan, timeline: impl Fn(&Track) -> Option<Timeline>) -> Self {
        let (mut groups, mut known) = (Vec::new(), BTreeMap::new());
        let period_ns = plan.sample_period().whole_nanos();
        let group_of = |track: &Track| {
            *known.entry((track.domain, track.timescale == Timescale::Application)).or_insert_with(|| {
                groups.push(Group::new(timeline(track)?, period_ns));
                Some(groups.len() as u16 - 1)
            })
        };
        let group_of: Vec<_> = plan.tracks().iter().map(group_of).collect();
        let borrower = |(index, group): (usize, &Group)| {
            let track = group.timeline.fixed_track()?;
            (group_of[track as usize] != Some(index as u16)).then_some((index, track))
        };
        Self {
            borrowers: groups.iter().enumerate().filter_map(borrower).collect(),
            group_of,
            groups,
            waiting: BTreeMap::new(),
            complete: Vec::new(),
            max_wait_ns: LEAST_WAIT.max(plan.sample_period() * WAIT_PERIODS).whole_nanos(),
        }
    }

    /// Tells what the host's wall clock read at the start of the run. That is the time of a program on kernel links.
    pub fn set_host_epoch(&mut self, since_1970: Span) {
        self.groups.iter_mut().for_each(|group| group.host_epoch = since_1970);
    }

    /// Takes a fault that the plan does not have.
    pub fn inject(&mut self, fault: &Fault) {
        self.groups.iter_mut().for_each(|group| group.timeline.inject(fault, group.newest_ns + 1));
    }

    /// Records that a node has died without a fault killing it, and will give no more samples.
    pub fn node_died(&mut self, node: usize) {
        self.inject(&Fault::new(TrueTime::EPOCH, None, Action::NodeKill { node }));
        for group in &mut self.groups {
            if matches!(group.timeline.at(group.newest_ns), Reference::Living(it) if it.node as usize == node) {
                group.given_up_ns = group.newest_ns;
            }
        }
    }

    /// Takes evidence from the wire of how another program ranks as a grandmaster.
    pub fn candidacy(&mut self, candidacy: Candidacy) {
        self.groups.iter_mut().for_each(|group| group.timeline.candidacy(candidacy, group.newest_ns + 1));
    }

    /// Takes samples from any device, and passes on those that are complete.
    pub fn samples(&mut self, samples: &[Sample], observer: &mut dyn Observer) {
        if self.groups.is_empty() {
            return observer.samples(samples);
        }
        let mut has_new_times = false;
        for sample in samples {
            for &(group, _) in self.borrowers.iter().filter(|(_, track)| *track == sample.track) {
                has_new_times |= self.groups[group].note(sample, self.max_wait_ns);
            }
            let Some(&Some(group)) = self.group_of.get(sample.track as usize) else {
                self.complete.push(*sample);
                continue;
            };
            let group = &mut self.groups[usize::from(group)];
            has_new_times |= group.note(sample, self.max_wait_ns);
            if let Some(queue) = self.waiting.get_mut(&sample.track) {
                has_new_times |= sample.at_ns - queue[0].at_ns > self.max_wait_ns;
                queue.push_back(*sample);
            } else if !group.complete(sample, self.max_wait_ns, &mut self.complete) {
                self.waiting.insert(sample.track, VecDeque::from([*sample]));
            }
        }
        if has_new_times {
            self.release();
        }
        observer.samples(&self.complete);
        self.complete.clear();
    }

    /// Passes on the samples that still wait. It is for when every device has given all its samples up to one instant.
    pub fn finish(&mut self, observer: &mut dyn Observer) {
        self.groups.iter_mut().for_each(|group| group.given_up_ns = group.newest_ns);
        if !self.waiting.is_empty() {
            self.release();
            self.samples(&[], observer);
        }
    }

    fn release(&mut self) {
        self.waiting.retain(|&track, queue| {
            if let Some(group) = self.group_of[track as usize].map(|group| &self.groups[usize::from(group)]) {
                while queue
                    .pop_front_if(|sample| group.complete(sample, self.max_wait_ns, &mut self.complete))
                    .is_some()
                {}
            }
            !queue.is_empty()
        });
    }
}

impl Group {
    fn new(timeline: Timeline, period_ns: i64) -> Self {
        let (host_epoch, times, hosted_on_oscillator) = (Span::ZERO, VecDeque::new(), Vec::new());
        Self {
            timeline,
            period_ns,
            host_epoch,
            times,
            first_period: 0,
            newest_ns: -1,
            given_up_ns: -1,
            hosted_on_oscillator,
        }
    }

    /// The hosted node that was last sampled as the reference up to `at_ns`, if it then kept its oscillator's time.
    fn hosted_on_oscillator(&self, at_ns: i64) -> Option<u32> {
        self.hosted_on_oscillator.iter().rfind(|(from_ns, _)| *from_ns <= at_ns)?.1
    }

    #[cold]
    fn note_hosted(&mut self, sample: &Sample, node: u32) {
        let is_same = sample.error.is_some_and(|error| error.filtered_ns.abs() < SAME_TIME_NS);
        let found = (is_same && sample.basis == Basis::Oscillator(node)).then_some(node);
        if self.hosted_on_oscillator(sample.at_ns) != found {
            let index = self.hosted_on_oscillator.partition_point(|(from_ns, _)| *from_ns <= sample.at_ns);
            self.hosted_on_oscillator.insert(index, (sample.at_ns, found));
        }
    }

    /// Keeps the sample if it is the reference's, and tells whether it was.
    fn note(&mut self, sample: &Sample, max_wait_ns: i64) -> bool {
        if sample.before_sync {
            return false;
        }
        self.newest_ns = self.newest_ns.max(sample.at_ns);
        match self.timeline.at(sample.at_ns) {
            Reference::Living(it) if it.track == Some(sample.track) && it.is_hosted => {
                self.note_hosted(sample, it.node)
            }
            Reference::Living(it) if it.track == Some(sample.track) => {}
            _ => return false,
        }
        let first_period = self.first_period.max((self.newest_ns - max_wait_ns) / self.period_ns);
        self.times.drain(..self.times.len().min((first_period - self.first_period) as usize));
        self.first_period = first_period;
        let Ok(index) = usize::try_from(sample.at_ns / self.period_ns - first_period) else { return false };
        self.times.resize(self.times.len().max(index + 1), None);
        // A reference without a time has a sample all the same, which others need not wait for.
        let error_ns = sample.error.map_or(f64::NAN, |error| error.filtered_ns);
        self.times[index] = Some(ReferenceTime { time: sample.time, basis: sample.basis, error_ns });
        true
    }

    /// Adds the sample to `complete`, with its error against the reference. Returns false if it has to wait.
    fn complete(&self, sample: &Sample, max_wait_ns: i64, complete: &mut Vec<Sample>) -> bool {
        // A sample off the grid goes with the instant of the grid before it.
        let period = sample.at_ns / self.period_ns;
        let (candidate, time, on_oscillator) = match self.timeline.at(period * self.period_ns) {
            Reference::Unchanged => {
                complete.push(*sample);
                return true;
            }
            Reference::Unsampled { node, .. } if node.is_hosted => {
                (node, None, self.hosted_on_oscillator(sample.at_ns) == Some(node.node))
            }
            Reference::Unsampled { node, on_oscillator } => (node, None, on_oscillator),
            Reference::Living(candidate @ Candidate { keeps_host_time: true, .. }) => {
                let time = GrandmasterTime::after_epoch(self.host_epoch + Span::from_nanos(sample.at_ns));
                (candidate, Some(ReferenceTime { time, basis: Basis::Oscillator(candidate.node), error_ns: 0.0 }), true)
            }
            Reference::Living(candidate) => {
                let index = usize::try_from(period - self.first_period).ok();
                let time = index.and_then(|index| *self.times.get(index)?);
                if time.is_none() && sample.at_ns > self.given_up_ns.max(self.newest_ns - max_wait_ns) {
                    return false;
                }
                (candidate, time.filter(|time| !time.error_ns.is_nan()), true)
            }
        };
        let mut sample = *sample;
        self.name_reference(&mut sample, candidate);
        match time {
            // Between two samples the reference's time is known only if it is that of its oscillator.
            Some(time) if sample.before_sync && (time.basis != sample.basis || time.error_ns != 0.0) => return true,
            Some(time) => time.subtract_from(&mut sample, candidate),
            None if !self.timeline.is_elected() => {}
            None if on_oscillator && sample.basis == Basis::Oscillator(candidate.node) => {}
            None => sample.error = None,
        }
        complete.push(sample);
        true
    }

    fn name_reference(&self, sample: &mut Sample, reference: Candidate) {
        if !self.timeline.is_elected() {
            sample.follows_reference |= sample.grandmaster == Some(reference.node);
            sample.reference = sample.reference.map(|_| reference.node);
            return;
        }
        if sample.grandmaster_identity == reference.identity {
            sample.grandmaster = Some(reference.node);
        } else if sample.hop.is_some() && node_of(sample.grandmaster_identity).is_none() {
            sample.grandmaster = self.timeline.program_named(sample.grandmaster_identity);
        }
        (sample.reference, sample.follows_reference) =
            (Some(reference.node), sample.grandmaster == Some(reference.node));
    }
}

impl ReferenceTime {
    fn subtract_from(&self, sample: &mut Sample, reference: Candidate) {
        let Some(error) = &mut sample.error else { return };
        *error = if reference.track == Some(sample.track) {
            TimeError { filtered_ns: 0.0, unfiltered_ns: 0.0 }
        } else if self.basis == sample.basis && self.error_ns.abs() < LARGEST_EXACT_NS {
            TimeError {
                filtered_ns: error.filtered_ns - self.error_ns,
                unfiltered_ns: error.unfiltered_ns - self.error_ns,
            }
        } else {
            let filtered_ns = (sample.time - self.time).nanos();
            TimeError { filtered_ns, unfiltered_ns: filtered_ns + f64::from(sample.filter_lag_ns) }
        };
        sample.basis = Basis::Time(reference.node);
    }
}
