//! The recovered clock: how soon it is right, and how well it stays so.

use emulation::TrueTime;
use gptp::Span;

use super::measure::{attainable, play_distant_grandmaster, scaled};
use super::series::{largest, mean, rms, thinned};
use crate::bench::Bench;
use crate::case::{BOTH_PROFILES, Case, Need, RECEIVERS};
use crate::outcome::{Chart, Check, show};

const LIMIT_NS: f64 = 80.0;
/// The time between readings. It is no divisor of a Sync interval, so all phases are seen.
const READING_PERIOD: Span = Span::from_millis(31);

pub(super) const LOCK_TIME: Case = Case {
    id: "accuracy.lock-time",
    title: "Its clock is within 80 ns of its neighbor's time 6 s after the first Sync",
    roles: RECEIVERS,
    profiles: BOTH_PROFILES,
    needs: &[Need::TrueClock, Need::Restart],
    seconds: 34,
    limits: "80 ns and 6 s are second-hand figures from the industry's test plans. The link is measured beforehand, and \
             the clock must then stay within the limit up to 30 s.",
    run: |b| {
        play_distant_grandmaster(b);
        b.wait(b.setup.settings().pdelay_interval * 4)?;
        b.serve_time();
        let (start, limit_ns, allowed) = (b.step("the time of a grandmaster"), attainable(b, LIMIT_NS), scaled(b, 6));
        let readings = read_clock(b, scaled(b, 30))?;
        let last_outside = readings.iter().rfind(|(_, error)| error.is_none_or(|error| error.abs() > limit_ns));
        let (at, error) = last_outside.copied().unwrap_or((start, None));
        let magnitudes = points(&readings, start).into_iter().map(|(time, error)| (time, error.abs().max(0.1)));
        b.chart(Chart {
            title: "The clock's error after the first Sync",
            axes: ["Time (s)", "Size of the error (ns)"],
            is_log: [false, true],
            // Until the first step the clock can be years off, which would flatten the rest.
            lines: vec![(
                "Up to 100 us",
                thinned(&magnitudes.map(|(time, size)| (time, size.min(1e5))).collect::<Vec<_>>()),
            )],
            limits: vec![limit_ns],
        });
        if at + READING_PERIOD <= b.now() {
            b.figure("lock_time_s", (at + READING_PERIOD - start).secs());
        }
        if at - start >= allowed {
            let expected = format!("its clock within {limit_ns:.0} ns from {} on", show(allowed));
            return Err(b.failure_at(at, expected, format!("{} after {}", show_error(error), show(at - start))));
        }
        Ok(())
    },
};

pub(super) const CLOCK_ERROR: Case = Case {
    id: "accuracy.clock-error",
    title: "Its clock stays within 80 ns of its neighbor's time for five minutes",
    roles: RECEIVERS,
    profiles: BOTH_PROFILES,
    needs: &[Need::TrueClock, Need::Restart],
    seconds: 335,
    limits: "80 ns and five minutes are second-hand figures from the industry's test plans. The first 30 s are left out.",
    run: |b| {
        play_distant_grandmaster(b);
        b.lock()?;
        b.wait(scaled(b, 30))?;
        let (start, limit_ns) =
            (b.step("the time of a grandmaster 45 ppm slow, through a neighbor 15 ppm fast"), attainable(b, LIMIT_NS));
        let readings = read_clock(b, Span::from_secs(300))?;
        let errors: Vec<_> = readings.iter().filter_map(|(_, error)| *error).collect();
        b.figure("mean_ns", mean(&errors));
        b.figure("rms_ns", rms(&errors));
        b.figure("max_abs_ns", largest(errors));
        b.chart(Chart {
            title: "The clock's error",
            axes: ["Time (s)", "Error (ns)"],
            is_log: [false; 2],
            lines: vec![("Against its neighbor's time", thinned(&points(&readings, start)))],
            limits: vec![-limit_ns, limit_ns],
        });
        let size = |error: Option<f64>| error.map_or(f64::INFINITY, f64::abs);
        match readings.into_iter().max_by(|a, b| size(a.1).total_cmp(&size(b.1))) {
            Some((at, error)) if size(error) > limit_ns => {
                Err(b.failure_at(at, format!("its clock within {limit_ns:.0} ns"), show_error(error)))
            }
            _ => Ok(()),
        }
    },
};

/// The clock's error in ns at each instant, or `None` where the device has no time.
fn read_clock(b: &mut Bench<'_>, length: Span) -> Check<Vec<(TrueTime, Option<f64>)>> {
    let (end, mut readings) = (b.now() + length, Vec::new());
    while b.now() < end {
        b.wait(READING_PERIOD)?;
        readings.push((b.now(), b.clock_error()));
    }
    Ok(readings)
}

fn points(readings: &[(TrueTime, Option<f64>)], start: TrueTime) -> Vec<(f64, f64)> {
    readings.iter().filter_map(|&(at, error)| Some(((at - start).secs(), error?))).collect()
}

fn show_error(error_ns: Option<f64>) -> String {
    error_ns.map_or("no synchronized time".into(), |error| format!("an error of {}", show(Span::from_nanos_f64(error))))
}
