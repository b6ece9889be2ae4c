//! Runs a scenario and keeps everything that it measured.

use std::ops::Range;

use emulation::{DeviceStatus, Network, NodeEvent, Observer, Sample, TimeError, Track, TrackStatus, TrueTime};
use gptp::wire::Message;
use gptp::{Discard, EventKind, Span, Timescale};
use simulator::Simulation;
use topologies::Scenario;

pub(crate) const DOMAIN_0: Timescale = Timescale::Domain(0);

/// A frame as it left a node.
pub(crate) struct Frame {
    pub(crate) from: usize,
    pub(crate) at_s: f64,
    pub(crate) message: Message,
}

#[derive(Default)]
pub(crate) struct Run {
    pub(crate) tracks: Vec<Track>,
    /// By track.
    pub(crate) samples: Vec<Vec<Sample>>,
    pub(crate) events: Vec<NodeEvent>,
    pub(crate) status: Vec<DeviceStatus>,
    pub(crate) frames: Vec<Frame>,
}

impl Observer for Run {
    fn samples(&mut self, samples: &[Sample]) {
        samples
            .iter()
            .filter(|sample| !sample.before_sync)
            .for_each(|sample| self.samples[sample.track as usize].push(*sample));
    }

    fn event(&mut self, event: NodeEvent) {
        self.events.push(event);
    }
}

fn split(settings: &str) -> Vec<String> {
    settings.split_whitespace().map(String::from).collect()
}

/// The network of a scenario's text, changed by `KEY=VALUE` words.
pub(crate) fn written(text: &str, settings: &str) -> Network {
    Scenario::parse("test", text.as_bytes(), &split(settings)).unwrap_or_else(|error| panic!("{error}")).network(0)
}

pub(crate) fn shipped(name: &str, settings: &str) -> Network {
    Scenario::load(name, &split(settings)).unwrap_or_else(|error| panic!("{error}")).network(0)
}

impl Run {
    pub(crate) fn of(network: Network) -> Self {
        Self::tapping(network, None)
    }

    /// Keeps the frames of one link too.
    pub(crate) fn tapping(network: Network, tapped: Option<usize>) -> Self {
        let end = TrueTime::after_epoch(network.duration);
        Self::in_steps(network, tapped, [end])
    }

    /// Runs in bands of `size` devices, if the network allows that.
    pub(crate) fn in_bands(network: Network, size: usize) -> Option<Self> {
        let end = TrueTime::after_epoch(network.duration);
        let mut simulation = Simulation::new(network);
        simulation.force_bands(size).then(|| Self::of_simulation(simulation, None, [end]))
    }

    /// Whether both have measured the same.
    pub(crate) fn equals(&self, other: &Self) -> bool {
        self.samples == other.samples && self.events == other.events && self.status == other.status
    }

    pub(crate) fn in_steps(network: Network, tapped: Option<usize>, stops: impl IntoIterator<Item = TrueTime>) -> Self {
        Self::of_simulation(Simulation::new(network), tapped, stops)
    }

    fn of_simulation(
        mut simulation: Simulation,
        tapped: Option<usize>,
        stops: impl IntoIterator<Item = TrueTime>,
    ) -> Self {
        let tracks = simulation.plan().tracks().to_vec();
        let (mut run, mut frames) =
            (Self { samples: vec![Vec::new(); tracks.len()], tracks, ..Self::default() }, Vec::new());
        let mut tap = |link, from, at: TrueTime, frame: &[u8]| {
            if Some(link) == tapped {
                frames.push(Frame {
                    from,
                    at_s: at.since_epoch().secs(),
                    message: Message::parse_frame(frame).unwrap(),
                });
            }
        };
        for stop in stops {
            simulation.run_until(stop, &mut run, tapped.map(|_| &mut tap as simulator::Tap<'_>));
        }
        Self { status: simulation.status(), frames, ..run }
    }

    fn track(&self, node: usize, timescale: Timescale) -> usize {
        self.tracks.iter().position(|track| (track.node, track.timescale) == (node, timescale)).expect("no such track")
    }

    /// A track's samples within `seconds`, of which there must be some.
    pub(crate) fn during(&self, node: usize, timescale: Timescale, seconds: Range<f64>) -> Vec<Sample> {
        let is_within = |sample: &&Sample| seconds.contains(&Span::from_nanos(sample.at_ns).secs());
        let samples: Vec<_> = self.samples[self.track(node, timescale)].iter().filter(is_within).copied().collect();
        assert!(!samples.is_empty(), "n{node} has no samples in {seconds:?}");
        samples
    }

    pub(crate) fn errors(&self, node: usize, timescale: Timescale, seconds: Range<f64>) -> Vec<TimeError> {
        self.during(node, timescale, seconds)
            .iter()
            .map(|sample| sample.error.unwrap_or_else(|| panic!("n{node} has no time")))
            .collect()
    }

    /// The largest filtered error of some nodes.
    pub(crate) fn peak(&self, nodes: Range<usize>, timescale: Timescale, seconds: Range<f64>) -> f64 {
        let errors = nodes.flat_map(|node| self.errors(node, timescale, seconds.clone()));
        errors.map(|error| error.filtered_ns.abs()).fold(0.0, f64::max)
    }

    pub(crate) fn rms(&self, node: usize, seconds: Range<f64>) -> f64 {
        let errors = self.errors(node, DOMAIN_0, seconds);
        (errors.iter().map(|error| error.filtered_ns.powi(2)).sum::<f64>() / errors.len() as f64).sqrt()
    }

    pub(crate) fn stays_synced(&self, mut nodes: Range<usize>, timescale: Timescale, seconds: Range<f64>) -> bool {
        nodes.all(|node| self.during(node, timescale, seconds.clone()).iter().all(|sample| sample.synced))
    }

    /// A track's state at the end.
    pub(crate) fn end(&self, node: usize, timescale: Timescale) -> &TrackStatus {
        let track = self.track(node, timescale) as u32;
        self.status[node].tracks.iter().find(|status| status.track == track).expect("the node is dead")
    }

    /// The instants and details of a node's events of one kind.
    pub(crate) fn details(&self, node: usize, kind: EventKind) -> Vec<(f64, &str)> {
        let events = self.events.iter().filter(|event| event.node == node && event.event.kind == kind);
        events.map(|event| (event.at_ns as f64 / 1e9, event.event.detail.as_str())).collect()
    }

    pub(crate) fn discarded(&self, node: usize, reason: Discard) -> u64 {
        self.status[node].ports.iter().map(|port| port.counters.discarded(reason)).sum()
    }
}

#[track_caller]
pub(crate) fn assert_below(value: f64, limit: f64, what: impl std::fmt::Debug) {
    assert!(value < limit, "{what:?}: {value} is not below {limit}");
}
