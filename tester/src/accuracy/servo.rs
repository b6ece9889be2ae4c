//! The servo: its response to a small step of the time, and the bandwidth and peaking that follow from that.

use gptp::Span;

use super::measure::{LONGEST_RECORD, READINGS, TIME_STEP_NS, scaled, start_at_rest, step_time};
use super::response::ClockResponse;
use super::series::{mean, thinned};
use crate::case::{BOTH_PROFILES, Case, Need, RECEIVERS};
use crate::outcome::{Chart, show};

/// The shares of the step by which the clock may overshoot, and within which it counts as settled.
const MAX_OVERSHOOT: f64 = 0.5;
const SETTLED: f64 = 0.05;
const MAX_PEAKING_DB: f64 = 3.0;
/// The least bandwidth, as a share of the Sync rate.
const MIN_BANDWIDTH: f64 = 1.0 / 400.0;

pub(super) const STEP_RESPONSE: Case = Case {
    id: "accuracy.step-response",
    title: "Its clock follows a step of 1 us, and settles",
    roles: RECEIVERS,
    profiles: BOTH_PROFILES,
    needs: &[Need::TrueClock, Need::Restart],
    seconds: 60,
    limits: "An overshoot of at most 50%, and within 5% after 60 s (ours: they catch a servo that rings or creeps). The \
             device has perfect timestamps here.",
    run: |b| {
        let (at_rest, reference) = start_at_rest(b)?;
        let (start, period_s) = (b.neighbors[0].sync.next, b.neighbors[0].sync.interval().secs() / READINGS as f64);
        let before_ns = mean(&at_rest.clock);
        let after = step_time(b, &at_rest, &reference)?.clock;
        let shares: Vec<_> = after
            .iter()
            .zip(0..)
            .map(|(error, index)| ((f64::from(index) + 0.5) * period_s, (error - before_ns) / TIME_STEP_NS))
            .collect();
        let (peak_s, peak) =
            shares.iter().copied().fold((0.0, 1.0), |best, point| if point.1 > best.1 { point } else { best });
        let (unsettled_s, share) =
            shares.iter().copied().rfind(|(_, share)| (share - 1.0).abs() > SETTLED).unwrap_or_default();
        let reaches = |level: f64| shares.iter().find(|(_, share)| *share >= level).map(|(time, _)| *time);
        if let Some((low_s, high_s)) = reaches(0.1).zip(reaches(0.9)) {
            b.figure("rise_time_s", high_s - low_s);
        }
        b.figure("overshoot_percent", (peak - 1.0) * 100.0);
        if unsettled_s < period_s * (shares.len() - 1) as f64 {
            b.figure("settling_time_s", unsettled_s + period_s / 2.0);
        }
        let shown = shares.iter().take_while(|(time, _)| *time < 2.5 * unsettled_s.max(peak_s.min(10.0)) + 0.5);
        b.chart(Chart {
            title: "Step response",
            axes: ["Time after the step (s)", "Share of the step (%)"],
            is_log: [false; 2],
            lines: vec![(
                "The clock",
                thinned(
                    &[(0.0, 0.0)]
                        .into_iter()
                        .chain(shown.map(|(time, share)| (*time, share * 100.0)))
                        .collect::<Vec<_>>(),
                ),
            )],
            limits: vec![(1.0 + MAX_OVERSHOOT) * 100.0],
        });
        let [peak_after, unsettled_after] = [peak_s, unsettled_s].map(Span::from_secs_f64);
        if peak - 1.0 > MAX_OVERSHOOT {
            let came = format!("{:.0}% after {}", (peak - 1.0) * 100.0, show(peak_after));
            return Err(b.failure_at(start + peak_after, "an overshoot of at most 50%", came));
        }
        if unsettled_after > scaled(b, 60) {
            let expected = format!("its clock within 5% of the step from {} on", show(scaled(b, 60)));
            let came = format!("{:.0}% of the step after {}", share * 100.0, show(unsettled_after));
            return Err(b.failure_at(start + unsettled_after, expected, came));
        }
        Ok(())
    },
};

pub(super) const FREQUENCY_RESPONSE: Case = Case {
    id: "accuracy.frequency-response",
    title: "Its servo has enough bandwidth, and little gain peaking",
    roles: RECEIVERS,
    profiles: BOTH_PROFILES,
    needs: &[Need::TrueClock, Need::Restart],
    seconds: 60,
    limits: "A peak of at most 3 dB, and a 3 dB bandwidth of at least 1/400 of the Sync rate, which is 0.02 Hz (ours: we know \
             of no limit in either profile). Both come from the step response.",
    run: |b| {
        let (at_rest, reference) = start_at_rest(b)?;
        let (after, interval_s) = (step_time(b, &at_rest, &reference)?, b.neighbors[0].sync.interval().secs());
        let response = ClockResponse::new(&at_rest.clock, &after.clock, TIME_STEP_NS, READINGS, interval_s);
        let bode = response.bode(0.5 / (LONGEST_RECORD as f64 * interval_s));
        let ((peak_hz, peak_db), least_hz) = (bode.peak, MIN_BANDWIDTH / interval_s);
        if let Some(bandwidth_hz) = bode.bandwidth_hz {
            b.figure("bandwidth_hz", bandwidth_hz);
        }
        b.figure("peaking_db", peak_db);
        if peak_db > 0.0 {
            b.figure("peak_frequency_hz", peak_hz);
        }
        b.chart(Chart {
            title: "Frequency response",
            axes: ["Frequency (Hz)", "Gain (dB)"],
            is_log: [true, false],
            lines: vec![(
                "From the upstream time to the clock",
                bode.gains.into_iter().filter(|(_, db)| *db > -30.0).collect(),
            )],
            limits: vec![MAX_PEAKING_DB],
        });
        b.require(peak_db <= MAX_PEAKING_DB, "a gain of at most 3 dB", format!("{peak_db:.2} dB at {peak_hz:.3} Hz"))?;
        match bode.bandwidth_hz.filter(|&hz| hz < least_hz) {
            Some(hz) => Err(b.failure(format!("a bandwidth of at least {least_hz} Hz"), format!("{hz:.4} Hz or less"))),
            None => Ok(()),
        }
    },
};
