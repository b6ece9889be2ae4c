//! Results that are known exactly, and what the algorithms gain.

use emulation::TrueTime;
use gptp::wire::Body;
use gptp::{EventKind, MessageType, Span};

use crate::run::{DOMAIN_0, Run, assert_below, shipped, written};

const CONSTANT_OFFSETS: &str = r#"
    duration = "30 s"
    topology.nodes = 12
    clock = { model = "constant", offset = ["-100 ppm", "100 ppm"] }
    gptp = { pdelay_interval = "125 ms", residence = "10 ms", turnaround = "10 ms" }
"#;

#[test]
fn constant_offsets_and_perfect_timestamps_give_no_error() {
    let variants = [
        "",
        "gptp.rate_ratio=sync gptp.sync_window=7 gptp.sync_median=8",
        "gptp.rate_ratio=tracked",
        "gptp.pdelay=cmlds gptp.roles=elected",
        "gptp.pdelay_align=true gptp.nrr_window=4 gptp.nrr_median=3",
        "gptp.residence={choice=[1ms,4ms,10ms]} gptp.turnaround={mean=5ms,sigma=2ms,min=1ms,max=9ms}",
        "gptp.residence=0ms gptp.turnaround=0ms link.delay=0ns",
        "gptp.residence=1s gptp.sync_interval=1/128s",
        "gptp.residence=300ms gptp.sync_interval=100ms link.delay=3ms",
        "nodes.n5.gptp.sync_interval=31.25ms nodes.n8.gptp.sync_interval=500ms",
    ];
    for variant in variants {
        let run = Run::of(written(CONSTANT_OFFSETS, variant));
        assert_below(run.peak(0..12, DOMAIN_0, 15.0..30.0), 0.02, variant);
        assert!(run.stays_synced(0..12, DOMAIN_0, 15.0..30.0), "{variant}");
    }
}

#[test]
fn neighbors_that_alternate_between_the_extreme_offsets_give_no_error() {
    let offsets: String =
        (0..7).map(|node| format!("nodes.n{node}.clock.offset={}ppm ", [100, -100][node % 2])).collect();
    let run =
        Run::of(written(CONSTANT_OFFSETS, &format!("topology.nodes=7 gptp.link_delay_threshold=800ns {offsets}")));
    assert_below(run.peak(0..7, DOMAIN_0, 5.0..30.0), 0.02, "error");
    for node in 1..7 {
        // A link delay is in the time of the neighbor's clock.
        assert_below((run.end(node, DOMAIN_0).link_delay_ns.unwrap() - 500.0).abs(), 0.06, node);
    }
}

#[test]
fn the_filter_lags_a_drifting_grandmaster_by_drift_over_ki() {
    let text = r#"
        duration = "115 s"
        topology.nodes = 2
        gptp = { sync_interval = "1/128 s", pdelay_interval = "1/128 s", residence = "0 ns", turnaround = "0 ns" }
        nodes.n0.clock = { model = "sinusoidal", offset = "50 ppm", drift = "3 ppm/s" }
    "#;

    let errors = Run::of(written(text, "")).errors(1, DOMAIN_0, 10.0..115.0);
    let amplitude =
        |part: fn(&emulation::TimeError) -> f64| errors.iter().map(|error| part(error).abs()).fold(0.0, f64::max);
    assert_below((amplitude(|error| error.filtered_ns) - 46.2).abs(), 0.3, "filtered");
    assert_below(amplitude(|error| error.unfiltered_ns), 0.5, "unfiltered");
}

#[test]
fn asymmetry_shows_downstream_unless_the_node_knows_of_it() {
    let text = r#"
        duration = "20 s"
        topology.nodes = 4
        gptp.pdelay_interval = "125 ms"
        links.n1-n2.asymmetry = "100 ns"
    "#;
    for convention in ["instance", "cmlds"] {
        for (assumed, expected) in [(0, [0.0, -100.0, -100.0]), (100, [0.0; 3])] {
            let run =
                Run::of(written(text, &format!("gptp.pdelay={convention} nodes.n2.gptp.delay_asymmetry={assumed}ns")));
            for (node, expected) in (1..).zip(expected) {
                assert!(
                    run.errors(node, DOMAIN_0, 10.0..20.0)
                        .iter()
                        .all(|error| (error.filtered_ns - expected).abs() < 0.01)
                );
                assert_below((run.end(node, DOMAIN_0).link_delay_ns.unwrap() - 500.0).abs(), 0.01, (convention, node));
            }
        }
    }
}

#[test]
fn both_conventions_measure_the_same_delay_from_fractional_timestamps() {
    let runs = ["instance", "cmlds"]
        .map(|convention| Run::of(written(CONSTANT_OFFSETS, &format!("link.delay=500.37ns gptp.pdelay={convention}"))));
    for node in 1..12 {
        let [instance, cmlds] = runs.each_ref().map(|run| run.end(node, DOMAIN_0).link_delay_ns.unwrap());
        assert_below((instance - cmlds).abs(), 0.01, node);
        assert_below((instance - 500.37).abs(), 0.06, node);
    }
}

