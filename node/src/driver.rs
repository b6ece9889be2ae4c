//! The loop around the device: read what has come, run as far as is safe, send, report and sleep.

use std::io;
use std::iter::{empty, once};
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;

use emulation::{Device, DeviceConfig, Timestamping, TrueTime};
use gptp::Span;
use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};

use crate::channel::{Channel, Order, Progress, Report};
use crate::port::Port;
use crate::wait::Waiter;
use crate::{HostClock, Lateness, Pace, heap};

const REPORT_INTERVAL: Span = Span::from_millis(500);

/// How often the heap is trimmed.
const TRIM_INTERVAL: Span = Span::from_secs(10);

/// The meter stays this far behind the device, so that a Sync that the host delays still comes first.
const METER_LAG: Span = Span::from_secs(1);

/// The least that a device waits at its stop for frames that are still on their way.
const LANDING_TIME: Span = Span::from_millis(20);

/// How often to look for something that does not wake the node.
const RETRY: Span = Span::from_millis(1);

/// Runs a node on `interfaces`, one for each port, until it has stopped as ordered or its supervisor has gone.
pub fn run(mut config: DeviceConfig, interfaces: &[String], mut pace: Pace, supervisor: UnixStream) -> io::Result<()> {
    let open = |(index, (name, timestamping)): (usize, (&String, _))| {
        Port::open(index, name, timestamping, config.settings())
            .map_err(|cause| io::Error::new(cause.kind(), format!("cannot open a packet socket on {name}: {cause}")))
    };
    let ports = interfaces.iter().zip(config.timestamping()).enumerate().map(open).collect::<io::Result<Vec<_>>>()?;
    config.set_macs(&ports.iter().map(Port::mac).collect::<io::Result<Vec<_>>>()?);
    if config.timestamping().any(|timestamping| timestamping == Timestamping::Kernel) {
        pace = pace.in_real_time();
    }
    let mut channel = Channel::new(supervisor)?;
    let runtime = tokio::runtime::Builder::new_current_thread().enable_io().max_io_events_per_tick(16).build()?;
    let _context = runtime.enter();
    let waiter = Waiter::new(ports.iter().map(|port| port.sockets()[0]).chain(once(channel.as_fd())))?;

    channel.send(&Report::Ready)?;
    let mut orders = Vec::new();
    while orders.is_empty() {
        runtime.block_on(waiter.wait(empty()))?;
        if !channel.receive(&mut orders) {
            return Ok(());
        }
    }
    let Order::Start { clock, boot, injected } = orders.remove(0) else {
        return Err(io::Error::other("the first order was not to start"));
    };
    config.set_host_epoch(clock.epoch());
    let mut device = Device::new(config, boot);
    injected.into_iter().for_each(|fault| device.inject(fault));
    let mut driver = Box::new(Driver {
        waiter,
        device,
        ports,
        channel,
        clock,
        pace,
        boot,
        stop: TrueTime::NEVER,
        position: boot,
        backlog: Span::ZERO,
        next_report: boot,
        report_at: Vec::new(),
        lateness: Lateness::default(),
    });
    orders.into_iter().for_each(|order| driver.obey(order));
    runtime.block_on(driver.drive())
}

struct Driver {
    waiter: Waiter,
    device: Device,
    ports: Vec<Port>,
    channel: Channel,
    clock: HostClock,
    pace: Pace,
    boot: TrueTime,
    stop: TrueTime,
    /// How far the device has run.
    position: TrueTime,
    /// Time recently lost to the host. The neighbors have probably lost it too, so it extends the node's patience.
    backlog: Span,
    next_report: TrueTime,
    /// The instants at which the supervisor wants a report, latest first.
    report_at: Vec<TrueTime>,
    lateness: Lateness,
}

