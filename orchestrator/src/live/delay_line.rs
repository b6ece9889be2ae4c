//! Delay, jitter and loss in user space, for kernels without netem.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::io;

use emulation::{LinkSpec, Seed, TrueTime};
use gptp::Span;
use nix::errno::Errno;
use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags, EpollTimeout};
use nix::sys::timerfd::{ClockId, TimerFd, TimerFlags};
use node::{Frames, HostClock, PacketSocket};

/// A flood loses what does not fit, as it would in netem's queue.
const MOST_HELD: usize = 100_000;

const TIMER: u64 = u64::MAX;

/// One direction of a link.
struct Way {
    /// Takes its frames in, and sends those of the opposite way out.
    socket: PacketSocket,
    delay: Span,
    jitter: Span,
    loss: f64,
    last_due: TrueTime,
}

/// Holds each frame from its kernel timestamp until it is due. The time that the host then takes comes on top.
pub(super) struct DelayLine {
    /// The two ways of a link stand side by side.
    ways: Vec<Way>,
    epoll: Epoll,
    seed: Seed,
}

impl DelayLine {
    pub(super) fn new(seed: Seed) -> io::Result<Self> {
        Ok(Self {
            ways: Vec::new(),
            epoll: Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC)?,
            seed: seed.named("delay line"),
        })
    }

    /// Adds the way from an interface towards one end of a link. The opposite way must be added next to it.
    pub(super) fn add_way(&mut self, from: u32, link: &LinkSpec, end: usize) -> io::Result<()> {
        let socket = PacketSocket::open(from, Frames::Arriving)?;
        socket.stamp(false)?;
        self.epoll.add(&socket, EpollEvent::new(EpollFlags::EPOLLIN, self.ways.len() as u64))?;
        let (delay, jitter, loss) = (link.delay_towards(end), link.jitter, link.loss);
        self.ways.push(Way { socket, delay, jitter, loss, last_due: TrueTime::EPOCH });
        Ok(())
    }

    /// Forwards frames until it fails.
    pub(super) fn run(mut self) -> io::Result<()> {
        let mut clock = HostClock::starting_in(Span::ZERO);
        let timer = TimerFd::new(ClockId::CLOCK_MONOTONIC, TimerFlags::TFD_NONBLOCK)?;
        self.epoll.add(&timer, EpollEvent::new(EpollFlags::EPOLLIN | EpollFlags::EPOLLET, TIMER))?;
        let (mut held, mut count, mut alarm) = (BinaryHeap::new(), 0u64, TrueTime::NEVER);
        let mut events = [EpollEvent::empty(); 8];
        loop {
            let ready = match self.epoll.wait(&mut events, EpollTimeout::NONE) {
                Err(Errno::EINTR) => 0,
                outcome => outcome?,
            };
            for index in events[..ready].iter().map(EpollEvent::data).filter(|&index| index != TIMER) {
                let Way { socket, delay, jitter, loss, last_due } = &mut self.ways[index as usize];
                socket.receive(|frame, stamp| {
                    count += 1;
                    let draw = |purpose| self.seed.index(2 * count + purpose).unit();
                    if held.len() < MOST_HELD && draw(0) >= *loss {
                        let arrival = stamp.map(|stamp| clock.of_stamp(stamp)).unwrap_or_else(|| clock.now());
                        let jitter = Span::from_nanos_f64(jitter.nanos() * (2.0 * draw(1) - 1.0));
                        *last_due = (arrival + *delay + jitter).max(*last_due);
                        held.push(Reverse((*last_due, count, index as usize ^ 1, frame.to_vec())));
                    }
                });
            }
            while held.peek().is_some_and(|Reverse((due, ..))| *due <= clock.now())
                && let Some(Reverse((_, _, out, frame))) = held.pop()
            {
                self.ways[out].socket.send(&[frame]);
            }
            if let Some(&Reverse((due, ..))) = held.peek().filter(|Reverse((due, ..))| *due != alarm) {
                clock.set_timer(&timer, due)?;
                alarm = due;
            }
        }
    }
}
