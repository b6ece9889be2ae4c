//! The ground-truth meter: reads a node's times at true instants, and notes their jumps.
//!
//! It holds a copy of each time and samples it only when it is about to change, or when asked to. A sample's error is
//! against the oscillator of the grandmaster that the time came from. `ErrorReference` later converts it to an error
//! against the domain's reference.

// `inline(always)` marks the simulator's hot path, which callgrind shows to be slower without it.

use std::sync::Arc;

use gptp::{ClockIdentity, GrandmasterTime, LocalTime, PortStatus, Source, Span, SyncState, System, Timescale};

use crate::address::node_of;
use crate::device_config::{ReferenceClock, Standby};
use crate::hops::NeighborHops;
use crate::measurement::Basis;
use crate::oscillator::Oscillator;
use crate::{Action, DeviceConfig, Fault, Observer, Sample, Seed, Step, TimeError, TrackStatus, TrueTime, ceiling_ns};

/// A smaller change of a node's time is rounding, not a jump.
const SMALLEST_STEP_NS: f64 = 1.0;

#[derive(Debug)]
struct TrackMeter {
    track: u32,
    timescale: Timescale,
    /// The copy of the node's time that is sampled.
    kept: SyncState,
    /// The grandmaster that the protocol has chosen, and the hops to it.
    grandmaster: Option<(ClockIdentity, u16)>,
    grandmaster_node: Option<u32>,
    /// The oscillator that the time is measured against.
    basis: Option<Oscillator>,
    /// The next sample's instant, in nanoseconds.
    next_ns: i64,
}

#[derive(Debug)]
pub(crate) struct Meter {
    own: Oscillator,
    own_identity: ClockIdentity,
    period_ns: i64,
    tracks: Vec<TrackMeter>,
    seed: Seed,
    host_epoch: Span,
    /// The clocks of the nodes that a time may be measured against, sorted by node.
    references: Arc<[ReferenceClock]>,
    /// The first external program. It stands for any unknown clock identity, since all such programs keep the host's
    /// time.
    external: Option<usize>,
    standby: Option<Standby>,
    faults: Arc<[Fault]>,
    pub(crate) hops: NeighborHops,
    samples: Vec<Sample>,
    pub(crate) steps: Vec<Step>,
}

impl Meter {
    pub(crate) fn new(config: &DeviceConfig, own: Oscillator) -> Self {
        let meter = |&(track, crate::Track { timescale, .. }): &_| TrackMeter {
            track,
            timescale,
            kept: SyncState::default(),
            grandmaster: None,
            grandmaster_node: None,
            basis: None,
            next_ns: i64::MAX,
        };
        Self {
            own,
            own_identity: config.system.identity,
            period_ns: config.sample_period.whole_nanos(),
            tracks: config.tracks.iter().map(meter).collect(),
            hops: NeighborHops::default(),
            seed: config.seed,
            host_epoch: config.host_epoch,
            references: config.references.clone(),
            external: config.external,
            standby: config.standby,
            faults: config.faults.clone(),
            samples: Vec::new(),
            steps: Vec::new(),
        }
    }

    pub(crate) fn inject(&mut self, fault: &Fault) {
        self.own.inject(fault);
        self.tracks.iter_mut().flat_map(|meter| &mut meter.basis).for_each(|basis| basis.inject(fault));
        // Every device hears of every fault, so it keeps only those that change an oscillator.
        if matches!(fault.action, Action::ClockStep { .. } | Action::FrequencyStep { .. }) {
            self.faults = self.faults.iter().chain([fault]).cloned().collect();
        }
    }

    /// The node that a clock identity names.
    fn node_of(&self, identity: ClockIdentity) -> Option<usize> {
        if identity == self.own_identity { Some(self.own.node()) } else { node_of(identity) }
    }

    /// Starts sampling at the first instant of the grid that is not before `at`.
    pub(crate) fn start(&mut self, at: TrueTime) {
        let first = (ceiling_ns(at) + self.period_ns - 1).div_euclid(self.period_ns) * self.period_ns;
        for meter in &mut self.tracks {
            (meter.next_ns, meter.kept) = (first, SyncState::default());
        }
    }

    pub(crate) fn stop(&mut self, at: TrueTime) {
        self.measure(at);
        self.tracks.iter_mut().for_each(|meter| meter.next_ns = i64::MAX);
    }

    /// Takes the samples before `until`.
    pub(crate) fn measure(&mut self, until: TrueTime) {
        (0..self.tracks.len()).for_each(|index| self.measure_track(index, until));
    }

    /// Notes the jump of each time that a step of the node's own clock causes.
    pub(crate) fn clock_stepped(&mut self, at: TrueTime, by: Span) {
        let local = self.own.read(at).local;
        for meter in &self.tracks {
            if let Some((clock, _)) = &meter.kept.clock {
                let jump = clock.read(local).filtered() - clock.read(local - by).filtered();
                self.steps.extend(meter.step(at, jump));
            }
        }
    }

    /// Hands over the jumps and samples so far.
    pub(crate) fn report(&mut self, observer: &mut dyn Observer) {
        self.steps.drain(..).for_each(|step| observer.step(step));
        if !self.samples.is_empty() {
            observer.samples(&self.samples);
            // The next batch is about as long. A doubled capacity would cost memory in every node.
            self.samples.shrink_to(self.samples.len() * 5 / 4);
            self.samples.clear();
        }
    }

