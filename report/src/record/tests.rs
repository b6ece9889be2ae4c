//! Feeds the recorder made-up samples whose right answers are known.

use emulation::{Action, TimeError};
use gptp::Span;

use super::*;
use crate::time::seconds;
use crate::{Engine, Summary};

/// What a node reads at a second: `None` while it is dead, and else its error and isSynced.
type Signal<'a> = &'a dyn Fn(usize, f64) -> Option<(Option<f64>, bool)>;

fn synced(error_ns: f64) -> Option<(Option<f64>, bool)> {
    Some((Some(error_ns), true))
}

fn at(seconds: i64) -> TrueTime {
    TrueTime::after_epoch(Span::from_secs(seconds))
}

/// Three nodes for 30 s, of which 10 s are warm-up, with 64 samples a second.
struct Bench {
    scenario: Scenario,
    recorder: Recorder,
}

impl Bench {
    fn new(text: &str, replication: u64) -> Self {
        let scenario = Scenario::parse("bench", format!("duration = \"30 s\"\n{text}").as_bytes(), &[]).unwrap();
        Self { recorder: Recorder::new(&scenario, &Plan::new(scenario.network(0)), replication), scenario }
    }

    fn feed(mut self, seconds: std::ops::Range<i64>, signal: Signal<'_>) -> Self {
        for (node, tick) in (0..3).flat_map(|node| (seconds.start * 64..seconds.end * 64).map(move |tick| (node, tick)))
        {
            if let Some((error, synced)) = signal(node, tick as f64 / 64.0) {
                let error = error.map(|filtered_ns| TimeError { filtered_ns, unfiltered_ns: 2.0 * filtered_ns });
                self.recorder.samples(&[Sample::new(node as u32, tick * 15_625_000, error, synced)]);
            }
        }
        self
    }

    fn summary(self, end: i64) -> Summary {
        self.recorder.finish(at(end), &[]).summary(&self.scenario, Engine::Live, true)
    }
}

fn summary(text: &str, signal: Signal<'_>) -> Summary {
    Bench::new(text, 0).feed(0..30, signal).summary(30)
}

/// The message of the only expectation, if it failed.
fn failure(text: &str, signal: Signal<'_>) -> Option<String> {
    let summary = summary(text, signal);
    (!summary.passed).then(|| summary.expectations[0].message.clone())
}

#[test]
fn constant_and_dynamic_error_are_told_apart() {
    let replication = |number, constant: f64| {
        let square =
            |_, t: f64| synced(if t < 10.0 { 5e9 } else { constant + if t.fract() < 0.5 { 3.0 } else { -3.0 } });
        Bench::new("", number).feed(0..30, &square).recorder.finish(at(30), &[])
    };
    let mut stats = replication(0, 1e9);
    stats.merge(replication(1, -2e9));
    let entry = &stats.summary(&Bench::new("", 0).scenario, Engine::Simulate, true).nodes[1];
    let [whole, constant, dynamic] =
        [entry.time_error_ns, entry.constant_error_ns, entry.dynamic_error_ns].map(Option::unwrap);
    assert_eq!((entry.samples, entry.worst_replication), (2 * 20 * 64, Some(1)));
    assert_eq!((whole.mean, whole.max_abs, constant.max_abs), (-5e8, 2e9 + 3.0, 2e9));
    assert!((whole.rms / 2.5e18_f64.sqrt() - 1.0).abs() < 1e-12);
    assert_eq!((dynamic.rms, dynamic.max_abs), (3.0, 3.0));
    assert_eq!(entry.unfiltered_error_ns.unwrap().max_abs, 4e9 + 6.0);
}

#[test]
fn a_node_without_time_has_no_statistics_and_gets_a_notice() {
    let summary = summary("", &|node, _| if node == 2 { Some((None, false)) } else { synced(1.0) });
    let entry = &summary.nodes[2];
    assert_eq!((entry.samples, entry.samples_without_time, entry.time_error_ns), (0, 20 * 64, None));
    assert_eq!(summary.notices, ["n2 never synchronized"]);
}

#[test]
fn samples_before_sync_count_in_nothing_else() {
    let mut bench = Bench::new("", 0).feed(0..30, &|_, _| synced(1.0));
    let mut extra = Sample::new(1, 20_000_000_001, Some(TimeError { filtered_ns: 50.0, unfiltered_ns: 70.0 }), true);
    extra.before_sync = true;
    bench.recorder.samples(&[extra]);
    let entry = &bench.summary(30).nodes[1];
    assert_eq!((entry.before_sync_error_ns.unwrap().rms, entry.time_error_ns.unwrap().max_abs), (70.0, 1.0));
}

