//! Drives the protocol by hand: two systems on one link, in virtual time.
//!
//! Run it with `cargo run -p gptp-lab-protocol --example two_systems`.

use std::collections::VecDeque;

use gptp::{
    ClockIdentity, DomainConfig, LocalTime, PortConfig, PortRole, Span, System, SystemConfig, Timescale, Uptime,
};

const LINK_DELAY: Span = Span::from_nanos(500);
const DURATION: Uptime = Uptime(10_000_000_000);

/// Each node's clock has its own epoch and frequency, and ticks every 8 ns.
const EPOCH_NS: [i64; 2] = [1_000_000_000_000, 5_000_000_000];
const FREQUENCY_OFFSET: [f64; 2] = [-73.3e-6, 91.7e-6];
const TICK_NS: i64 = 8;

fn local_time(node: usize, now: Uptime) -> LocalTime {
    let nanos = EPOCH_NS[node] + now.0 + (now.0 as f64 * FREQUENCY_OFFSET[node]) as i64;
    LocalTime::after_epoch(Span::from_nanos(nanos - nanos % TICK_NS))
}

/// A system with one port in domain 0, and otherwise the defaults.
pub(crate) fn config(node: u8, role: PortRole) -> SystemConfig {
    let (mut config, mut port, mut domain) = (SystemConfig::default(), PortConfig::default(), DomainConfig::default());
    port.mac = [0x02, 0, 0, 0, 0, node];
    domain.roles.push(role);
    config.identity = ClockIdentity::from_mac(port.mac);
    config.ports.push(port);
    config.domains.push(domain);
    config
}

/// Runs the two systems and prints their events. Returns node 1's time error in nanoseconds, if it is synchronized.
pub(crate) fn run(configs: [SystemConfig; 2]) -> Option<f64> {
    let mut now = Uptime(0);
    let mut systems = configs.map(|config| System::new(&config, now));
    // The frames on the link, in order of arrival: when, at which node, and the bytes.
    let mut link: VecDeque<(Uptime, usize, Vec<u8>)> = VecDeque::new();

    while now < DURATION {
        // Input: go to the next timeout or arrival.
        let arrival = link.front().map_or(Uptime::NEVER, |(at, ..)| *at);
        now = systems.iter().map(System::poll_timeout).fold(arrival, Uptime::min);
        match link.pop_front_if(|(at, ..)| *at == now) {
            Some((_, node, frame)) => systems[node].handle_frame(now, 0, &frame, || local_time(node, now)),
            None => systems.iter_mut().for_each(|system| system.handle_timeout(now)),
        }

        // Output: a transmit timestamp can cause another frame, such as a Follow_Up, which the same loop picks up.
        for (node, system) in systems.iter_mut().enumerate() {
            while let Some(transmit) = system.poll_transmit() {
                link.push_back((now + LINK_DELAY, 1 - node, transmit.frame));
                if let Some(token) = transmit.token {
                    system.handle_timestamp(now, token, Some(local_time(node, now)));
                }
            }
            while let Some(event) = system.poll_event() {
                println!("{:6.3} s  node {node}  {}: {}", now.0 as f64 / 1e9, event.kind.name(), event.detail);
            }
        }
    }

    // The grandmaster's time is node 0's local clock.
    let (clock, _) = systems[1].time(Timescale::Domain(0)).filter(|state| state.synced)?.clock?;
    Some((clock.read(local_time(1, now)).filtered().since_epoch() - local_time(0, now).since_epoch()).nanos())
}

pub(crate) fn main() {
    let error_ns = run([config(0, PortRole::TimeTransmitter), config(1, PortRole::TimeReceiver)]);
    println!("node 1's time error is {:+.1} ns", error_ns.expect("node 1 did not synchronize"));
}
