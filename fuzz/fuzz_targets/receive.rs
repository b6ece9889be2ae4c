//! A node's receive path. A small network runs while the input tampers with the frames in flight and adds its own.
//!
//! Random bytes seldom get past the parser, and never to a port that is asCapable. Real traffic does, so most steps
//! change a real frame. No input may cause a panic, a hang, a flood of frames or an error that is not a number.
#![no_main]

use std::sync::LazyLock;

use emulation::{Device, NodeEvent, Observer, Plan, Sample, TrueTime};
use gptp::Span;
use gptp::internal::message_start;
use libfuzzer_sys::arbitrary::{Result, Unstructured};
use topologies::Scenario;

/// Short intervals, so that a run gets far in few steps.
const BASE: &str = r#"
clock = { model = "constant" }
timestamps = { error = "4 ns" }
gptp = { sync_interval = "62.5 ms", pdelay_interval = "62.5 ms", announce_interval = "125 ms" }
"#;

const TWO_DOMAINS: &str = "domains=[{ number = 0 }, { number = 1, grandmaster = n2 }]";

/// Between them, these reach each kind of message and each estimator.
const VARIANTS: &[&[&str]] = &[
    &["gptp.nrr_window=3", "gptp.nrr_median=3"],
    &["gptp.roles=elected", "topology.shape=ring", "gptp.is_synced.counting=window"],
    &["gptp.rate_ratio=sync", "gptp.sync_window=2", "gptp.sync_median=2", "gptp.pdelay=cmlds"],
    &["gptp.rate_ratio=tracked", "gptp.pdelay_align=true", "gptp.request_sync_interval=125ms"],
    &[TWO_DOMAINS, "hot_standby.recovery_time=200ms", "topology.shape=ring"],
    &[TWO_DOMAINS, "gptp.roles=elected", "gptp.pdelay=cmlds", "gptp.rate_ratio=tracked"],
    &["domains=[{ nodes = [n0, n1] }, { nodes = [n1, n2] }]", "bridges=[{ node = n1, into = 1 }]"],
    &[
        "domains=[{ nodes = [n0, n1] }, { nodes = [n1, n2] }]",
        "bridges=[{ node = n1, into = 1 }]",
        "gptp.roles=elected",
    ],
    &["gptp.one_step=true", "nodes.n0.gptp.one_step=false", "gptp.roles=elected", "gptp.takeover=continue"],
    &[TWO_DOMAINS, "gptp.one_step=true", "gptp.rate_ratio=tracked", "bridges=[{ node = n1, into = 1 }]"],
    &["gptp.profile=automotive", "domains=[{ number = 1 }]", "gptp.request_sync_interval=250ms", "gptp.vlan=5"],
    &["gptp.nrr_source=sync", "gptp.rate_ratio=tracked", "gptp.link_delay_average=exponential"],
    &["gptp.nrr_source=sync", "gptp.profile=automotive", "nodes.n1.gptp.answer_pdelay=false"],
    &["gptp.as_capable=always", "nodes.n0.gptp.answer_pdelay=false", "nodes.n2.gptp.send_pdelay=false"],
    &["domains=[{ number = 1 }]", "nodes.n1.gptp.profile=automotive", "nodes.n2.gptp.pdelay=cmlds"],
];

static PLANS: LazyLock<Vec<Plan>> = LazyLock::new(|| {
    let plan = |variant: &&[&str]| {
        let overrides: Vec<_> = variant.iter().map(|&change| change.to_owned()).collect();
        Plan::new(Scenario::parse("base", BASE.as_bytes(), &overrides).unwrap().network(0))
    };
    VARIANTS.iter().map(plan).collect()
});

/// The start of AUTOSAR's TLV, without its length.
const AUTOSAR: ([u8; 2], [u8; 6]) = ([0, 3], [0x1a, 0x75, 0xfb, 0x60, 0x56, 0x76]);

const VLAN_TAG: [u8; 4] = [0x81, 0, 0, 5];

/// Far more than these networks send in a second, even at the shortest interval that a peer can ask for.
const FLOOD_PER_SECOND: f64 = 20_000.0;

/// A frame on its way to a port.
#[derive(Clone)]
struct Flight {
    node: usize,
    port: usize,
    bytes: Vec<u8>,
}

struct Bench {
    plan: &'static Plan,
    devices: Vec<Device>,
    now: TrueTime,
    sent: u32,
}