impl Driver {
    async fn drive(&mut self) -> io::Result<()> {
        let mut previous = self.clock.now();
        let mut deadline = TrueTime::NEVER;
        // A thousand nodes that trimmed at once would stall the host.
        let turn = Span::from_ticks(TRIM_INTERVAL.ticks() / 100) * (std::process::id() % 100);
        let mut next_trim = previous + TRIM_INTERVAL + turn;
        loop {
            // The clock is read first, so that no timeout fires for a frame that is already in a socket.
            let now = self.clock.now();
            self.account(now - previous, now - deadline.max(previous), now);
            previous = now;
            if !self.read()? {
                return Ok(());
            }
            let given_up = now - self.backlog - self.pace.patience;
            if self.boot <= self.pace.horizon(now) {
                self.advance(now, self.pace.horizon(now).min(self.brink()), given_up);
            }
            if self.has_landed(now, given_up) {
                return self.finish().await;
            }
            if now >= self.next_report || self.report_at.last().is_some_and(|&at| at <= self.position) {
                self.device.measure(self.position - METER_LAG);
                self.report(false)?;
                self.next_report = self.pace.wake_for(now + REPORT_INTERVAL);
            }
            if now >= next_trim {
                heap::trim();
                next_trim = (next_trim + TRIM_INTERVAL).max(now);
            }
            let is_held;
            (deadline, is_held) = self.next_wake(now, given_up);
            if deadline > self.clock.now() {
                self.waiter.set_deadline(&self.clock, deadline)?;
                let awaited = self.ports.iter().filter(|port| is_held && port.owed.open_request().is_some());
                self.waiter.wait(awaited.map(|port| port.sockets()[1])).await?;
            }
        }
    }

    /// Books the time since the last round, which starts `late` after its deadline.
    fn account(&mut self, elapsed: Span, late: Span, now: TrueTime) {
        self.backlog = (self.backlog - Span::from_ticks(elapsed.ticks() / 4)).max(Span::ZERO);
        if late < Span::ZERO {
            return;
        }
        self.lateness.record(late);
        if late <= self.pace.stall {
            // A node that cannot wait for its neighbors cannot wait longer either.
            self.backlog = (self.backlog + late).min(self.pace.patience * 5);
        } else if self.device.next_event() < now.min(self.stop) {
            self.device.postpone_timers(late);
            self.lateness.stalls += 1;
        }
    }

    /// Reads every socket that holds something. Returns false once the supervisor has gone.
    fn read(&mut self) -> io::Result<bool> {
        let sockets = self.ports.iter().flat_map(Port::sockets).chain(once(self.channel.as_fd()));
        let mut polled: Vec<_> = sockets.map(|socket| PollFd::new(socket, PollFlags::POLLIN)).collect();
        while let Err(error) = poll(&mut polled, PollTimeout::ZERO) {
            if error != Errno::EINTR {
                return Err(error.into());
            }
        }
        let ready: Vec<_> = polled.iter().map(|socket| socket.any().unwrap_or(true)).collect();
        for (port, &ready) in self.ports.iter_mut().zip(ready.as_chunks().0) {
            port.read(ready, &mut self.device, &mut self.clock, self.boot);
        }
        let mut orders = Vec::new();
        let is_supervised = ready.last() == Some(&false) || self.channel.receive(&mut orders);
        orders.into_iter().for_each(|order| self.obey(order));
        Ok(is_supervised)
    }

    fn obey(&mut self, order: Order) {
        match order {
            Order::Start { .. } => {}
            Order::Inject(fault) => self.device.inject(fault),
            Order::ReportAt(at) => self.report_at.insert(self.report_at.partition_point(|&other| other > at), at),
            Order::StopAt(at) => self.stop = self.stop.min(at),
        }
    }

    /// Runs the device one event at a time, since each request that it sends sets a new limit.
    fn advance(&mut self, now: TrueTime, horizon: TrueTime, given_up: TrueTime) {
        loop {
            let until = self.oldest_request(given_up).min(self.position);
            for port in &mut self.ports {
                port.deliver(&mut self.device, until, given_up);
                port.owed.write_off(given_up);
            }
            let limit = self.limit().min(horizon).max(self.position);
            let next = self.next_event();
            self.position = next.clamp(self.position, limit);
            self.device.advance(self.position);
            while let Some(departure) = self.device.poll_departure() {
                self.ports[departure.port].queue(departure, now);
            }
            if next > limit {
                break;
            }
        }
        for port in &mut self.ports {
            port.flush(&mut self.device, &mut self.clock, now);
        }
    }

