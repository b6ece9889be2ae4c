//! Brings the device into a steady state, and records its errors in step with the Syncs that it gets.

use emulation::{ClockModel, DelaySpec, Distribution, NodeSpec, TimestampSpec, TrueTime};
use gptp::Span;

use super::series::{largest, mean};
use crate::bench::Bench;
use crate::clock::Clock;
use crate::field::{NANOSECONDS, SECONDS};
use crate::frame::Kind;
use crate::outcome::Check;
use crate::setup::Role;

/// How often the clock is read in each Sync interval.
pub(super) const READINGS: usize = 8;
/// The size of a step of the grandmaster's time. It is the error at which a chain's response matters, and well under
/// any at which a servo would jump.
pub(super) const TIME_STEP_NS: f64 = 1000.0;
/// The shortest and the longest wait for a servo to settle, in Sync intervals.
const SHORTEST_RECORD: usize = 128;
pub(super) const LONGEST_RECORD: usize = 2048;
/// With perfect timestamps a clock has settled once it stays within this. Whole nanoseconds allow no less.
const SETTLED_NS: f64 = 2.0;
/// The port at which a bridge passes time on.
pub(super) const DOWNSTREAM: usize = 1;

/// The device's errors over a number of Sync intervals.
#[derive(Clone, Debug, Default)]
pub(super) struct Recording {
    /// Of its clock, in ns, `READINGS` times in each interval.
    pub(super) clock: Vec<f64>,
    /// Of a bridge's latest Sync at the end of each interval: that of its time in ns, and its rate ratio in ppb.
    pub(super) relayed: [Vec<f64>; 2],
}

impl Recording {
    pub(super) fn intervals(&self) -> usize {
        self.clock.len() / READINGS
    }

    fn append(&mut self, later: Self) {
        self.clock.extend(later.clock);
        self.relayed.iter_mut().zip(later.relayed).for_each(|(errors, later)| errors.extend(later));
    }
}

/// A stretch of time, made longer in proportion if Syncs come less often than by default.
pub(super) fn scaled(b: &Bench<'_>, seconds: u32) -> Span {
    (b.neighbors[0].sync.interval() * (8 * seconds)).max(Span::from_secs(seconds.into()))
}

/// A limit in ns. It grows only if the timestamps that the user has set are too coarse for it.
pub(super) fn attainable(b: &Bench<'_>, limit_ns: f64) -> f64 {
    limit_ns.max(b.widened(Span::ZERO).nanos())
}

/// Makes the upstream neighbor a bridge behind a grandmaster, with each of the two off frequency in its own way.
pub(super) fn play_distant_grandmaster(b: &mut Bench<'_>) {
    let (now, neighbor) = (b.now(), &mut b.neighbors[0]);
    neighbor.clock.set_ppm(now, 15.0);
    neighbor.time.set_ppm(now, -45.0);
    neighbor.correction = Span::from_micros(3500);
    neighbor.grants_requests = false;
}

/// Starts a device whose oscillator has a constant offset, and waits until it follows the grandmaster.
pub(super) fn restart_and_lock(b: &mut Bench<'_>, ppm: f64, change: impl FnOnce(&mut NodeSpec)) -> Check {
    b.restart(|device| {
        (device.clock.model, device.clock.offset_ppm) = (ClockModel::Constant, ppm);
        change(device);
    })?;
    b.neighbors[0].grants_requests = false;
    b.lock()
}

/// Starts a device with perfect timestamps, and returns a recording of it at rest, with the time that it follows.
pub(super) fn start_at_rest(b: &mut Bench<'_>) -> Check<(Recording, Clock)> {
    restart_and_lock(b, 40.0, |device| (device.rx, device.tx) = Default::default())?;
    let reference = b.neighbors[0].time;
    let mut recording = record(b, &reference, SHORTEST_RECORD)?;
    for _ in 1..LONGEST_RECORD / SHORTEST_RECORD {
        if is_within(&recording.clock, mean(&recording.clock)) {
            break;
        }
        recording = record(b, &reference, SHORTEST_RECORD)?;
    }
    Ok((recording, reference))
}

/// Steps the grandmaster's time, and records until the clock has settled at the new time or `LONGEST_RECORD` is over.
pub(super) fn step_time(b: &mut Bench<'_>, at_rest: &Recording, reference: &Clock) -> Check<Recording> {
    b.step("a step of the time in the Syncs by 1 us, in the same time base");
    b.neighbors[0].time.step(Span::from_nanos_f64(TIME_STEP_NS));
    let target = mean(&at_rest.clock) + TIME_STEP_NS;
    let mut recording = record(b, reference, SHORTEST_RECORD)?;
    while recording.intervals() < LONGEST_RECORD && !is_within(&recording.clock[recording.clock.len() / 2..], target) {
        recording.append(record(b, reference, recording.intervals())?);
    }
    Ok(recording)
}

