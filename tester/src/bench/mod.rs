//! The bench that a case runs on: the neighbors, the record of all frames, and the means to give a verdict.

mod engine;
mod health;
mod link;
mod observe;
mod sending;
mod time;

use emulation::{NodeSpec, TrueTime};
use gptp::Span;

pub(crate) use self::engine::Sends;
use self::engine::{Tamper, Tasks};
pub(crate) use self::sending::START_LIMIT;
pub(crate) use self::time::LOCK_LIMIT;
use crate::dut::{Dut, Rig};
use crate::frame::Frame;
use crate::neighbor::Neighbor;
use crate::outcome::{Chart, Check, Failure, Outcome, Record, Stage, Verdict};
use crate::setup::{Role, Setup};

/// A device that has sent nothing for this long is taken to be silent.
const SILENCE: Span = Span::from_secs(15);

pub(crate) struct Bench<'a> {
    pub(crate) setup: &'a Setup,
    pub(crate) rig: Rig,
    /// By the device's port.
    pub(crate) neighbors: Vec<Neighbor>,
    /// The port whose neighbor has the time that the device should keep.
    pub(crate) upstream: usize,
    dut: &'a mut dyn Dut,
    started: TrueTime,
    tampers: Vec<Option<Tamper>>,
    tasks: Tasks,
    records: Vec<Record>,
    /// The device's time less the grandmaster's, in ns.
    errors: Vec<(TrueTime, f64)>,
    stage: Stage,
    steps: Vec<(TrueTime, String)>,
    figures: Vec<(&'static str, f64)>,
    charts: Vec<Chart>,
}

/// Plays well-behaved neighbors until the device sends a frame, and tells whether it did. The error is that of [`Dut`].
pub fn is_heard(setup: &Setup, dut: &mut dyn Dut) -> Result<bool, String> {
    let mut bench = Bench::new(setup, dut);
    if setup.role != Role::Grandmaster {
        bench.serve_time();
    }
    bench.neighbors.iter_mut().for_each(|neighbor| neighbor.request.is_on = true);
    match bench.wait_for_frame(SILENCE, |_| true) {
        Ok(frame) => Ok(frame.is_some()),
        Err(Verdict::Fail(failure)) if failure.stage == Stage::Device => Err(failure.came),
        Err(_) => Ok(true),
    }
}

impl<'a> Bench<'a> {
    pub(crate) fn new(setup: &'a Setup, dut: &'a mut dyn Dut) -> Self {
        let mut bench = Self {
            setup,
            rig: dut.rig(),
            neighbors: Vec::new(),
            upstream: 0,
            started: dut.now(),
            dut,
            tampers: Vec::new(),
            tasks: Tasks::default(),
            records: Vec::new(),
            errors: Vec::new(),
            stage: Stage::Preparation,
            steps: Vec::new(),
            figures: Vec::new(),
            charts: Vec::new(),
        };
        bench.reset_neighbors();
        bench
    }

    fn reset_neighbors(&mut self) {
        let (ports, now) = (0..self.setup.ports(), self.now());
        self.neighbors = ports.clone().map(|port| Neighbor::new(self.setup, port, self.rig.epoch, now)).collect();
        self.tampers = ports.map(|_| None).collect();
        self.tasks = Tasks::starting_at(now);
        self.prepare("Pdelay, as a well-behaved neighbor");
    }

    /// Starts afresh, with new neighbors and a new device, whose hardware `change` may alter.
    pub(crate) fn restart(&mut self, change: impl FnOnce(&mut NodeSpec)) -> Check {
        let mut setup = self.setup.clone();
        change(setup.device_mut());
        self.dut.restart(&setup).map_err(|text| self.device_failure(text))?;
        self.rig = self.dut.rig();
        self.reset_neighbors();
        Ok(())
    }

    pub(crate) fn finish(self, verdict: Verdict) -> Outcome {
        let duration = self.now() - self.started;
        Outcome {
            verdict,
            records: self.records,
            steps: self.steps,
            figures: self.figures,
            charts: self.charts,
            duration,
        }
    }

    pub(crate) fn now(&self) -> TrueTime {
        self.dut.now()
    }

    /// Says what the tester sends from now on, to bring the device into the state that the case starts from.
    pub(crate) fn prepare(&mut self, sent: impl Into<String>) {
        self.step(sent);
        self.stage = Stage::Preparation;
    }

    /// Says what the tester sends from now on, and returns now.
    pub(crate) fn step(&mut self, sent: impl Into<String>) -> TrueTime {
        let now = self.now();
        self.steps.pop_if(|(at, _)| *at == now);
        self.steps.push((now, sent.into()));
        self.stage = Stage::Test;
        now
    }

    /// Notes something that was measured. The name ends in the unit.
    pub(crate) fn figure(&mut self, name: &'static str, value: f64) {
        self.figures.push((name, value));
    }

    pub(crate) fn chart(&mut self, chart: Chart) {
        self.charts.push(chart);
    }

    /// Passes each frame of a port's neighbor through `tamper`, which returns what to send in its place.
    pub(crate) fn tamper<S: Into<Sends>>(&mut self, port: usize, mut tamper: impl FnMut(Frame) -> S + 'static) {
        self.tampers[port] = Some(Box::new(move |frame| tamper(frame).into()));
    }

    /// Ends the tampering on a port.
    pub(crate) fn behave(&mut self, port: usize) {
        self.tampers[port] = None;
    }

    pub(crate) fn unplug(&mut self, port: usize, length: Span) {
        self.dut.unplug(port, length);
    }

    /// Fails the case unless `holds`.
    pub(crate) fn require(&self, holds: bool, expected: impl Into<String>, came: impl Into<String>) -> Check {
        if holds { Ok(()) } else { Err(self.failure(expected, came)) }
    }

    /// A failure that shows now.
    pub(crate) fn failure(&self, expected: impl Into<String>, came: impl Into<String>) -> Verdict {
        self.failure_at(self.now(), expected, came)
    }

    /// A failure that showed at an earlier instant, in the device's frame of that instant if there is one.
    pub(crate) fn failure_at(&self, at: TrueTime, expected: impl Into<String>, came: impl Into<String>) -> Verdict {
        let record = self.records.iter().position(|record| record.from_device && record.at == at);
        self.verdict(self.stage, at, record, expected.into(), came.into())
    }

    /// A failure that a frame shows.
    pub(crate) fn failure_in(&self, record: &Record, expected: impl Into<String>, came: impl Into<String>) -> Verdict {
        let index = self.records.iter().position(|other| other == record);
        self.verdict(self.stage, record.at, index, expected.into(), came.into())
    }

    fn device_failure(&self, text: String) -> Verdict {
        self.verdict(Stage::Device, self.now(), None, "the device to keep running".into(), text)
    }

    fn verdict(&self, stage: Stage, at: TrueTime, record: Option<usize>, expected: String, came: String) -> Verdict {
        let sent = self.steps.last().map(|(_, sent)| sent.clone()).unwrap_or_default();
        Verdict::Fail(Box::new(Failure { stage, sent, expected, came, at, record }))
    }
}
