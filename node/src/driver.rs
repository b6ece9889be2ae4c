//! The loop around the device: read the sockets, run the device as far as it may go, send, report and sleep.

use std::io;
use std::iter::once;
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::time::Duration;

use emulation::{Device, DeviceConfig, Timestamping, TrueTime};
use gptp::Span;
use nix::poll::PollTimeout;

use crate::channel::{Channel, Order, Progress, Report};
use crate::port::Port;
use crate::wait::{Waiter, poll_input};
use crate::{HostClock, Lateness, Pace, memory};

const REPORT_INTERVAL: Span = Span::from_millis(500);

/// How often the stack is trimmed.
const TRIM_INTERVAL: Span = Span::from_secs(10);

/// The nodes spread their trims over this many slots of the interval. A thousand at once would stall the host.
const TRIM_SLOTS: u32 = 100;

/// Time error is sampled this far behind the device, so that a Sync which the host delayed is applied first.
const METER_LAG: Span = Span::from_secs(1);

/// The minimum wait after the stop time for frames that are still in flight.
const DRAIN_TIME: Span = Span::from_millis(20);

/// How often to poll for a transmit timestamp, which does not wake the node.
const TIMESTAMP_POLL_INTERVAL: Span = Span::from_millis(1);

/// How often to retry sending the last report.
const FLUSH_INTERVAL: Duration = Duration::from_millis(20);

/// The extra wait is capped at this many times [`Pace::patience`], and so is zero on kernel links.
const MAX_EXTRA_WAITS: u32 = 5;

/// The extra wait shrinks by one part in this many of the time that passes.
const EXTRA_WAIT_DECAY_DIVISOR: i128 = 4;

/// Runs a node on `interfaces`, one for each port, until it has stopped as ordered or its supervisor has gone.
pub fn run(config: DeviceConfig, interfaces: &[String], pace: Pace, supervisor: UnixStream) -> io::Result<()> {
    run_with(&|| config.clone(), interfaces, pace, supervisor)
}

/// As [`run`], but makes the configuration itself, so that no copy stays on the caller's stack.
pub fn run_with(
    config: &dyn Fn() -> DeviceConfig,
    interfaces: &[String],
    pace: Pace,
    supervisor: UnixStream,
) -> io::Result<()> {
    let Some(mut driver) = start(config, interfaces, pace, supervisor)? else { return Ok(()) };
    memory::release_start_up_code();
    driver.drive()
}

/// Opens the ports and awaits the order to start. It is not inlined, so that the loop reuses its pages of the stack.
#[inline(never)]
fn start(
    config: &dyn Fn() -> DeviceConfig,
    interfaces: &[String],
    mut pace: Pace,
    supervisor: UnixStream,
) -> io::Result<Option<Box<Driver>>> {
    let mut config = config();
    let open = |(index, (name, timestamping)): (usize, (&String, _))| {
        Port::open(index, name, timestamping)
            .map_err(|cause| io::Error::new(cause.kind(), format!("cannot open a packet socket on {name}: {cause}")))
    };
    let ports = interfaces.iter().zip(config.timestamping()).enumerate().map(open).collect::<io::Result<Vec<_>>>()?;
    config.set_macs(&ports.iter().map(Port::mac).collect::<io::Result<Vec<_>>>()?);
    if config.timestamping().any(|timestamping| timestamping == Timestamping::Kernel) {
        pace = pace.in_real_time();
    }
    let mut channel = Channel::new(supervisor)?;
    let waiter = Waiter::new()?;

    channel.send(&Report::Ready)?;
    let mut orders = Vec::new();
    while orders.is_empty() {
        poll_input(once(channel.as_fd()), PollTimeout::NONE)?;
        if !channel.receive(&mut orders) {
            return Ok(None);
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
        extra_wait: Span::ZERO,
        next_report: boot,
        report_at: Vec::new(),
        lateness: Lateness::default(),
    });
    orders.into_iter().for_each(|order| driver.handle_order(order));
    Ok(Some(driver))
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
    /// How late the host has recently been. The neighbors were probably delayed too, so this is added to the wait for
    /// them.
    extra_wait: Span,
    next_report: TrueTime,
    /// The instants at which the supervisor wants a report, latest first.
    report_at: Vec<TrueTime>,
    lateness: Lateness,
}