fn is_within(errors: &[f64], target: f64) -> bool {
    largest(errors.iter().map(|error| error - target)) <= SETTLED_NS
}

/// Records the errors against `reference`, from the next Sync on.
pub(super) fn record(b: &mut Bench<'_>, reference: &Clock, intervals: usize) -> Check<Recording> {
    let (start, interval) = (b.neighbors[0].sync.next, b.neighbors[0].sync.interval());
    let instant = |intervals: f64| start + Span::from_nanos_f64(interval.nanos() * intervals);
    let mut recording = Recording::default();
    for reading in 0..intervals * READINGS {
        b.wait(instant((reading as f64 + 0.5) / READINGS as f64) - b.now())?;
        let time = b.read_clock().ok_or_else(|| b.failure("the device to keep its time", "no synchronized time"))?;
        recording.clock.push((time - reference.read(b.now())).nanos());
    }
    if b.setup.role == Role::Bridge {
        let oldest = interval * b.setup.settings().sync_receipt_timeout;
        let syncs = b.syncs_since(DOWNSTREAM, start - oldest);
        for end in (1..=intervals).map(|count| instant(count as f64)) {
            let latest = syncs[..syncs.partition_point(|it| it.sync.at < end)]
                .last()
                .filter(|it| it.sync.at >= end - oldest - interval);
            let latest = latest
                .ok_or_else(|| b.failure_at(end, "a relayed Sync in each interval", "a gap of a receipt timeout"))?;
            recording.relayed[0].push((latest.time() - reference.read(latest.sync.at - b.rig.link_delay)).nanos());
            recording.relayed[1].push(latest.rate_ppm() * 1e3);
        }
    }
    Ok(recording)
}

/// Spreads a fixed residence time over one tick of the timestamps. If it were a whole number of ticks, as round figures
/// make it, the rounding errors of a Sync's two timestamps would cancel.
pub(super) fn spread_residence(device: &mut NodeSpec) {
    const PARTS: i128 = 16;
    if let DelaySpec::Fixed(residence) = device.residence {
        let tick = device.rx.granularity.max(device.tx.granularity).ticks();
        device.residence =
            DelaySpec::Choice((0..PARTS).map(|part| residence + Span::from_ticks(tick * part / PARTS)).collect());
    }
}

/// In ns^2.
pub(super) fn timestamp_variance(stamps: &TimestampSpec) -> f64 {
    let share = if stamps.distribution == Distribution::Uniform { 1.0 / 3.0 } else { 1.0 };
    stamps.granularity.nanos().powi(2) / 12.0 + stamps.error.nanos().powi(2) * share
}

/// Gives the upstream neighbor's Pdelay timestamps as much noise as the device's own, as they have in a chain.
pub(super) fn mirror_timestamp_noise(b: &mut Bench<'_>) {
    let [rx, tx] =
        [&b.setup.device().rx, &b.setup.device().tx].map(|stamps| (12.0 * timestamp_variance(stamps)).sqrt());
    let seed = b.setup.network.seed.named("neighbor's timestamps");
    b.tamper(0, move |frame| {
        let width = match frame.kind() {
            Some(Kind::PdelayResp) => rx,
            Some(Kind::PdelayFollowUp) => tx,
            _ => return frame,
        };
        let draw = seed.index(frame.get(SECONDS) as u64).index(frame.get(NANOSECONDS) as u64).unit();
        frame.later_by(Span::from_nanos(((draw - 0.5) * width).round() as i64))
    });
}

/// Readings of the clock that a bridge shows its downstream neighbor: when each Pdelay request left, and its receipt time.
pub(super) fn port_clock_since(b: &Bench<'_>, since: TrueTime) -> Vec<(TrueTime, Span)> {
    let (mut request, mut readings) = (None, Vec::new());
    for record in b.records_since(since).iter().filter(|record| record.port == DOWNSTREAM) {
        if !record.from_device && record.frame.is(Kind::PdelayReq) {
            request = Some(record.at);
        } else if record.is(DOWNSTREAM, Kind::PdelayResp) {
            readings.extend(request.take().map(|left| (left, record.frame.timestamp())));
        }
    }
    readings
}

/// The rate ratio, less one, that a bridge should state, in ppb: that of the grandmaster over the clock of `readings`.
pub(super) fn true_rate_ppb(readings: &[(TrueTime, Span)], grandmaster: &Clock) -> Option<f64> {
    let [(start, first), .., (end, last)] = *readings else { return None };
    let own = last - first;
    (own > Span::ZERO).then(|| (grandmaster.read(end) - grandmaster.read(start) - own).nanos() / own.nanos() * 1e9)
}
