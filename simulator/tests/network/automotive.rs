//! The automotive profile, and ports that do without Pdelay.

use gptp::wire::Body;
use gptp::{EventKind, MessageType, Span, Timescale};

use crate::run::{DOMAIN_0, Run, assert_below, shipped, written};

const CHAIN: &str = "duration = '20 s'\ntopology.nodes = 4\nclock.model = 'constant'\n";

const STORED: &str = "gptp.as_capable=always gptp.initial_link_delay=470ns";

fn run(settings: &str) -> Run {
    Run::tapping(written(CHAIN, settings), Some(0))
}

#[track_caller]
fn assert_error(run: &Run, node: usize, seconds: std::ops::Range<f64>, expected_ns: f64) {
    for error in run.errors(node, DOMAIN_0, seconds) {
        assert_below((error.filtered_ns - expected_ns).abs(), 0.1, (node, error));
    }
}

fn first_synced_s(run: &Run, node: usize) -> f64 {
    run.details(node, EventKind::Synced)[0].0
}

#[test]
fn without_pdelay_each_hop_adds_the_error_of_the_stored_delay_and_the_rate_comes_from_syncs() {
    for without in ["gptp.send_pdelay=false", "gptp.answer_pdelay=false"] {
        let run = run(&format!("{STORED} {without}"));
        for node in 1..4 {
            assert_error(&run, node, 3.0..20.0, -30.0 * node as f64);
            assert!(
                run.details(node, EventKind::TimeStep).is_empty()
                    && run.stays_synced(node..node + 1, DOMAIN_0, 0.7..20.0)
            );
        }
        assert_eq!(run.status[1].ports[0].mean_link_delay_ns, Some(470.0));
        assert!(run.frames.iter().all(|frame| frame.message.body.message_type() != Some(MessageType::PdelayResp)));
    }
}

#[test]
fn a_measured_delay_replaces_the_stored_one_and_outlasts_the_responses() {
    let silence = "faults=[{at=5s,action=drop,link=n0-n1,messages=[pdelay-resp]}]";
    let run = run(&format!("{STORED} {silence} gptp.link_delay_threshold=100ns"));
    assert_error(&run, 1, 0.9..1.0, -30.0);
    assert_error(&run, 1, 4.0..20.0, 0.0);
    assert!(run.details(1, EventKind::AsCapableLost).is_empty());
}

#[test]
fn a_forced_port_is_as_capable_exactly_while_its_link_is_up() {
    let run = run(&format!("{STORED} gptp.send_pdelay=false faults=[{{at=5s,for=2s,action=link-down,link=n0-n1}}]"));
    let instants = |kind| run.details(0, kind).iter().map(|(at, _)| *at).collect::<Vec<_>>();
    assert_eq!((instants(EventKind::AsCapable), instants(EventKind::AsCapableLost)), (vec![0.0, 7.0], vec![5.0]));
    assert!(run.stays_synced(1..4, DOMAIN_0, 7.7..20.0));
}

#[test]
fn a_port_without_pdelay_that_is_not_forced_says_why_it_has_no_time() {
    let run = run("nodes.n1.gptp.send_pdelay=false");
    assert!(!run.end(1, DOMAIN_0).synced);
    assert!(run.status[1].ports[0].reason.as_ref().unwrap().contains("sends no Pdelay requests"));
}

#[test]
fn the_profile_needs_no_signaling_in_any_domain_and_its_grandmaster_sends_no_requests() {
    for (settings, requesters) in
        [("", &[1][..]), ("gptp.send_pdelay=true", &[0, 1]), ("gptp.as_capable=measured", &[0, 1])]
    {
        let run = run(&format!("gptp.profile=automotive domains[0].number=127 {settings}"));
        assert_below(run.peak(1..4, Timescale::Domain(127), 5.0..20.0), 0.1, settings);
        assert!(run.frames.iter().all(|frame| frame.message.header.domain == 127));
        assert!(!run.frames.iter().any(|frame| matches!(frame.message.body, Body::Signaling(_) | Body::Announce(_))));
        let requests =
            |node| run.frames.iter().any(|frame| frame.from == node && frame.message.body == Body::PdelayReq);
        assert_eq!((0..2).filter(|&node| requests(node)).collect::<Vec<_>>(), requesters, "{settings}");
    }
}

#[test]
fn sync_slows_once_a_node_is_synchronized_and_speeds_up_when_it_no_longer_is() {
    let gap = "faults=[{at=8s,for=4s,action=drop,link=n0-n1,messages=[sync]}]";
    let run = run(&format!("gptp.profile=automotive nodes.n1.gptp.request_sync_interval=1s {gap}"));
    let granted = run.details(0, EventKind::Interval);
    let (synced, lost) = (run.details(1, EventKind::Synced), run.details(1, EventKind::SyncLost));
    let causes =
        [(synced[0].0, "Sync every 1000 ms"), (lost[0].0, "Sync every 125 ms"), (synced[1].0, "Sync every 1000 ms")];
    assert_eq!(granted.len(), causes.len(), "{granted:?}");
    for ((at, detail), (cause, expected)) in granted.into_iter().zip(causes) {
        assert!(detail == expected && (at - cause).abs() < 1e-5, "{detail} at {at} s, after {cause} s");
    }
    assert_eq!(run.status[0].ports[0].sync_intervals, [(0, Span::from_secs(1))]);
    assert!(run.stays_synced(1..4, DOMAIN_0, 12.7..20.0));
}

#[test]
fn the_profile_gives_a_car_its_time_in_a_fraction_of_what_802_1as_takes() {
    let slowest = |settings| {
        let run = Run::of(shipped("in-vehicle", settings));
        (1..7).map(|node| first_synced_s(&run, node)).fold(0.0, f64::max)
    };
    // The fifth Sync starts isSynced: two give the rate ratio and the time, and three must be good.
    assert!((4.0 * 0.03125..5.0 * 0.03125 + 0.003).contains(&slowest("")), "{}", slowest(""));
    assert!(slowest("gptp.profile=802.1as") > 1.0);
}
