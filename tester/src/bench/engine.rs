//! Lets time pass: sends what the neighbors have due, and answers the device.

use std::collections::BTreeMap;

use emulation::TrueTime;
use gptp::Span;

use super::Bench;
use crate::dut::Arrival;
use crate::frame::{Frame, Kind};
use crate::outcome::{Check, Record, show};

/// From a Sync or a Pdelay_Resp to its follow-up.
const FOLLOW_UP_DELAY: Span = Span::from_micros(200);
/// A periodic message leaves up to this late. Otherwise a timestamp's rounding error could be the same each time.
const SEND_JITTER_NS: f64 = 10_000.0;
/// The time between readings of the true clock. It is no divisor of a Sync interval, so all phases are seen.
const SAMPLE_PERIOD: Span = Span::from_millis(31);
/// More frames than this within `FLOOD_WINDOW` end a case, which could otherwise take hours.
const FLOOD_FRAMES: usize = 5000;
const FLOOD_WINDOW: Span = Span::from_secs(1);

/// The frames that go in the place of one, each with its delay.
pub(crate) struct Sends(pub(crate) Vec<(Span, Frame)>);

impl From<Frame> for Sends {
    fn from(frame: Frame) -> Self {
        Some(frame).into()
    }
}

impl From<Option<Frame>> for Sends {
    fn from(frame: Option<Frame>) -> Self {
        Self(frame.into_iter().map(|frame| (Span::ZERO, frame)).collect())
    }
}

impl From<Vec<(Span, Frame)>> for Sends {
    fn from(frames: Vec<(Span, Frame)>) -> Self {
        Self(frames)
    }
}

pub(super) type Tamper = Box<dyn FnMut(Frame) -> Sends>;

enum Task {
    /// The next message of a stream.
    Periodic(usize, Kind, u16),
    /// The response to a request that arrived at this instant.
    Respond(usize, Frame, TrueTime),
    /// A follow-up, which may still be tampered with.
    Emit(usize, Frame),
    /// A frame that was tampered with.
    Send(usize, Frame),
    ReadClock,
}

/// What is due, in order of time and then of entry.
#[derive(Default)]
pub(super) struct Tasks {
    due: BTreeMap<(TrueTime, u64), Task>,
    count: u64,
}

impl Tasks {
    pub(super) fn starting_at(now: TrueTime) -> Self {
        let mut tasks = Self::default();
        tasks.add(now, Task::ReadClock);
        tasks
    }

    fn add(&mut self, at: TrueTime, task: Task) {
        self.count += 1;
        self.due.insert((at, self.count), task);
    }

    fn next(&self) -> TrueTime {
        self.due.first_key_value().map_or(TrueTime::NEVER, |((at, _), _)| *at)
    }
}

