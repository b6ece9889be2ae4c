//! `nrr_source = "sync"`, and the other settings that the 60802-style scenario needs.

use gptp::wire::Body;
use gptp::{EventKind, MessageType};

use crate::run::{DOMAIN_0, Run, assert_below, shipped, written};

/// Drifting clocks and no noise. Pdelay is so slow that its rate ratio is far off.
const CHAIN: &str = r#"
    duration = "40 s"
    topology.nodes = 5
    clock = { model = "linear", offset = ["-50 ppm", "50 ppm"], drift = ["-1.5 ppm/s", "1.5 ppm/s"] }
    [gptp]
    pdelay_interval = "2 s"
    residence = "10 ms"
    turnaround = "10 ms"
    link_delay_window = 4
    nrr_source = "sync"
"#;

/// The largest unfiltered error of the last node.
fn peak(run: &Run, seconds: std::ops::Range<f64>) -> f64 {
    run.errors(4, DOMAIN_0, seconds).iter().map(|error| error.unfiltered_ns.abs()).fold(0.0, f64::max)
}

fn tracked(settings: &str) -> Run {
    Run::of(written(CHAIN, &format!("gptp.rate_ratio=tracked {settings}")))
}

#[test]
fn a_constant_drift_leaves_no_error() {
    let variants = [
        "",
        "gptp.roles=elected",
        "gptp.interval_variation=30ms gptp.residence={mean=5ms,sigma=2ms,min=1ms,max=9ms}",
        "domains[0].number=0 domains[1].number=1",
        "gptp.link_delay_average=exponential gptp.link_delay_window=2",
    ];
    for variant in variants {
        let run = tracked(variant);
        assert_below(peak(&run, 30.0..40.0), 0.1, variant);
        assert_eq!(run.details(1, EventKind::ProtocolLimit), []);
    }
}

#[test]
fn without_tracking_only_the_drift_since_the_sync_left_remains() {
    let drifting = "clock.drift=0 nodes.n0.clock.drift=1ppm/s";
    let run = Run::of(written(CHAIN, drifting));
    // Half of 1 ppm/s over three residence times and up to one Sync interval, squared.
    assert!((9.5..12.1).contains(&peak(&run, 30.0..40.0)), "{}", peak(&run, 30.0..40.0));
    assert!(peak(&Run::of(written(CHAIN, &format!("{drifting} gptp.nrr_source=pdelay"))), 30.0..40.0) > 300.0);
    // Pdelay's own ratio would make this delay 5 ns too short.
    assert_below((run.end(1, DOMAIN_0).link_delay_ns.unwrap() - 500.0).abs(), 0.1, "link delay");
    // A relay that does not track still tells the next node the true drift. What remains is the ratio's age of
    // 30 ms, over up to one Sync interval.
    let mixed = Run::of(written(CHAIN, &format!("{drifting} nodes.n4.gptp.rate_ratio=tracked")));
    assert!((3.7..4.3).contains(&peak(&mixed, 30.0..40.0)), "{}", peak(&mixed, 30.0..40.0));
}

#[test]
fn beside_a_neighbor_without_the_tlv_it_uses_pdelay_and_says_so_once() {
    let [from_syncs, from_pdelay] = ["sync", "pdelay"]
        .map(|source| Run::of(written(CHAIN, &format!("gptp.nrr_source=pdelay nodes.n4.gptp.nrr_source={source}"))));
    assert_eq!(from_syncs.samples, from_pdelay.samples);
    let [(_, detail)] = from_syncs.details(4, EventKind::ProtocolLimit)[..] else { panic!("not one event") };
    assert!(detail.contains("no Drift_Tracking TLV"), "{detail}");
}

#[test]
fn a_clock_step_does_not_reach_the_ratio() {
    for (node, by) in [("n0", "1s"), ("n2", "-1s"), ("n2", "400ns"), ("n4", "15us")] {
        let run = tracked(&format!("faults=[{{at=25.03s,action=clock-step,node={node},by={by}}}]"));
        // A step that got into the 32 readings would last for 4 s. Bridging the gap costs a few nanoseconds.
        assert_below(peak(&run, 25.4..30.0), 20.0, (node, by));
        assert_below(peak(&run, 36.0..40.0), 0.1, (node, by));
    }
}

#[test]
fn it_starts_again_after_an_outage_and_when_time_turns_round() {
    let outage = tracked("faults=[{at=15s,until=20s,action=drop,link=n1-n2,messages=[sync]}]");
    assert_below(peak(&outage, 22.0..40.0), 20.0, "soon after an outage");
    assert_below(peak(&outage, 32.0..40.0), 0.1, "after an outage");
    let ring = "topology.shape=ring topology.nodes=8 gptp.roles=elected duration=50s";
    for link in ["n0-n1", "n7-n0"] {
        let run = tracked(&format!("{ring} faults=[{{at=20s,action=link-down,link={link}}}]"));
        assert!(run.stays_synced(0..8, DOMAIN_0, 35.0..50.0));
        assert_below(run.peak(0..8, DOMAIN_0, 45.0..50.0), 0.1, link);
    }
}

#[test]
fn the_60802_style_intervals_fill_their_range_and_keep_their_mean() {
    let run = Run::tapping(shipped("iec-60802", "topology.nodes=2 duration=200s"), Some(0));
    for kind in [MessageType::Sync, MessageType::PdelayReq] {
        let sent = run.frames.iter().filter(|frame| frame.from == 0 && frame.message.body.message_type() == Some(kind));
        let times_ms: Vec<_> = sent.map(|frame| frame.at_s * 1e3).collect();
        let intervals = || times_ms.windows(2).map(|pair| pair[1] - pair[0]);
        let (shortest, longest) = (intervals().fold(f64::MAX, f64::min), intervals().fold(0.0, f64::max));
        assert!((118.99..120.0).contains(&shortest) && (130.0..131.01).contains(&longest), "{shortest} {longest}");
        assert_below((intervals().sum::<f64>() / intervals().count() as f64 - 125.0).abs(), 0.01, kind);
    }
    let has_tlv = |body: &Body| matches!(body, Body::FollowUp(follow_up) if follow_up.drift_tracking.is_some());
    assert!(run.frames.iter().any(|frame| has_tlv(&frame.message.body)));
}