#[test]
fn thinning_keeps_a_peak_right_after_a_larger_one_in_the_warm_up() {
    let signal = |_, t: f64| match t {
        9.984375 => synced(900.0),
        10.0 => synced(80.0),
        17.5 => synced(-70.0),
        _ => Some((Some(t.sin()), t != 20.25)),
    };
    let stats = Bench::new("", 0).feed(0..30, &signal).recorder.finish(at(30), &[]);
    let rows: Vec<_> = stats.samples().filter(|row| row.node == "n1").collect();
    let peaks = rows.iter().filter_map(|row| Some((row.time_s, row.time_error_ns.filter(|error| error.abs() > 1.0)?)));
    assert_eq!(peaks.collect::<Vec<_>>(), [(9.984375, 900.0), (10.0, 80.0), (17.5, -70.0)]);
    assert!(rows.iter().any(|row| row.time_s == 20.25 && !row.synced));
}

#[test]
fn a_long_run_that_is_cut_short_keeps_detail() {
    let bin_s = |end| {
        let scenario = Scenario::parse("long", b"duration = \"1 h\"", &[]).unwrap();
        let bench = Bench { recorder: Recorder::new(&scenario, &Plan::new(scenario.network(0)), 0), scenario };
        let stats =
            bench.feed(0..end, &|_, t| synced(if t == 12.0 { 9.0 } else { t.sin() })).recorder.finish(at(end), &[]);
        assert!(stats.samples().any(|row| row.time_error_ns == Some(9.0)) && stats.samples().count() <= 3 * 2 * 1002);
        seconds(stats.tracks[0].series.width_ns())
    };
    assert!(bin_s(20) < 0.25 && (3.6..3.61).contains(&bin_s(3600)));
}

#[test]
fn a_window_includes_its_start_and_not_its_end() {
    let text = "[[expect]]\nfrom = \"15 s\"\nuntil = \"20 s\"\nmax_abs_error = \"1 us\"";
    let spike =
        |when: f64, size: f64| failure(text, &|node, t| synced(if node == 2 && t == when { size } else { 0.0 }));
    assert_eq!(spike(15.0, -1500.0).unwrap(), "n2 had an error of -1500.0 ns at 15 s, over the limit of 1 us");
    assert_eq!([spike(14.984375, 1500.0), spike(20.0, 1500.0), spike(17.0, 1000.0)], [None, None, None]);
}

#[test]
fn each_kind_of_demand_can_fail() {
    let signal = |node, t| if node == 1 && t == 12.0 { Some((None, false)) } else { synced(10.0 * node as f64) };
    for (demand, message) in [
        ("max_abs_error = \"1 us\"", "n1 had no synchronized time at 12 s"),
        ("synced = true", "n1 had synced = false at 12 s, expected true"),
        ("synced = false", "n0 had synced = true at 10 s, expected false"),
        ("max_rms_error = \"19 ns\"", "n2 had an rms error of 20.0 ns between 10 s and 30 s, over the limit of 19 ns"),
        ("hop = 1", "n0 had no hop at 30 s, expected 1"),
        ("synced = true\nfrom = \"40 s\"", "no samples to judge: it starts at 40 s, and the run ended at 30 s"),
        ("synced = true\nfrom = \"20.001 s\"\nuntil = \"20.002 s\"", "n0 gave no samples to judge"),
    ] {
        let found = failure(&format!("[[expect]]\n{demand}"), &signal).unwrap();
        assert!(found.starts_with(message), "{found}");
    }
}

#[test]
fn only_a_kill_excuses_a_node_and_only_one_that_is_not_named() {
    let (kill, expect) =
        ("[[faults]]\nat = \"5 s\"\naction = \"node-kill\"\nnode = \"n2\"\n", "[[expect]]\nsynced = true\n");
    let dead = |node, t| if node == 2 && t >= 5.0 { None } else { synced(0.0) };
    assert_eq!(failure(&format!("{kill}{expect}"), &dead), None);
    assert!(failure(expect, &dead).unwrap().starts_with("n2 gave no samples"));
    assert!(failure(&format!("{kill}until = \"20 s\"\n{expect}"), &dead).unwrap().starts_with("n2 gave no samples"));
    assert!(failure(&format!("{kill}{expect}nodes = [\"n2\"]"), &dead).unwrap().starts_with("n2 was dead at 10 s"));

    let mut bench = Bench::new(expect, 0).feed(0..20, &|_, _| synced(0.0));
    bench.recorder.node_died(20_000_000_000, 1, "killed by signal 9".into());
    assert_eq!(bench.summary(30).expectations[0].message, "n1 was dead at 20 s");
}