impl Bench {
    /// Runs until a device sends a frame.
    fn next_flight(&mut self) -> Flight {
        loop {
            for (node, device) in self.devices.iter_mut().enumerate() {
                if let Some(departure) = device.poll_departure() {
                    self.sent += 1;
                    let allowed = FLOOD_PER_SECOND * (self.now.since_epoch().secs() + 1.0);
                    assert!(f64::from(self.sent) < allowed, "a flood of frames");
                    let length = departure.frame.len() - message_start(&departure.frame).unwrap();
                    assert!(length <= 1500, "a frame that does not fit the wire");
                    let port = self.plan.ports(node)[departure.port];
                    return Flight { node: port.peer, port: port.peer_port, bytes: departure.frame };
                }
            }
            let next = self.devices.iter().map(Device::next_event).min().unwrap();
            // Peers can ask every port to stop sending, and then nothing more comes.
            if next > self.now + Span::from_secs(2) || self.now.since_epoch() > Span::from_secs(20) {
                return Flight { node: 1, port: 0, bytes: Vec::new() };
            }
            self.now = self.now.max(next);
            self.devices.iter_mut().for_each(|device| device.advance(next));
        }
    }

    fn deliver(&mut self, flight: Flight, late: Span) {
        self.devices[flight.node].receive(flight.port, flight.bytes, self.now + late);
    }

    fn pass(&mut self, frames: u8) {
        for _ in 0..frames {
            let flight = self.next_flight();
            self.deliver(flight, Span::ZERO);
        }
    }

    fn tamper(&mut self, input: &mut Unstructured<'_>) -> Result<()> {
        self.pass(input.int_in_range(0..=15)?);
        let mut flight = self.next_flight();
        let mut late = Span::ZERO;
        match input.int_in_range(0..=10)? {
            0 => return Ok(()),
            1 => self.deliver(flight.clone(), Span::from_micros(input.arbitrary::<u16>()?.into())),
            2 => late = Span::from_millis(input.arbitrary::<u8>()?.into()),
            3 => flight.bytes.truncate(input.arbitrary::<u8>()?.into()),
            4 => {
                flight.node = input.choose_index(self.devices.len())?;
                flight.port = input.choose_index(self.plan.ports(flight.node).len())?;
            }
            5 => {
                // A message of the input's own, or the real one with TLVs added.
                flight.bytes.truncate(input.arbitrary::<u8>()?.into());
                let added = input.int_in_range(0..=255)?;
                flight.bytes.extend_from_slice(input.bytes(added)?);
                set_length(&mut flight.bytes);
            }
            6 => {
                let length = input.int_in_range(0..=1420u16)?;
                flight.bytes.extend([&AUTOSAR.0[..], &(length + 6).to_be_bytes(), &AUTOSAR.1].concat());
                flight.bytes.resize(flight.bytes.len() + usize::from(length), 0x5a);
                set_length(&mut flight.bytes);
            }
            7 if flight.bytes.len() > 12 => drop(flight.bytes.splice(12..12, VLAN_TAG)),
            8 => {
                // twoStepFlag.
                let at = message_start(&flight.bytes).unwrap_or(0) + 6;
                flight.bytes.iter_mut().skip(at).take(1).for_each(|flags| *flags ^= 0x02);
            }
            _ => {
                let (offset, count) = (input.int_in_range(14..=141)?, input.int_in_range(1..=12)?);
                overwrite(&mut flight.bytes, offset, input.bytes(count)?);
            }
        }
        self.deliver(flight, late);
        Ok(())
    }
}

/// Makes `messageLength` cover the rest of the frame.
fn set_length(frame: &mut [u8]) {
    if let Some(start) = message_start(frame) {
        overwrite(frame, start + 2, &((frame.len() - start) as u16).to_be_bytes());
    }
}

fn overwrite(frame: &mut [u8], offset: usize, bytes: &[u8]) {
    frame.iter_mut().skip(offset).zip(bytes).for_each(|(old, new)| *old = *new);
}

struct FiniteErrors;

impl Observer for FiniteErrors {
    fn samples(&mut self, samples: &[Sample]) {
        for error in samples.iter().filter_map(|sample| sample.error) {
            assert!(error.filtered_ns.is_finite() && error.unfiltered_ns.is_finite(), "{error:?}");
        }
    }

    fn event(&mut self, _: NodeEvent) {}
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut input = Unstructured::new(bytes);
    let Ok(plan) = input.choose(&PLANS) else { return };
    let devices = (0..plan.network().nodes.len()).map(|node| Device::new(plan.device(node), TrueTime::EPOCH));
    let mut bench = Bench { plan, devices: devices.collect(), now: TrueTime::EPOCH, sent: 0 };
    bench.pass(input.arbitrary().unwrap_or_default());
    while !input.is_empty() && bench.tamper(&mut input).is_ok() {}
    bench.pass(60);
    for device in &mut bench.devices {
        device.measure(bench.now);
        device.report(&mut FiniteErrors);
        device.status();
    }
});
