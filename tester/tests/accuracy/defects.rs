//! Each limit of each accuracy case, broken by a stack with that defect.

use emulation::TrueTime;
use gptp::Span;
use tester::internal::field::{CORRECTION, RATE_OFFSET, SEQUENCE};
use tester::internal::{Arrival, Dut, Emulated, Frame, Kind, Rig, Setup, Stage, Verdict, cases};

use self::Defect::{Clock, FollowUp, Settings};
use crate::{bridge, case};

#[derive(Clone, Copy)]
enum Defect {
    /// Our stack with bad settings.
    Settings(&'static str),
    /// Its clock is off by so many ns, so many seconds after its start.
    Clock(fn(f64) -> f64),
    /// It alters the Follow_Ups that it sends.
    FollowUp(fn(Frame) -> Frame),
}

/// 1 ppm in the Follow_Up information TLV.
const PPM: i32 = 2_199_023;

/// The case, the defect, and words of what the failure must say was expected.
const DEFECTS: &[(&str, Defect, &str)] = &[
    ("accuracy.lock-time", Clock(|seconds| 2000.0 * (-seconds / 4.0).exp()), "within 80 ns from 6 s on"),
    ("accuracy.lock-time", Settings("gptp.delay_asymmetry=100ns"), "within 80 ns from 6 s on"),
    ("accuracy.clock-error", Settings("gptp.delay_asymmetry=-90ns"), "within 80 ns"),
    (
        "accuracy.clock-error",
        Clock(|seconds| if (320.0..320.1).contains(&seconds) { 100.0 } else { 0.0 }),
        "within 80 ns",
    ),
    ("accuracy.step-response", Settings("filter.kp=1 filter.ki=10"), "overshoot"),
    ("accuracy.step-response", Settings("filter.kp=0.04 filter.ki=0"), "within 5% of the step"),
    ("accuracy.frequency-response", Settings("filter.kp=4 filter.ki=15"), "at most 3 dB"),
    ("accuracy.frequency-response", Settings("filter.kp=0.1 filter.ki=0"), "a bandwidth"),
    ("accuracy.relay-correction", Settings("gptp.delay_asymmetry=15ns"), "a mean error"),
    ("accuracy.relay-correction", FollowUp(|it| late_once_in_100(it, 100)), "each error within 80 ns"),
    ("accuracy.relay-rate-ratio", FollowUp(|it| it.plus(RATE_OFFSET, PPM / 8)), "within 100 ppb"),
    ("accuracy.relay-rate-ratio", FollowUp(|it| it.with(RATE_OFFSET, 0)), "within 100 ppb"),
    ("accuracy.hops", Settings("gptp.delay_asymmetry=150ns"), "at least 7 hops"),
    // Each relay multiplies the noise of the one before, and yet one alone is right to well under 1 us.
    ("accuracy.hops", Settings("gptp.rate_ratio=sync gptp.residence=120ms"), "at least 7 hops"),
];

fn late_once_in_100(follow_up: Frame, nanos: i64) -> Frame {
    if follow_up.get(SEQUENCE) % 100 == 0 { follow_up.plus(CORRECTION, nanos << 16) } else { follow_up }
}

struct Defective(Emulated, Defect);

impl Dut for Defective {
    fn rig(&self) -> Rig {
        self.0.rig()
    }

    fn now(&self) -> TrueTime {
        self.0.now()
    }

    fn send(&mut self, port: usize, frame: &[u8]) -> Result<TrueTime, String> {
        self.0.send(port, frame)
    }

    fn receive(&mut self, until: TrueTime) -> Result<Option<Arrival>, String> {
        Ok(self.0.receive(until)?.map(|arrival| match (self.1, Frame(arrival.frame.clone())) {
            (FollowUp(alter), frame) if frame.is(Kind::FollowUp) => Arrival { frame: alter(frame).0, ..arrival },
            _ => arrival,
        }))
    }

    fn read_clock(&mut self) -> Option<Span> {
        let error_ns = if let Clock(error) = self.1 { error(self.now().since_epoch().secs()) } else { 0.0 };
        Some(self.0.read_clock()? + Span::from_nanos_f64(error_ns))
    }

    fn restart(&mut self, setup: &Setup) -> Result<(), String> {
        self.0.restart(setup)
    }
}

#[test]
fn each_defect_fails_its_case_for_the_right_reason() {
    for (row, &(id, defect, expected)) in DEFECTS.iter().enumerate() {
        let setup = bridge(if let Settings(changes) = defect { changes } else { "" });
        let outcome = case(id).execute(&setup, &mut Defective(Emulated::start(&setup, None).unwrap(), defect));
        let Verdict::Fail(failure) = outcome.verdict else {
            panic!("row {row}: {id} does not fail: {:?}", outcome.figures)
        };
        assert!(failure.stage == Stage::Test && failure.expected.contains(expected), "row {row}: {failure}");
    }
}

#[test]
fn every_accuracy_case_has_a_defect() {
    for case in cases().filter(|case| case.id.starts_with("accuracy.")) {
        assert!(DEFECTS.iter().any(|(id, ..)| *id == case.id), "{}", case.id);
    }
}
