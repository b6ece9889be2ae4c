//! One port of a device: the link towards it, the faults on that link, and the seeds of its noise.

use gptp::Span;

use crate::link::{FaultOutcome, FrameFaults, Path};
use crate::{DeviceConfig, Fault, Seed, TrueTime};

/// The root of a port's noise.
pub(crate) fn port_seed(network: Seed, node: usize, port: usize) -> Seed {
    network.named("device").index(node as u64).index(port as u64)
}

#[derive(Debug)]
pub(crate) struct DevicePort {
    /// `None` on a kernel link.
    pub(crate) path: Option<Path>,
    /// In ticks.
    fixed_delay: Option<i64>,
    /// The receiver applies a link's frame faults.
    pub(crate) inbound: FrameFaults,
    /// Set if the peer is an external program. That applies no frame faults, so this port does as it sends.
    pub(crate) outbound: Option<Box<FrameFaults>>,
    pub(crate) has_carrier: bool,
    pub(crate) rx_seed: Seed,
    pub(crate) tx_seed: Seed,
    /// The seed of its residence and turnaround times.
    pub(crate) delay_seed: Seed,
}

impl DevicePort {
    pub(crate) fn all_of(config: &DeviceConfig) -> Vec<Self> {
        let ports = config.ports.iter().enumerate().map(|(index, port)| {
            let (seed, link) = (port_seed(config.seed, config.node, index), port.place.link);
            let path = Path::towards(port.place.end, &port.link, seed);
            Self {
                fixed_delay: path.as_ref().and_then(Path::steady_delay).and_then(|delay| delay.ticks().try_into().ok()),
                path,
                inbound: FrameFaults::new(link, port.place.peer, seed.named("in")),
                outbound: port
                    .peer_is_external
                    .then(|| Box::new(FrameFaults::new(link, config.node, seed.named("out")))),
                has_carrier: true,
                rx_seed: seed.named("rx"),
                tx_seed: seed.named("tx"),
                delay_seed: seed.named("delay"),
            }
        });
        ports.collect()
    }

    pub(crate) fn inject(&mut self, fault: &Fault) {
        self.inbound.inject(fault);
        self.fixed_delay.take_if(|_| !self.inbound.is_idle());
        self.outbound.iter_mut().for_each(|outbound| outbound.inject(fault));
    }

    /// The delay of the frames towards it, if no jitter, loss or fault affects them.
    #[inline]
    pub(crate) fn fixed_delay(&self) -> Option<Span> {
        self.fixed_delay.map(|ticks| Span::from_ticks(ticks.into()))
    }

    /// Takes a frame over the link and through its faults, and gives `arrive` each frame that comes out, with its
    /// instant. `stamp` is when it left the peer on a modelled link, and when it arrived on a kernel link.
    /// Returns false if the frame is lost.
    #[inline]
    pub(crate) fn carry(&mut self, frame: Vec<u8>, stamp: TrueTime, mut arrive: impl FnMut(TrueTime, Vec<u8>)) -> bool {
        let Some(arrival) = self.path.as_mut().map_or(Some(stamp), |path| path.arrival(stamp, &frame)) else {
            return false;
        };
        if self.inbound.is_idle() {
            arrive(arrival, frame);
            return true;
        }
        self.apply_faults(frame, stamp, arrival, &mut arrive)
    }

    #[cold]
    fn apply_faults(
        &mut self,
        frame: Vec<u8>,
        stamp: TrueTime,
        arrival: TrueTime,
        arrive: &mut dyn FnMut(TrueTime, Vec<u8>),
    ) -> bool {
        match self.inbound.apply(stamp, arrival, frame) {
            FaultOutcome::Untouched(frame) => arrive(arrival, frame),
            FaultOutcome::Changed { dropped: true, .. } => return false,
            FaultOutcome::Changed { frames, .. } => frames.into_iter().for_each(|(at, frame)| arrive(at, frame)),
        }
        true
    }
}
