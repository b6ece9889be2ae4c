//! Debian's ptp4l, pmc and phc2sys.

use gptp::Span;
use hosting::{ClockKind, Event, Machine, SteeredClock};

use crate::chain::{Chain, running, shell};
use crate::tools::isolated;

pub(crate) const PTP4L: &str = "ptp4l -f /usr/share/doc/linuxptp/configs/gPTP.cfg -m";
pub(crate) const PMC: &str = "pmc -u -b 0 -t 1";

pub(crate) fn grandmaster() -> (hosting::MachineConfig, f64) {
    (running(&format!("{PTP4L} -i eth1 --priority1 100")), 0.0)
}

/// The rms error of a node's clock over the next ten seconds, in nanoseconds, after taking off `offset`.
fn rms_error(chain: &mut Chain, node: usize, clock: fn(&Machine) -> SteeredClock, offset: f64) -> f64 {
    let squares = (0..100).map(|_| {
        chain.run_until(chain.time as f64 / 1e9 + 0.1).unwrap();
        (chain.error(node, clock) - offset).powi(2)
    });
    (squares.sum::<f64>() / 100.0).sqrt()
}

#[test]
fn ptp4l_synchronizes_through_a_boundary_clock() {
    isolated(|| {
        let (bridge, end) = (
            running(&format!("{PTP4L} -i eth0 -i eth1 --step_threshold 0.00002")),
            running(&format!("{PTP4L} -i eth0 --step_threshold 0.00002")),
        );
        let mut chain = Chain::start([grandmaster(), (bridge, 40.0), (end, -30.0)]).unwrap();
        chain.run_until(2.0).unwrap();
        assert!(chain.error(2, Machine::hardware_clock) < -50_000.0, "it has not been steered yet");
        chain.run_until(50.0).unwrap();
        let rms = rms_error(&mut chain, 2, Machine::hardware_clock, 0.0);
        assert!(rms < 8.0, "{rms} ns\n{}", chain.log(2, 0));
        let frequency = chain.nodes[2].machine.hardware_clock().frequency_offset;
        assert!((frequency - 30e-6).abs() < 0.05e-6, "{frequency}");
        let first = chain.nodes[1].events[0];
        assert!(
            matches!(first, Event::ClockStepped { clock: ClockKind::Hardware, by } if by < Span::ZERO),
            "{first:?}"
        );
        chain.nodes.iter().for_each(|node| assert_eq!(node.notices, [""; 0]));
    });
}

#[test]
fn phc2sys_steers_the_system_clock_and_pmc_reaches_its_own_node() {
    isolated(|| {
        let query = format!("sleep 20; {PMC} 'GET DEFAULT_DATA_SET' | grep clockIdentity");
        let mut follower =
            shell(&format!("exec {PTP4L} -i eth0"), &[&query, "exec phc2sys -a -r -m --transportSpecific=1"]);
        (follower.system_clock_offset, follower.system_clock_frequency_offset) = (Span::from_millis(300), 12e-6);
        let leader = shell(&format!("exec {PTP4L} -i eth1 --priority1 100"), &[&query]);
        let mut chain = Chain::start([(leader, 0.0), (follower, 40.0)]).unwrap();
        chain.run_until(70.0).unwrap();
        // phc2sys keeps the system clock on UTC.
        let rms = rms_error(&mut chain, 1, Machine::system_clock, -37e9);
        assert!(rms < 20.0, "{rms} ns\n{}", chain.log(1, 2));
        assert!(chain.log(0, 1).trim().ends_with("020000.fffe.000001"), "{}", chain.log(0, 1));
        assert!(chain.log(1, 1).trim().ends_with("020000.fffe.000100"), "{}", chain.log(1, 1));
        chain.nodes.iter().for_each(|node| assert_eq!(node.notices, [""; 0]));
    });
}

#[test]
fn ptp4l_sees_a_lost_carrier_and_a_lost_timestamp_and_recovers() {
    isolated(|| {
        let mut chain = Chain::start([grandmaster(), (running(&format!("{PTP4L} -i eth0")), 40.0)]).unwrap();
        for (time, up) in [(10.0, false), (12.0, true)] {
            chain.run_until(time).unwrap();
            let now = chain.now(1);
            chain.nodes[1].machine.handle_carrier(now, 0, up);
            chain.run(1).unwrap();
        }
        for (time, loses) in [(20.0, true), (21.5, false)] {
            chain.run_until(time).unwrap();
            chain.nodes[1].loses_timestamps = loses;
        }
        chain.run_until(80.0).unwrap();
        let log = chain.log(1, 0);
        for (stamp, text) in
            [("[10.000]", "link down"), ("[12.000]", "link up"), ("[2", "timed out while polling for tx timestamp")]
        {
            assert!(log.lines().any(|line| line.contains(stamp) && line.contains(text)), "{text}\n{log}");
        }
        assert!(rms_error(&mut chain, 1, Machine::hardware_clock, 0.0) < 8.0, "{log}");
    });
}