impl Driver {
    #[inline(never)]
    fn drive(&mut self) -> io::Result<()> {
        let mut previous = self.clock.now();
        let mut deadline = TrueTime::NEVER;
        let trim_offset =
            Span::from_ticks(TRIM_INTERVAL.ticks() / i128::from(TRIM_SLOTS)) * (std::process::id() % TRIM_SLOTS);
        let mut next_trim = previous + TRIM_INTERVAL + trim_offset;
        loop {
            // Read the clock before the sockets, so that no timeout fires for a frame that had already arrived.
            let now = self.clock.now();
            self.record_lateness(now - previous, now - deadline.max(previous), now);
            previous = now;
            if !self.read()? {
                return Ok(());
            }
            // The node no longer waits for messages that were due before this.
            let cutoff = now - self.extra_wait - self.pace.patience;
            if self.boot <= self.pace.horizon(now) {
                self.advance(now, self.pace.horizon(now).min(self.last_tick_before_stop()), cutoff);
            }
            if self.is_finished(now, cutoff) {
                return self.finish();
            }
            if now >= self.next_report || self.report_at.last().is_some_and(|&at| at <= self.position) {
                self.device.measure(self.position - METER_LAG);
                self.report(false)?;
                memory::trim_heap();
                self.next_report = self.pace.wake_for(now + REPORT_INTERVAL);
            }
            if now >= next_trim {
                memory::trim_stack();
                next_trim = (next_trim + TRIM_INTERVAL).max(now);
            }
            let is_paused;
            (deadline, is_paused) = self.next_wake(now, cutoff);
            if deadline > self.clock.now() {
                let awaited = self.ports.iter().filter(|port| is_paused && port.expected.open_request().is_some());
                let sockets = self.ports.iter().map(Port::waking_socket).chain(awaited.map(Port::polled_socket));
                self.waiter.wait(&self.clock, deadline, sockets.chain(once(self.channel.as_fd())))?;
            }
        }
    }

    /// Records that this round started `late` after its deadline, and postpones the timers after a long stall.
    fn record_lateness(&mut self, elapsed: Span, late: Span, now: TrueTime) {
        self.extra_wait =
            (self.extra_wait - Span::from_ticks(elapsed.ticks() / EXTRA_WAIT_DECAY_DIVISOR)).max(Span::ZERO);
        if late < Span::ZERO {
            return;
        }
        self.lateness.record(late);
        if late <= self.pace.stall {
            self.extra_wait = (self.extra_wait + late).min(self.pace.patience * MAX_EXTRA_WAITS);
        } else if self.device.next_event() < now.min(self.stop) {
            self.device.postpone_timers(late);
            self.lateness.stalls += 1;
        }
    }

    /// Reads every socket that holds something. Returns false once the supervisor has gone.
    fn read(&mut self) -> io::Result<bool> {
        let sockets = self.ports.iter().flat_map(Port::sockets).chain(once(self.channel.as_fd()));
        let polled = poll_input(sockets, PollTimeout::ZERO)?;
        let ready: Vec<_> = polled.iter().map(|socket| socket.any().unwrap_or(true)).collect();
        for (port, &ready) in self.ports.iter_mut().zip(ready.as_chunks().0) {
            port.read(ready, &mut self.device, &mut self.clock, self.boot);
        }
        let mut orders = Vec::new();
        let is_supervised = ready.last() == Some(&false) || self.channel.receive(&mut orders);
        orders.into_iter().for_each(|order| self.handle_order(order));
        Ok(is_supervised)
    }

    fn handle_order(&mut self, order: Order) {
        match order {
            Order::Start { .. } => {}
            Order::Inject(fault) => self.device.inject(fault),
            Order::ReportAt(at) => self.report_at.insert(self.report_at.partition_point(|&other| other > at), at),
            Order::StopAt(at) => self.stop = self.stop.min(at),
        }
    }

