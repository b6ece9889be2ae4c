//! The ground-truth meter: a node's times against their grandmasters' oscillators, at the same true instants.
//!
//! It holds a copy of each time and samples it only when it is about to change, or when asked to.

use std::sync::Arc;

use gptp::{ClockIdentity, GrandmasterTime, KeptTime, LocalTime, Span, System, Timescale};

use crate::oscillator::Oscillator;
use crate::plan::{Standby, node_of};
use crate::{Action, ClockSpec, DeviceConfig, Fault, Sample, Seed, TimeError, TrueTime};

#[derive(Debug)]
struct Gauge {
    track: u32,
    timescale: Timescale,
    kept: KeptTime,
    /// The oscillator that the time is judged against.
    reference: Option<Oscillator>,
    /// The next sample's instant, in nanoseconds.
    next_ns: i64,
}

#[derive(Debug)]
pub(crate) struct Meter {
    own: Oscillator,
    own_identity: ClockIdentity,
    period_ns: i64,
    gauges: Vec<Gauge>,
    seed: Seed,
    host_epoch: Span,
    references: Arc<[(usize, ClockSpec)]>,
    /// A node that is someone else's program. It may name itself as it likes, and its clock is the host's.
    external: Option<usize>,
    standby: Option<Standby>,
    faults: Arc<[Fault]>,
    pub(crate) samples: Vec<Sample>,
}

impl Meter {
    pub(crate) fn new(config: &DeviceConfig, own: Oscillator) -> Self {
        let gauge = |&(track, crate::Track { timescale, .. }): &_| Gauge {
            track,
            timescale,
            kept: KeptTime::default(),
            reference: None,
            next_ns: i64::MAX,
        };
        Self {
            own,
            own_identity: config.system.identity,
            period_ns: config.sample_period.whole_nanos(),
            gauges: config.tracks.iter().map(gauge).collect(),
            seed: config.seed,
            host_epoch: config.host_epoch,
            references: config.references.clone(),
            external: config.external,
            standby: config.standby,
            faults: config.faults.clone(),
            samples: Vec::new(),
        }
    }

    pub(crate) fn inject(&mut self, fault: &Fault) {
        self.own.inject(fault);
        self.gauges.iter_mut().flat_map(|gauge| &mut gauge.reference).for_each(|reference| reference.inject(fault));
        // Every device hears of every fault, so it keeps only those that can change what its time is judged against.
        let is_step = matches!(fault.action, Action::ClockStep { .. } | Action::FrequencyStep { .. });
        if is_step || self.standby.is_some() {
            self.faults = self.faults.iter().chain([fault]).cloned().collect();
        }
    }

    /// The node that a clock identity names.
    pub(crate) fn node_of(&self, identity: ClockIdentity) -> Option<usize> {
        if identity == self.own_identity { Some(self.own.node()) } else { node_of(identity) }
    }

    /// Starts sampling at the first instant of the grid that is not before `at`.
    pub(crate) fn start(&mut self, at: TrueTime) {
        let first = (ceiling_ns(at) + self.period_ns - 1).div_euclid(self.period_ns) * self.period_ns;
        for gauge in &mut self.gauges {
            (gauge.next_ns, gauge.kept) = (first, KeptTime::default());
        }
    }

    pub(crate) fn stop(&mut self, at: TrueTime) {
        self.measure(at);
        self.gauges.iter_mut().for_each(|gauge| gauge.next_ns = i64::MAX);
    }

    /// Takes the samples before `until`.
    pub(crate) fn measure(&mut self, until: TrueTime) {
        (0..self.gauges.len()).for_each(|index| self.measure_gauge(index, until));
    }

    /// Takes over the system's times as they are from `at` on. A frozen node does not count as synchronized.
    pub(crate) fn follow(&mut self, at: TrueTime, system: &System, frozen: bool) {
        for index in 0..self.gauges.len() {
            let old = &self.gauges[index].kept;
            let Some(new) = system.time(self.gauges[index].timescale) else { continue };
            let synced = new.synced && !frozen;
            if new.syncs == old.syncs && synced == old.synced && new.clock == old.clock {
                continue;
            }
            let by_sync = new.syncs == old.syncs + 1;
            self.measure_gauge(index, at);
            let gauge = &mut self.gauges[index];
            if by_sync && !self.standby.is_some_and(|standby| standby.concerns(gauge.timescale)) {
                let local = self.own.read(at).local;
                self.samples.push(Sample { before_sync: true, ..gauge.sample(at, local) });
            }
            gauge.kept = *new;
            gauge.kept.synced = synced;
            self.choose_reference(index);
        }
    }

    fn choose_reference(&mut self, index: usize) {
        let gauge = &self.gauges[index];
        // The secondary's time is no oscillator's but the primary's at one remove. The referee takes that remove off.
        let node = match self.standby.filter(|standby| standby.concerns(gauge.timescale)) {
            Some(standby) => Some(standby.primary_grandmaster),
            None => gauge.kept.clock.as_ref().and_then(|(_, grandmaster)| self.node_of(*grandmaster).or(self.external)),
        };
        if node.is_some() && node == gauge.reference.as_ref().map(Oscillator::node) {
            return;
        }
        self.gauges[index].reference = node.and_then(|node| {
            if node == self.own.node() {
                return Some(self.own.clone());
            }
            let found = self.references.binary_search_by_key(&node, |(node, _)| *node).ok()?;
            Some(Oscillator::new(node, &self.references[found].1, self.seed, self.host_epoch, &self.faults))
        });
    }

    fn measure_gauge(&mut self, index: usize, until: TrueTime) {
        let (gauge, until_ns) = (&mut self.gauges[index], ceiling_ns(until));
        let standby = self.standby.filter(|standby| standby.concerns(gauge.timescale));
        while gauge.next_ns < until_ns {
            let at = TrueTime::after_epoch(Span::from_nanos(gauge.next_ns));
            let mut sample = gauge.sample(at, self.own.read(at).local);
            if let Some(standby) = standby {
                let is_dead = |node| {
                    self.faults.iter().any(|fault| fault.action == Action::NodeKill { node } && fault.covers(at))
                };
                let has_moved = gauge.timescale != Timescale::Application || is_dead(standby.primary_grandmaster);
                sample.against_secondary = has_moved && !is_dead(standby.secondary_grandmaster);
            }
            self.samples.push(sample);
            gauge.next_ns += self.period_ns;
        }
    }
}

impl Gauge {
    #[inline(always)]
    fn sample(&mut self, at: TrueTime, local: LocalTime) -> Sample {
        let mut error = None;
        if let (Some((clock, _)), Some(reference)) = (&self.kept.clock, &mut self.reference) {
            let truth = GrandmasterTime::after_epoch(reference.read(at).local.since_epoch());
            let (filtered_ns, unfiltered_ns) = clock.read(local).ahead_of(truth);
            error = Some(TimeError { filtered_ns, unfiltered_ns });
        }
        Sample::new(self.track, at.since_epoch().whole_nanos(), error, self.kept.synced)
    }
}

fn ceiling_ns(at: TrueTime) -> i64 {
    -(-at.since_epoch()).whole_nanos()
}
