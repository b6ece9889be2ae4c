//! Several domains, time bridges and hot standby.

use gptp::wire::{Body, Header};
use gptp::{EventKind, StandbyState, Timescale};

use crate::run::{DOMAIN_0, Run, assert_below, shipped, written};

const EXACT: &str =
    "clock.model=constant clock.offset=[-100ppm,100ppm] timestamps.error=0ns timestamps.granularity=0ns";

#[test]
fn eight_domains_share_one_measurement_and_keep_their_own_times() {
    for roles in ["fixed", "elected"] {
        let run = Run::tapping(shipped("domains-8", &format!("{EXACT} gptp.roles={roles} duration=15s")), Some(0));
        for number in 0..8 {
            let domain = Timescale::Domain(number);
            assert_below(run.peak(0..8, domain, 10.0..15.0), 0.05, (roles, number));
            let opposite = run.end((usize::from(number) + 4) % 8, domain);
            assert_eq!((opposite.grandmaster, opposite.hop), (Some(number.into()), Some(4)));
        }
        let requests: Vec<_> =
            run.frames.iter().filter(|frame| frame.from == 0 && frame.message.body == Body::PdelayReq).collect();
        assert!(
            requests.len().abs_diff(15 * 32) <= 1
                && requests.iter().all(|frame| frame.message.header.major_sdo_id == Header::CMLDS)
        );
    }
}

#[test]
fn only_domain_0_does_without_the_gptp_capable_tlv() {
    let run =
        Run::of(shipped("domains-8", "duration=15s faults=[{action=drop,link=n0-n1,messages=[signaling]}] expect=[]"));
    assert!(run.end(1, DOMAIN_0).synced && !run.end(0, Timescale::Domain(1)).synced);
}

#[test]
fn bridged_time_is_exact_with_perfect_timestamps() {
    for roles in ["fixed", "elected"] {
        let run = Run::tapping(shipped("time-bridges", &format!("{EXACT} gptp.roles={roles} duration=15s")), Some(95));
        assert_below(run.peak(65..81, Timescale::Bridged { domain: 0, via: 2 }, 10.0..15.0), 0.1, roles);
        let twice = Timescale::Bridged { domain: 0, via: 3 };
        assert_below(run.peak(81..97, twice, 10.0..15.0), 0.1, roles);
        assert_eq!((run.end(96, twice).grandmaster, run.end(96, twice).hop), (Some(0), Some(96)));
        let mut announces = run
            .frames
            .iter()
            .filter_map(|frame| if let Body::Announce(body) = &frame.message.body { Some(body) } else { None });
        let carried = announces
            .next_back()
            .map(|announce| (announce.alternates[0].domain, announce.alternates[0].grandmaster.priority1));
        assert_eq!(carried, (roles == "elected").then_some((0, 246)));
    }
}

#[test]
fn tai_a_working_clock_and_bridged_time_are_within_a_microsecond_at_once() {
    let run = Run::of(shipped("time-bridges", ""));
    for (nodes, timescale) in
        [(0..65, DOMAIN_0), (32..65, Timescale::Domain(1)), (81..97, Timescale::Bridged { domain: 0, via: 3 })]
    {
        assert_below(run.peak(nodes.clone(), timescale, 10.0..60.0), 1000.0, timescale);
        assert!(run.stays_synced(nodes, timescale, 10.0..60.0));
    }
}

#[test]
fn bridged_time_follows_its_source_through_a_step_and_an_outage() {
    let faults = "faults=[{at=8s,action=clock-step,node=n0,by=1s},{at=11s,action=clock-step,node=n80,by=-1s},{at=15s,action=link-down,link=n1-n2}]";
    let run = Run::of(shipped("time-bridges", &format!("{EXACT} duration=20s {faults}")));
    let twice = Timescale::Bridged { domain: 0, via: 3 };
    assert_below(
        run.peak(81..97, twice, 9.0..11.0).max(run.peak(81..97, twice, 12.0..20.0)),
        0.1,
        "between the faults",
    );
    assert!(!run.end(96, twice).synced && run.end(96, Timescale::Domain(3)).synced);
}