#[test]
fn misreading_the_convention_costs_half_a_nanosecond_a_hop() {
    let run = Run::of(shipped("boiger", ""));
    assert_below(run.peak(0..4, DOMAIN_0, 10.0..30.0), 0.02, "nodes that read it right");
    assert_below((run.rms(50, 10.0..30.0) - 47.0 * 0.5).abs(), 1.0, "47 that do not");
}

const LINEAR_DRIFT: &str = r#"
    duration = "30 s"
    topology.nodes = 20
    clock = { model = "linear", offset = ["-50 ppm", "50 ppm"], drift = ["-3 ppm/s", "3 ppm/s"] }
    gptp = { pdelay_interval = "31.25 ms", residence = "10 ms", turnaround = "10 ms", rate_ratio = "tracked" }
"#;

#[test]
fn tracking_removes_linear_drift_altogether() {
    assert_below(Run::of(written(LINEAR_DRIFT, "")).peak(0..20, DOMAIN_0, 15.0..30.0), 0.5, "tracked");
    assert!(Run::of(written(LINEAR_DRIFT, "gptp.rate_ratio=neighbor")).peak(0..20, DOMAIN_0, 15.0..30.0) > 100.0);
}

#[test]
fn tracking_carries_on_beside_a_neighbor_without_the_tlv() {
    let run = Run::tapping(
        written(LINEAR_DRIFT, "nodes.n0.gptp.rate_ratio=neighbor nodes.n5.gptp.rate_ratio=neighbor"),
        Some(5),
    );
    let follow_ups = run
        .frames
        .iter()
        .filter_map(|frame| if let Body::FollowUp(body) = &frame.message.body { Some(body) } else { None });
    assert_eq!(follow_ups.map(|body| body.drift_tracking).max_by_key(Option::is_some), Some(None));
    assert_below(run.peak(0..5, DOMAIN_0, 15.0..30.0), 0.5, "behind a grandmaster without it");
    // n5's ratio is up to 6 ppm/s x 60 ms stale, over 140 ms of residence and 125 ms to the next Sync. Its drift is recovered.
    assert_below(run.peak(6..20, DOMAIN_0, 15.0..30.0), 100.0, "behind a relay without it");
}

#[test]
fn tracked_100_stays_within_a_microsecond() {
    let run = Run::of(shipped("tracked-100", "duration=80s warmup=20s"));
    assert_below(run.peak(0..101, DOMAIN_0, 20.0..80.0), 1000.0, "tracked-100");
}

#[test]
fn aligned_pdelay_ends_just_before_each_sync() {
    for pdelay in ["31.25ms", "125ms", "500ms"] {
        let run = Run::tapping(
            written(
                CONSTANT_OFFSETS,
                &format!("topology.nodes=4 gptp.pdelay_align=true gptp.pdelay_interval={pdelay}"),
            ),
            Some(2),
        );
        let (mut answered, mut close) = (0.0, 0);
        for frame in run.frames.iter().filter(|frame| frame.from == 2 && frame.at_s > 10.0) {
            match frame.message.body {
                Body::PdelayRespFollowUp(_) => answered = frame.at_s,
                Body::Sync if frame.at_s - answered < 0.003 => close += 1,
                _ => {}
            }
        }
        assert!(close >= if pdelay == "500ms" { 39 } else { 159 }, "{pdelay}: {close}");
    }
}

#[test]
fn alignment_keeps_pdelay_going_when_syncs_come_at_another_interval_than_they_state() {
    for sync in ["10ms", "100ms", "300ms"] {
        let settings = format!(
            "topology.nodes=2 gptp.pdelay_align=true gptp.pdelay_interval=1s nodes.n0.gptp.sync_interval={sync}"
        );
        let requests =
            Run::of(written(CONSTANT_OFFSETS, &settings)).status[1].ports[0].counters.sent(MessageType::PdelayReq);
        assert!((20..=40).contains(&requests), "{sync}: {requests} in 30 s");
    }
}

#[test]
fn a_rate_ratio_beyond_the_wire_is_reported() {
    let run =
        Run::of(written(CONSTANT_OFFSETS, "topology.nodes=3 nodes.n0.clock.model=linear nodes.n0.clock.drift=50ppm/s"));
    assert!(
        run.details(1, EventKind::ProtocolLimit)
            .iter()
            .any(|(at_s, detail)| *at_s > 15.0 && detail.contains("976 ppm"))
    );
}

#[test]
fn results_do_not_depend_on_how_a_run_is_cut_up() {
    let network = || shipped("hot-standby", "duration=45s link.jitter=20ns link.loss=0.01");
    let stops = (1..=450).map(|tenth| TrueTime::after_epoch(Span::from_millis(100 * tenth)));
    let (whole, cut) = (Run::of(network()), Run::in_steps(network(), None, stops));
    assert!(whole.samples == cut.samples && whole.events == cut.events && whole.status == cut.status);
}

#[test]
fn our_stack_never_stands_in_for_a_program() {
    for links in ["", "link.timestamping=kernel"] {
        let mut simulation = simulator::Simulation::new(written("nodes.n1.command = ['no-such-stack']", links));
        simulation.run_until(TrueTime::after_epoch(Span::from_secs(1)), &mut Run::default(), None);
        let failure = simulation.failure().unwrap();
        assert!(failure.node == 1 && failure.text.contains("use Simulation::with_hosting"), "{failure:?}");
        assert_eq!(simulation.now(), TrueTime::EPOCH);
    }
}