    /// The departure of the oldest Pdelay request that is still waited for. A later Sync must find the links, in and
    /// out, as that exchange leaves them.
    fn oldest_request(&self, given_up: TrueTime) -> TrueTime {
        let requests = self.ports.iter().filter_map(|port| port.owed.open_request());
        requests.filter(|&request| request > given_up).fold(TrueTime::NEVER, TrueTime::min)
    }

    /// How far the device may run without the messages that it is owed.
    fn limit(&self) -> TrueTime {
        self.ports.iter().map(|port| port.owed.limit()).fold(TrueTime::NEVER, TrueTime::min)
    }

    fn next_event(&self) -> TrueTime {
        let waiting = self.ports.iter().map(Port::next_waiting).filter(|&stamp| stamp > self.position);
        waiting.fold(self.device.next_event(), TrueTime::min)
    }

    /// The last instant before the stop. The device waits there, since at the stop a fault may kill it.
    fn brink(&self) -> TrueTime {
        self.stop - Span::from_ticks(1)
    }

    /// Whether the device is at its stop, with all that the neighbors sent before it.
    fn has_landed(&self, now: TrueTime, given_up: TrueTime) -> bool {
        let is_settled = |port: &Port| port.owed.is_settled(self.stop);
        self.position >= self.brink()
            && now >= self.stop + LANDING_TIME
            && (given_up >= self.stop || self.ports.iter().all(is_settled))
    }

    /// When to wake at the latest, and whether work is held up until then by a message that is owed.
    fn next_wake(&self, now: TrueTime, given_up: TrueTime) -> (TrueTime, bool) {
        let asked = self.report_at.last().copied().unwrap_or(TrueTime::NEVER);
        let next = self.next_event().min(asked).min(self.brink()).max(self.boot);
        let request = self.oldest_request(given_up);
        let is_behind_request = |port: &Port| request < port.next_waiting() && port.next_waiting() <= self.position;
        let mut held_at = self.ports.iter().any(is_behind_request).then_some(request);
        // A report is usually made in passing, on a wake-up for something else.
        let mut wake = self.next_report + REPORT_INTERVAL;
        if self.position >= self.brink() {
            wake = wake.min(now.max(self.stop) + LANDING_TIME);
        } else if next > self.limit().max(self.position) && next <= self.pace.horizon(now) {
            held_at = Some(self.limit().min(held_at.unwrap_or(TrueTime::NEVER)));
        } else {
            wake = wake.min(self.pace.wake_for(next));
        }
        if let Some(held_at) = held_at {
            wake = wake.min(held_at + (now - given_up));
        }
        if self.ports.iter().any(Port::awaits_timestamp) {
            wake = wake.min(now + RETRY);
        }
        (wake, held_at.is_some())
    }

    fn report(&mut self, is_last: bool) -> io::Result<()> {
        self.report_at.retain(|&at| at > self.position);
        let mut lateness = std::mem::take(&mut self.lateness);
        lateness.missed = self.ports.iter_mut().map(|port| std::mem::take(&mut port.missed)).sum();
        let status = self.device.status();
        let mut progress = Progress { reached: self.position, status, lateness, is_last, ..Progress::default() };
        self.device.report(&mut progress);
        self.channel.send(&Report::Progress(Box::new(progress)))
    }

    async fn finish(&mut self) -> io::Result<()> {
        self.advance(self.clock.now(), self.stop, self.stop);
        self.device.measure(self.stop);
        self.report(true)?;
        while !self.channel.is_flushed() {
            self.waiter.set_deadline(&self.clock, self.clock.now() + RETRY * 20)?;
            self.waiter.wait(empty()).await?;
            self.channel.flush()?;
        }
        Ok(())
    }
}