#[test]
fn hot_standby_keeps_the_application_within_a_microsecond() {
    for seed in 1..=5 {
        let run = Run::of(shipped("hot-standby", &format!("seed={seed}")));
        assert_below(run.peak(0..32, Timescale::Application, 10.0..60.0), 1000.0, seed);
        assert!(run.stays_synced(1..32, Timescale::Application, 10.0..60.0));
        let states: Vec<_> = run
            .details(10, EventKind::Standby)
            .into_iter()
            .filter(|(at_s, _)| *at_s > 10.0)
            .map(|(_, state)| state)
            .collect();
        assert_eq!(
            states,
            ["not-redundant, using domain 1", "redundant, using domain 0", "not-redundant, using domain 1"]
        );
    }
}

#[test]
fn after_the_primary_dies_the_application_is_judged_against_the_secondary() {
    let run = Run::of(shipped(
        "hot-standby",
        &format!("{EXACT} nodes.n31.clock.model=linear nodes.n31.clock.drift=0.1ppm/s"),
    ));
    // In 20 s of holdover the secondary leaves the primary's time by 20 us, and takes the application with it.
    assert!(run.peak(31..32, DOMAIN_0, 59.0..60.0) > 19_000.0);
    assert_below(run.peak(1..32, Timescale::Application, 41.0..60.0), 20.0, "against the secondary");
    assert_below(run.peak(1..32, Timescale::Domain(1), 41.0..60.0), 20.0, "the secondary domain");
}

#[test]
fn a_node_that_loses_both_domains_holds_over() {
    let faults =
        "faults=[{at=20s,until=30s,action=link-down,link=n9-n10},{at=20s,until=30s,action=link-down,link=n11-n12}]";
    let run = Run::of(shipped(
        "hot-standby",
        &format!("{EXACT} duration=40s nodes.n10.clock.model=linear nodes.n10.clock.drift=0.1ppm/s {faults}"),
    ));
    assert!(
        run.details(10, EventKind::Standby)
            .iter()
            .any(|(at_s, state)| (20.0..20.5).contains(at_s) && state.starts_with("out-of-sync"))
    );
    assert!((5000.0..5600.0).contains(&run.peak(10..11, Timescale::Application, 29.9..30.0)));
    assert_eq!(run.status[10].standby, Some((StandbyState::Redundant, 0)));
}

#[test]
fn a_restarted_secondary_grandmaster_waits_for_the_primary_but_not_for_ever() {
    let restart = "{at=15s,until=20s,action=node-kill,node=n31}";
    let run = Run::of(shipped("hot-standby", &format!("duration=30s faults=[{restart}]")));
    let in_use = run.during(31, Timescale::Application, 20.0..30.0).into_iter().filter_map(|sample| sample.error);
    assert_below(in_use.fold(0.0, |peak, error| error.filtered_ns.abs().max(peak)), 1000.0, "after the restart");
    assert!(run.stays_synced(31..32, Timescale::Application, 22.0..30.0));

    let alone = Run::of(shipped(
        "hot-standby",
        &format!("duration=30s faults=[{restart},{{at=16s,action=node-kill,node=n0}}]"),
    ));
    assert!(alone.stays_synced(31..32, Timescale::Application, 23.0..30.0));
}

#[test]
fn scattered_bad_syncs_trip_only_the_whole_phase_count() {
    let run = Run::of(shipped("is-synced", ""));
    assert_eq!([2, 3, 4].map(|node| run.details(node, EventKind::SyncLost).len()), [1, 0, 0]);
}

#[test]
fn only_nodes_downstream_of_a_bridge_keep_its_time() {
    let text = r#"
        duration = "10 s"
        topology.links = ["n0-n1", "n1-n2", "n1-n3"]
        domains = [{ nodes = ["n0", "n1"] }, { nodes = ["n1..n3"], grandmaster = "n3" }]
        bridges = [{ node = "n1", into = 1 }]
    "#;
    let run = Run::of(written(text, ""));
    assert!(run.tracks.iter().filter(|track| track.domain == 0).map(|track| track.node).eq(0..3));
    assert_below(run.peak(2..3, Timescale::Bridged { domain: 0, via: 1 }, 5.0..10.0), 0.1, "bridged");
}

#[test]
fn no_sample_of_hot_standby_is_lost_at_a_long_sync_interval() {
    let run = Run::of(shipped("hot-standby", &format!("{EXACT} gptp.sync_interval=16s faults=[]")));
    assert!(run.samples.iter().all(|samples| samples.len() == 30));
}
