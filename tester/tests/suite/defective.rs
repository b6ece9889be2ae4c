//! Our own stack with a defect: it is configured otherwise than the suite is told, or its frames pass through filters
//! that make it act as a stack with that mistake would.

use std::collections::VecDeque;

use emulation::TrueTime;
use gptp::Span;
use tester::internal::field::SEQUENCE;
use tester::internal::{Arrival, Dut, Emulated, Frame, Kind, Rig, Setup};

use crate::own;

/// What becomes of a frame on its way into or out of the stack.
pub(crate) type Filter = fn(&mut Memory, Frame) -> Option<Frame>;

/// What the filters know.
#[derive(Default)]
pub(crate) struct Memory {
    pub(crate) now: TrueTime,
    /// The port of the frame at hand. A filter may change it.
    pub(crate) port: usize,
    /// The frames before that one, as the filters got them, with their time and port.
    heard: Vec<(TrueTime, usize, Frame)>,
    said: Vec<(TrueTime, usize, Frame)>,
    /// A frame to pass on before the one at hand.
    extra: Option<Frame>,
    has_hung: bool,
    pub(crate) was_unplugged: bool,
}

impl Memory {
    fn latest(&self, frames: &[(TrueTime, usize, Frame)], kind: Kind) -> Vec<(TrueTime, Frame)> {
        let own = frames.iter().rev().filter(|(_, port, frame)| *port == self.port && frame.is(kind));
        own.take(2).map(|(at, _, frame)| (*at, frame.clone())).collect()
    }

    /// The last message of a kind that came in on this port, and when.
    pub(crate) fn heard(&self, kind: Kind) -> Option<(TrueTime, Frame)> {
        self.latest(&self.heard, kind).into_iter().next()
    }

    /// All messages of a kind that came in on this port.
    pub(crate) fn all_heard(&self, kind: Kind) -> impl Iterator<Item = &Frame> {
        self.heard.iter().filter(move |(_, port, frame)| *port == self.port && frame.is(kind)).map(|(.., frame)| frame)
    }

    /// The last two Pdelay requests on this port, the latest first.
    pub(crate) fn requests(&self) -> Vec<(TrueTime, Frame)> {
        self.latest(&self.said, Kind::PdelayReq)
    }

    /// Stops the stack for good if `condition` holds.
    pub(crate) fn hang_if(&mut self, condition: bool, frame: Frame) -> Option<Frame> {
        self.has_hung |= condition;
        Some(frame)
    }

    /// Makes the stack use a Follow_Up that it would drop, by giving it a Sync of its own.
    pub(crate) fn pair(&mut self, follow_up: Frame) -> Option<Frame> {
        let sequence = follow_up.get(SEQUENCE) + 0x2000;
        self.extra = self.heard(Kind::Sync).map(|(_, sync)| sync.with(SEQUENCE, sequence));
        Some(follow_up.with(SEQUENCE, sequence))
    }
}

pub(crate) struct Defective {
    stack: Emulated,
    /// How the stack is really configured.
    setup: Setup,
    hears: Filter,
    says: Filter,
    memory: Memory,
    arrivals: VecDeque<Arrival>,
}

impl Defective {
    /// A stack in the role and profile of `told`, with these settings.
    pub(crate) fn start(told: &Setup, sets: &[&str], hears: Filter, says: Filter) -> Self {
        let setup = own(told.role, told.profile, sets);
        let stack = Emulated::start(&setup, None).unwrap();
        Self { stack, setup, hears, says, memory: Memory::default(), arrivals: VecDeque::new() }
    }

    fn filter(&mut self, filter: Filter, port: usize, frame: &Frame) -> Vec<Frame> {
        (self.memory.now, self.memory.port) = (self.stack.now(), port);
        let frame = filter(&mut self.memory, frame.clone());
        self.memory.extra.take().into_iter().chain(frame).filter(|_| !self.memory.has_hung).collect()
    }
}

impl Dut for Defective {
    fn rig(&self) -> Rig {
        self.stack.rig()
    }

    fn now(&self) -> TrueTime {
        self.stack.now()
    }

    fn send(&mut self, port: usize, frame: &[u8]) -> Result<TrueTime, String> {
        let frame = Frame(frame.to_vec());
        for passed in self.filter(self.hears, port, &frame) {
            self.stack.send(self.memory.port, passed.bytes())?;
        }
        self.memory.heard.push((self.now(), port, frame));
        Ok(self.now())
    }

    fn receive(&mut self, until: TrueTime) -> Result<Option<Arrival>, String> {
        while self.arrivals.is_empty() {
            let Some(Arrival { port, at, frame }) = self.stack.receive(until)? else { break };
            let frame = Frame(frame);
            let passed = self.filter(self.says, port, &frame);
            self.arrivals.extend(passed.into_iter().map(|frame| Arrival { port, at, frame: frame.0 }));
            self.memory.said.push((at, port, frame));
        }
        Ok(self.arrivals.pop_front())
    }

    fn read_clock(&mut self) -> Option<Span> {
        self.stack.read_clock()
    }

    fn unplug(&mut self, port: usize, length: Span) {
        self.memory.was_unplugged = true;
        self.stack.unplug(port, length);
    }

    fn restart(&mut self, _: &Setup) -> Result<(), String> {
        self.memory = Memory::default();
        self.stack.restart(&self.setup)
    }
}
