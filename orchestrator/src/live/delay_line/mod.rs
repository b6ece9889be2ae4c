//! Delay, jitter and loss in user space, for kernels without netem.
//!
//! A process wakes up tens of microseconds late at best, and milliseconds late on a busy host. So the line measures
//! with kernel timestamps how late each frame really left, and `correction` hides that from PTP.

mod correction;
mod message;
#[cfg(test)]
mod tests;

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::io;

use emulation::{LinkSpec, Seed, TrueTime};
use gptp::Span;
use nix::errno::Errno;
use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags, EpollTimeout};
use nix::sys::timerfd::{ClockId, TimerFd, TimerFlags};
use node::internal::{discard_sent, send_stamped};
use node::{Frames, HostClock, PacketSocket};

use self::correction::Corrector;

/// Frames beyond this many are dropped, as in netem's queue.
const MOST_HELD: usize = 100_000;

/// The timer's epoll token. A socket's token is the index of its direction.
const TIMER: u64 = u64::MAX;

/// How far one frame moves the estimate of the time that sending takes. Equal steps make it settle on the median.
const SEND_TIME_STEP: Span = Span::from_nanos(100);

/// One direction of a link.
struct Direction {
    /// Receives this direction's frames, and sends those of the opposite direction.
    socket: PacketSocket,
    delay: Span,
    jitter: Span,
    loss: f64,
    last_due: TrueTime,
}

/// A frame on its way. Frames are ordered by when they are due, and then by when they came.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Held {
    due: TrueTime,
    number: u64,
    direction: usize,
    frame: Vec<u8>,
}

/// Holds each frame from its kernel timestamp until it is due.
pub(super) struct DelayLine {
    /// The two directions of a link stand side by side.
    directions: Vec<Direction>,
    epoll: Epoll,
    seed: Seed,
    clock: HostClock,
    held: BinaryHeap<Reverse<Held>>,
    received: u64,
    corrector: Corrector,
    /// The usual time from reading the clock to the transmit timestamp.
    send_time: Span,
}

impl DelayLine {
    pub(super) fn new(seed: Seed) -> io::Result<Self> {
        Ok(Self {
            directions: Vec::new(),
            epoll: Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC)?,
            seed: seed.named("delay line"),
            clock: HostClock::starting_in(Span::ZERO),
            held: BinaryHeap::new(),
            received: 0,
            corrector: Corrector::default(),
            send_time: Span::ZERO,
        })
    }

    /// Adds the direction from an interface towards one end of a link. The opposite one must be added next to it.
    pub(super) fn add_direction(&mut self, from: u32, link: &LinkSpec, end: usize) -> io::Result<()> {
        let socket = PacketSocket::open(from, Frames::Arriving)?;
        socket.stamp(true)?;
        self.epoll.add(&socket, EpollEvent::new(EpollFlags::EPOLLIN, self.directions.len() as u64))?;
        let (delay, jitter, loss) = (link.delay_towards(end), link.jitter, link.loss);
        self.directions.push(Direction { socket, delay, jitter, loss, last_due: TrueTime::EPOCH });
        Ok(())
    }

    /// Forwards frames until it fails.
    pub(super) fn run(mut self) -> io::Result<()> {
        let timer = TimerFd::new(ClockId::CLOCK_MONOTONIC, TimerFlags::TFD_NONBLOCK)?;
        self.epoll.add(&timer, EpollEvent::new(EpollFlags::EPOLLIN | EpollFlags::EPOLLET, TIMER))?;
        let (mut events, mut alarm) = ([EpollEvent::empty(); 64], TrueTime::NEVER);
        loop {
            let ready = match self.epoll.wait(&mut events, EpollTimeout::NONE) {
                Err(Errno::EINTR) => 0,
                outcome => outcome?,
            };
            for event in events[..ready].iter().filter(|event| event.data() != TIMER) {
                let direction = event.data() as usize;
                // A stray timestamp would keep the socket ready, and the loop spinning.
                if event.events().contains(EpollFlags::EPOLLERR) {
                    discard_sent(&self.directions[direction].socket);
                }
                self.receive(direction);
            }
            while self.next_due().is_some_and(|due| due <= self.clock.now())
                && let Some(Reverse(held)) = self.held.pop()
            {
                self.send(held);
            }
            if let Some(due) = self.next_due().filter(|&due| due != alarm) {
                self.clock.set_timer(&timer, due)?;
                alarm = due;
            }
        }
    }

    fn next_due(&self) -> Option<TrueTime> {
        self.held.peek().map(|Reverse(held)| held.due)
    }

    fn receive(&mut self, direction: usize) {
        let Self { directions, seed, clock, held, received, .. } = self;
        let Direction { socket, delay, jitter, loss, last_due } = &mut directions[direction];
        socket.receive(|frame, stamp| {
            *received += 1;
            let draw = |purpose| seed.index(2 * *received + purpose).unit();
            if held.len() < MOST_HELD && draw(0) >= *loss {
                let arrival = stamp.map(|stamp| clock.of_stamp(stamp)).unwrap_or_else(|| clock.now());
                let jitter = Span::from_nanos_f64(jitter.nanos() * (2.0 * draw(1) - 1.0));
                *last_due = (arrival + *delay + jitter).max(*last_due);
                held.push(Reverse(Held { due: *last_due, number: *received, direction, frame: frame.to_vec() }));
            }
        });
    }

    fn send(&mut self, Held { due, direction, mut frame, .. }: Held) {
        let estimate = self.clock.now() + self.send_time;
        let leaving = self.corrector.correct(direction, &mut frame, (estimate - due).whole_nanos());
        let stamp = send_stamped(&self.directions[direction ^ 1].socket, frame);
        let Some(leaving) = leaving else { return };
        // There is no timestamp if the link is down, or if a flood has filled the socket's buffer.
        let left = stamp.map_or(estimate, |stamp| self.clock.of_stamp(stamp));
        self.corrector.sent(leaving, due, left);
        self.send_time += (left - estimate).clamp(-SEND_TIME_STEP, SEND_TIME_STEP);
    }
}