    /// Runs the device one event at a time, since each Pdelay request that it sends sets a new limit.
    fn advance(&mut self, now: TrueTime, horizon: TrueTime, cutoff: TrueTime) {
        loop {
            let until = self.oldest_request(cutoff).min(self.position);
            for port in &mut self.ports {
                port.deliver(&mut self.device, until, cutoff);
                port.expected.expire(cutoff);
            }
            let limit = self.limit().min(horizon).max(self.position);
            let next = self.next_event();
            self.position = next.clamp(self.position, limit);
            self.device.advance(self.position);
            while let Some(departure) = self.device.poll_departure() {
                self.ports[departure.port].queue(departure, &self.device, now);
            }
            if next > limit {
                break;
            }
        }
        for port in &mut self.ports {
            port.flush(&mut self.device, &mut self.clock, now);
        }
    }

    /// The departure of the oldest Pdelay request that still awaits its response. Later Syncs are held back until then,
    /// since that exchange updates the link's delay, rate ratio and asCapable.
    fn oldest_request(&self, cutoff: TrueTime) -> TrueTime {
        let requests = self.ports.iter().filter_map(|port| port.expected.open_request());
        requests.filter(|&request| request > cutoff).fold(TrueTime::NEVER, TrueTime::min)
    }

    /// How far the device may run before an expected message must have arrived.
    fn limit(&self) -> TrueTime {
        self.ports.iter().map(|port| port.expected.limit()).fold(TrueTime::NEVER, TrueTime::min)
    }

    fn next_event(&self) -> TrueTime {
        let waiting = self.ports.iter().map(Port::next_waiting).filter(|&stamp| stamp > self.position);
        waiting.fold(self.device.next_event(), TrueTime::min)
    }

    /// The device waits here for frames in flight, because a fault at the stop time itself may kill it.
    fn last_tick_before_stop(&self) -> TrueTime {
        self.stop - Span::from_ticks(1)
    }

    /// Whether the device has reached its stop, and has all the frames that the neighbors sent before it.
    fn is_finished(&self, now: TrueTime, cutoff: TrueTime) -> bool {
        let is_complete = |port: &Port| port.expected.is_complete(self.stop);
        self.position >= self.last_tick_before_stop()
            && now >= self.stop + DRAIN_TIME
            && (cutoff >= self.stop || self.ports.iter().all(is_complete))
    }

    /// When to wake at the latest, and whether the device is paused for an expected message.
    fn next_wake(&self, now: TrueTime, cutoff: TrueTime) -> (TrueTime, bool) {
        let requested_report = self.report_at.last().copied().unwrap_or(TrueTime::NEVER);
        let next = self.next_event().min(requested_report).min(self.last_tick_before_stop()).max(self.boot);
        let request = self.oldest_request(cutoff);
        let is_behind_request = |port: &Port| request < port.next_waiting() && port.next_waiting() <= self.position;
        let mut paused_at = self.ports.iter().any(is_behind_request).then_some(request);
        // A report is usually made when the node wakes for something else, so this wake-up is only a fallback.
        let mut wake = self.next_report + REPORT_INTERVAL;
        if self.position >= self.last_tick_before_stop() {
            wake = wake.min(now.max(self.stop) + DRAIN_TIME);
        } else if next > self.limit().max(self.position) && next <= self.pace.horizon(now) {
            paused_at = Some(self.limit().min(paused_at.unwrap_or(TrueTime::NEVER)));
        } else {
            wake = wake.min(self.pace.wake_for(next));
        }
        if let Some(paused_at) = paused_at {
            wake = wake.min(paused_at + (now - cutoff));
        }
        if self.ports.iter().any(Port::awaits_timestamp) {
            wake = wake.min(now + TIMESTAMP_POLL_INTERVAL);
        }
        (wake, paused_at.is_some())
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

    fn finish(&mut self) -> io::Result<()> {
        self.advance(self.clock.now(), self.stop, self.stop);
        self.device.measure(self.stop);
        self.report(true)?;
        while !self.channel.is_flushed() {
            std::thread::sleep(FLUSH_INTERVAL);
            self.channel.flush()?;
        }
        Ok(())
    }
}