    /// The state of the node's track with this index.
    pub(crate) fn track_status(
        &self,
        index: usize,
        time: &SyncState,
        source: Source,
        frozen: bool,
        ports: &[PortStatus],
    ) -> TrackStatus {
        let grandmaster = self.hops.correct(self.tracks[index].timescale, source);
        TrackStatus {
            track: self.tracks[index].track,
            synced: time.synced && !frozen,
            grandmaster: grandmaster.and_then(|(identity, _)| self.node_of(identity)),
            grandmaster_identity: grandmaster.map(|(identity, _)| identity),
            hop: grandmaster.map(|(_, hop)| hop.into()),
            upstream_port: source.port,
            link_delay_ns: source.port.and_then(|port| ports[port].mean_link_delay_ns),
            rate_ratio: time.clock.map(|(clock, _)| clock.rate_ratio()),
        }
    }

    pub(crate) fn follow_system(&mut self, at: TrueTime, system: &System, frozen: bool) {
        self.follow(at, frozen, |timescale| Some((system.time(timescale)?, system.source(timescale))));
    }

    /// Samples each time that has changed up to `at` from its old copy, and then copies the new one. A frozen node does
    /// not count as synchronized.
    pub(crate) fn follow<'a>(
        &mut self,
        at: TrueTime,
        frozen: bool,
        times: impl Fn(Timescale) -> Option<(&'a SyncState, Source)>,
    ) {
        for index in 0..self.tracks.len() {
            let TrackMeter { kept: old, timescale, grandmaster: old_grandmaster, .. } = &self.tracks[index];
            let Some((new, source)) = times(*timescale) else { continue };
            let (synced, grandmaster) = (new.synced && !frozen, self.hops.correct(*timescale, source));
            let is_same_time = new.syncs == old.syncs && new.clock == old.clock;
            if is_same_time && synced == old.synced && grandmaster == *old_grandmaster {
                continue;
            }
            self.measure_track(index, at);
            if !is_same_time {
                self.compare_times(index, at, new);
            }
            let node = grandmaster.and_then(|(identity, _)| self.node_of(identity).or(self.external));
            let meter = &mut self.tracks[index];
            (meter.grandmaster, meter.grandmaster_node) = (grandmaster, node.map(|node| node as u32));
            meter.kept = *new;
            meter.kept.synced = synced;
            self.choose_basis(index);
        }
    }

    /// Records the jump from a track's old time to `new` at `at`. If a Sync caused the change, also takes the
    /// `before_sync` sample.
    fn compare_times(&mut self, index: usize, at: TrueTime, new: &SyncState) {
        let (meter, local) = (&mut self.tracks[index], self.own.read(at).local);
        let last = meter.sample(at, local);
        if let (Some(_), Some((clock, _))) = (last.error, &new.clock) {
            self.steps.extend(meter.step(at, clock.read(local).filtered() - last.time));
        }
        if new.syncs == meter.kept.syncs + 1 && !self.standby.is_some_and(|standby| standby.concerns(meter.timescale)) {
            self.samples.push(Sample { before_sync: true, ..last });
        }
    }

    fn choose_basis(&mut self, index: usize) {
        let meter = &self.tracks[index];
        let Some((_, source)) = &meter.kept.clock else { return };
        // With hot standby the secondary grandmaster sends the primary's time, so use the primary's oscillator.
        let node = match self.standby.filter(|standby| standby.concerns(meter.timescale)) {
            Some(standby) => Some(standby.primary_grandmaster),
            None => self.node_of(*source).or(self.external),
        };
        if node.is_some() && node == meter.basis.as_ref().map(Oscillator::node) {
            return;
        }
        let other = node.filter(|&node| node != self.own.node()).and_then(|node| {
            let found = self.references.binary_search_by_key(&node, |clock| clock.node).ok()?;
            let ReferenceClock { spec, ahead_of_host, .. } = &self.references[found];
            Some(Oscillator::new(node, spec, self.seed, self.host_epoch + *ahead_of_host, &self.faults))
        });
        // Use our own oscillator if we are the grandmaster, or if it is unknown, as after a corrupted Announce.
        self.tracks[index].basis = Some(other.unwrap_or_else(|| self.own.clone()));
    }

    fn measure_track(&mut self, index: usize, until: TrueTime) {
        let (meter, until_ns) = (&mut self.tracks[index], ceiling_ns(until));
        while meter.next_ns < until_ns {
            let at = TrueTime::after_epoch(Span::from_nanos(meter.next_ns));
            self.samples.push(meter.sample(at, self.own.read(at).local));
            meter.next_ns += self.period_ns;
        }
    }
}

impl TrackMeter {
    #[inline(always)]
    fn sample(&mut self, at: TrueTime, local: LocalTime) -> Sample {
        let mut sample = Sample::new(self.track, at.since_epoch().whole_nanos(), None, self.kept.synced);
        if let Some((identity, hop)) = self.grandmaster {
            (sample.grandmaster_identity, sample.grandmaster, sample.hop) =
                (identity, self.grandmaster_node, Some(hop));
        }
        if let (Some((clock, _)), Some(basis)) = (&self.kept.clock, &mut self.basis) {
            let (reading, truth) = (clock.read(local), basis.read(at).local.since_epoch());
            let (filtered_ns, unfiltered_ns) = reading.ahead_of(GrandmasterTime::after_epoch(truth));
            sample.error = Some(TimeError { filtered_ns, unfiltered_ns });
            (sample.basis, sample.time) = (Basis::Oscillator(basis.node() as u32), reading.filtered());
            sample.filter_lag_ns = reading.filter_lag_ns() as f32;
        }
        sample
    }

    fn step(&self, at: TrueTime, by: Span) -> Option<Step> {
        let by_ns = by.nanos();
        (by_ns.abs() >= SMALLEST_STEP_NS).then(|| Step::new(self.track, at.since_epoch().whole_nanos(), by_ns))
    }
}