impl Bench<'_> {
    pub(crate) fn wait(&mut self, length: Span) -> Check {
        self.wait_until(length, |_| false).map(drop)
    }

    /// Waits at most `limit` for a condition, and tells whether it came true.
    pub(crate) fn wait_until(&mut self, limit: Span, mut holds: impl FnMut(&Self) -> bool) -> Check<bool> {
        let end = self.now() + limit;
        while !holds(self) {
            if self.now() >= end {
                return Ok(false);
            }
            self.advance(end)?;
        }
        Ok(true)
    }

    /// Waits at most `limit` for the device's next frame that is `wanted`.
    pub(crate) fn wait_for_frame(&mut self, limit: Span, wanted: impl Fn(&Record) -> bool) -> Check<Option<Record>> {
        let (mut seen, mut found) = (self.records.len(), None);
        self.wait_until(limit, |bench| {
            found = bench.records[seen..].iter().find(|record| record.from_device && wanted(record)).cloned();
            seen = bench.records.len();
            found.is_some()
        })?;
        Ok(found)
    }

    /// Sends a frame that is no part of the neighbor's own traffic, and returns when it left.
    pub(crate) fn send(&mut self, port: usize, frame: Frame) -> Check<TrueTime> {
        self.transmit(port, frame, true)
    }

    /// Takes one frame from the device, or else does the next thing that is due by `end`.
    fn advance(&mut self, end: TrueTime) -> Check {
        let streams = (0..self.neighbors.len()).flat_map(|port| Kind::PERIODIC.map(|kind| (port, kind)));
        let timer = streams.map(|(port, kind)| (self.neighbors[port].stream(kind).next, port, kind));
        let Some((timer, port, kind)) = timer.min_by_key(|(at, ..)| *at) else { return Ok(()) };
        let due = timer.min(self.tasks.next());
        match self.dut.receive(due.min(end)).map_err(|text| self.device_failure(text))? {
            Some(arrival) => self.take(arrival),
            None if due > end => Ok(()),
            None if due == timer => {
                self.fire(port, kind);
                Ok(())
            }
            None => self.tasks.due.pop_first().map_or(Ok(()), |(_, task)| self.perform(task)),
        }
    }

    fn fire(&mut self, port: usize, kind: Kind) {
        let now = self.now();
        if let Some(sequence) = self.neighbors[port].stream(kind).fire(now) {
            let jitter = self.setup.network.seed.named("tester").index(self.tasks.count).unit() * SEND_JITTER_NS;
            self.tasks.add(now + Span::from_nanos_f64(jitter), Task::Periodic(port, kind, sequence));
        }
    }

    fn perform(&mut self, task: Task) -> Check {
        match task {
            Task::Periodic(port, kind, sequence) => {
                let frame = self.neighbors[port].periodic(kind, sequence);
                let left = self.emit(port, frame)?;
                if kind == Kind::Sync {
                    let follow_up = self.neighbors[port].follow_up(sequence, left);
                    self.tasks.add(left + FOLLOW_UP_DELAY, Task::Emit(port, follow_up));
                }
            }
            Task::Respond(port, request, arrived) => {
                let left = self.emit(port, self.neighbors[port].answer(Kind::PdelayResp, &request, arrived))?;
                let follow_up = self.neighbors[port].answer(Kind::PdelayFollowUp, &request, left);
                self.tasks.add(left + FOLLOW_UP_DELAY, Task::Emit(port, follow_up));
            }
            Task::Emit(port, frame) => drop(self.emit(port, frame)?),
            Task::Send(port, frame) => drop(self.send(port, frame)?),
            Task::ReadClock => {
                self.sample_clock();
                self.tasks.add(self.now() + SAMPLE_PERIOD, Task::ReadClock);
            }
        }
        Ok(())
    }

    /// Sends a neighbor's frame, or what the tampering makes of it. Returns when it left, or else would have.
    fn emit(&mut self, port: usize, frame: Frame) -> Check<TrueTime> {
        let Some(tamper) = &mut self.tampers[port] else { return self.transmit(port, frame, false) };
        let (Sends(sends), now, mut left) = (tamper(frame.clone()), self.now(), None);
        for (delay, sent) in sends {
            if delay > Span::ZERO {
                self.tasks.add(now + delay, Task::Send(port, sent));
                continue;
            }
            let is_tampered = sent != frame;
            let at = self.transmit(port, sent, is_tampered)?;
            left = if is_tampered { left.or(Some(at)) } else { Some(at) };
        }
        Ok(left.unwrap_or(now))
    }

    fn transmit(&mut self, port: usize, frame: Frame, tampered: bool) -> Check<TrueTime> {
        let at = self.dut.send(port, frame.bytes()).map_err(|text| self.device_failure(text))?;
        self.records.push(Record { at, port, from_device: false, tampered, frame });
        Ok(at)
    }

    fn take(&mut self, Arrival { port, at, frame }: Arrival) -> Check {
        let (frame, neighbor) = (Frame(frame), &mut self.neighbors[port]);
        if frame.is(Kind::PdelayReq) && neighbor.answers {
            self.tasks.add(at + neighbor.turnaround, Task::Respond(port, frame.clone(), at));
        } else if frame.is_interval_request() && neighbor.grants_requests {
            neighbor.grant(at, &frame);
        }
        self.records.push(Record { at, port, from_device: true, tampered: false, frame });
        self.sample_sync(port);
        match self.records.iter().nth_back(FLOOD_FRAMES).map(|earlier| at - earlier.at) {
            Some(length) if length < FLOOD_WINDOW => Err(self.failure(
                "messages at their intervals",
                format!("a flood of {FLOOD_FRAMES} frames in {}", show(length)),
            )),
            _ => Ok(()),
        }
    }
}
