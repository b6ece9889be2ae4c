//! One relay's own errors, in the time and in the rate ratio that it passes on.

use emulation::TrueTime;

use super::measure::{
    DOWNSTREAM, attainable, play_distant_grandmaster, port_clock_since, scaled, spread_residence, true_rate_ppb,
};
use super::series::{largest, mean, rms, thinned};
use crate::bench::Bench;
use crate::case::{BOTH_PROFILES, Case, Need};
use crate::outcome::{Chart, Check, Verdict};
use crate::setup::Role;

/// The true rate ratio is taken over so many Pdelay exchanges on each side of a Sync.
const RATE_REACH: usize = 2;

pub(super) const CORRECTION: Case = Case {
    id: "accuracy.relay-correction",
    title: "The time in each relayed Sync is right to 80 ns, and to 10 ns on average",
    roles: &[Role::Bridge],
    profiles: BOTH_PROFILES,
    needs: &[Need::GroundTruth],
    seconds: 95,
    limits: "80 ns is that of the recovered clock. A mean of 10 ns (ours) adds up to 1 us over 100 hops.",
    run: |b| {
        let start = relay_steadily(b)?;
        let errors = b.timed_errors_since(start).to_vec();
        let (limit_ns, mean_limit_ns) = (attainable(b, 80.0), b.rig.precision.nanos().max(10.0));
        let names = ["mean_ns", "rms_ns", "max_abs_ns"];
        let mean_ns = judge(b, start, &errors, limit_ns, names, ["The error of the relayed time", "Error (ns)", "ns"])?;
        b.require(
            mean_ns.abs() <= mean_limit_ns,
            format!("a mean error within {mean_limit_ns:.0} ns"),
            format!("{mean_ns:.1} ns"),
        )
    },
};

pub(super) const RATE_RATIO: Case = Case {
    id: "accuracy.relay-rate-ratio",
    title: "The rate ratio in each relayed Sync is right to 0.1 ppm",
    roles: &[Role::Bridge],
    profiles: BOTH_PROFILES,
    needs: &[Need::GroundTruth],
    seconds: 95,
    limits: "0.1 ppm is recalled from IEEE 802.1AS, and not checked against it. The true ratio is to the clock of the \
             device's Pdelay timestamps, so it is 1 if that clock is steered.",
    run: |b| {
        if !b.setup.settings().answer_pdelay {
            return Err(Verdict::Skip("the device answers no Pdelay request, so its clock's rate is not seen".into()));
        }
        let start = relay_steadily(b)?;
        let (readings, grandmaster) = (port_clock_since(b, start), b.neighbors[0].time);
        b.require(readings.len() > 2 * RATE_REACH, "Pdelay responses downstream", format!("{}", readings.len()))?;
        let errors = b.syncs_since(DOWNSTREAM, start).into_iter().filter_map(|relayed| {
            let next = readings.partition_point(|(at, _)| *at < relayed.sync.at);
            let truth = true_rate_ppb(readings.get(next.checked_sub(RATE_REACH)?..next + RATE_REACH)?, &grandmaster)?;
            Some((relayed.sync.at, relayed.rate_ppm() * 1e3 - truth))
        });
        // No device can do better than its timestamps allow over one Pdelay interval.
        let limit_ppb = (attainable(b, 0.0) / b.setup.settings().pdelay_interval.secs()).max(100.0);
        let (errors, names): (Vec<_>, _) = (errors.collect(), ["mean_ppb", "rms_ppb", "max_abs_ppb"]);
        judge(b, start, &errors, limit_ppb, names, ["The error of the relayed rate ratio", "Error (ppb)", "ppb"])
            .map(drop)
    },
};

/// Lets the bridge settle and then relay for a minute. Returns the start of that minute.
fn relay_steadily(b: &mut Bench<'_>) -> Check<TrueTime> {
    b.restart(spread_residence)?;
    play_distant_grandmaster(b);
    b.lock()?;
    b.wait(scaled(b, 30))?;
    let start = b.step("the time of a grandmaster 45 ppm slow, through a neighbor 15 ppm fast");
    b.wait(scaled(b, 60).max(b.setup.settings().pdelay_interval * 16))?;
    Ok(start)
}

/// Notes the mean, the rms and the largest of the errors under `names`, draws them, and fails if one is over the
/// limit. Returns the mean.
fn judge(
    b: &mut Bench<'_>,
    start: TrueTime,
    errors: &[(TrueTime, f64)],
    limit: f64,
    names: [&'static str; 3],
    [title, axis, unit]: [&'static str; 3],
) -> Check<f64> {
    let worst = errors.iter().max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()));
    let &(at, worst) = worst.ok_or_else(|| b.failure("relayed Syncs", "no Sync with a Follow_Up"))?;
    let (points, values): (Vec<_>, Vec<_>) =
        errors.iter().map(|&(at, error)| (((at - start).secs(), error), error)).unzip();
    for (name, value) in names.into_iter().zip([mean(&values), rms(&values), largest([worst])]) {
        b.figure(name, value);
    }
    let lines = vec![("Of each Sync", thinned(&points))];
    b.chart(Chart { title, axes: ["Time (s)", axis], is_log: [false; 2], lines, limits: vec![-limit, limit] });
    if worst.abs() > limit {
        return Err(b.failure_at(at, format!("each error within {limit:.0} {unit}"), format!("{worst:.1} {unit}")));
    }
    Ok(mean(&values))
}