#[test]
fn each_fault_gets_its_own_peak_and_recovery_even_if_injected() {
    let signal = |node, t| match (node, t) {
        (2, 12.5..15.5) => Some((Some(300.0), false)),
        (1.., 20.0..22.0) => synced(-4000.0),
        (2, 28.0..) => Some((Some(1.0), false)),
        _ => synced(5.0),
    };
    let cut = "[[faults]]\nat = \"12 s\"\nuntil = \"14 s\"\naction = \"link-down\"\nlink = \"n1-n2\"";
    let mut bench = Bench::new(cut, 0).feed(0..20, &signal);
    for start in [20, 25, 28] {
        bench.recorder.add_fault(Fault::new(at(start), None, Action::NodeFreeze { node: 1 }));
    }
    let faults = bench.feed(20..30, &signal).summary(30).faults;
    let figures = faults
        .iter()
        .map(|fault| (fault.peak.as_ref().unwrap().error_ns, fault.recovery_s, fault.outage_s, fault.nodes_disturbed));
    let expected = [
        (300.0, Some(1.5), Some(3.5), 1),
        (-4000.0, Some(2.0), Some(2.0), 2),
        (5.0, Some(0.0), Some(0.0), 0),
        (5.0, None, None, 1),
    ];
    assert_eq!(figures.collect::<Vec<_>>(), expected);
}

#[test]
fn a_fault_without_an_end_is_watched_past_the_next_one_until_the_network_recovers() {
    let cut = |at| format!("[[faults]]\nat = \"{at} s\"\naction = \"link-down\"\nlink = \"n1-n2\"\n");
    let signal = |node, t: f64| match (node, t) {
        (2, 12.0..18.0) => Some((Some(1000.0 * t.floor()), false)),
        (2, 25.0..26.0) => synced(9e6),
        _ => synced(5.0),
    };
    let first = &summary(&[cut(12), cut(13), cut(25)].concat(), &signal).faults[0];
    assert_eq!((first.peak.as_ref().unwrap().error_ns, first.recovery_s), (17_000.0, Some(6.0)));
}

#[test]
fn a_fault_within_the_warm_up_gets_a_notice() {
    let step = |at| format!("[[faults]]\nat = \"{at} s\"\naction = \"clock-step\"\nnode = \"n1\"\nby = \"1 ms\"");
    let [early, late] = [5, 15].map(|at| summary(&step(at), &|_, _| synced(0.0)).notices);
    assert!(early[0].starts_with("a fault starts before the warm-up is over") && late.is_empty());
}

#[test]
fn a_noisy_node_recovers_to_its_own_level() {
    let step = "[[faults]]\nat = \"20 s\"\naction = \"clock-step\"\nnode = \"n1\"\nby = \"1 ms\"";
    let summary = summary(step, &|_, t| synced(if (20.0..21.0).contains(&t) { 1e6 } else { 15_000.0 * t.sin() }));
    assert_eq!(summary.faults[0].recovery_s, Some(1.0));
}

#[test]
fn events_are_bounded_and_a_late_protocol_limit_still_becomes_one_notice() {
    let event = |kind: &str, node: usize| {
        let event = serde_json::json!({"kind": kind, "detail": format!("path of {node} is too long")});
        serde_json::from_value(serde_json::json!({"at_ns": 1, "node": node, "event": event})).unwrap()
    };
    let mut bench = Bench::new("", 0).feed(0..30, &|_, _| synced(0.0));
    (0..10_005).for_each(|_| bench.recorder.event(event("role", 0)));
    [2, 1].into_iter().for_each(|node| bench.recorder.event(event("protocol-limit", node)));
    let summary = bench.summary(30);
    assert_eq!(summary.events_left_out, 7);
    assert_eq!(summary.notices, ["n1 is past a limit of the protocol: path of 1 is too long"]);
}
