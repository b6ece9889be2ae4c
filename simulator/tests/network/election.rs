//! Elected roles: convergence, the protocol's limits, and random meshes.

use emulation::Seed;
use gptp::wire::Body;
use gptp::{EventKind, MessageType, PortRole};

use crate::chaos::{Dice, distances, random_links};
use crate::run::{DOMAIN_0, Run, assert_below, shipped, written};

#[test]
fn a_cut_ring_goes_the_long_way_round() {
    let text = r#"
        duration = "30 s"
        topology = { shape = "ring", nodes = 8 }
        clock.model = "constant"
        gptp = { roles = "elected", pdelay_interval = "125 ms" }
        faults = [{ at = "20 s", action = "link-down", link = "n0-n1" }]
    "#;
    let run = Run::of(written(text, ""));
    let last_role = |node| run.details(node, EventKind::Role).into_iter().rfind(|(at_s, _)| *at_s < 20.0).unwrap();
    assert!((0..8).all(|node| last_role(node).0 < 2.0), "the ring did not settle");
    assert_eq!((run.end(1, DOMAIN_0).hop, run.end(1, DOMAIN_0).grandmaster), (Some(7), Some(0)));
    assert!(run.stays_synced(0..8, DOMAIN_0, 22.0..30.0));
    assert_below(run.peak(0..8, DOMAIN_0, 22.0..30.0), 0.05, "after the cut");
}

#[test]
fn each_rank_outweighs_all_later_ones() {
    let ranks = ["priority1", "clock_class", "clock_accuracy", "clock_variance", "priority2"];
    for (index, rank) in ranks.iter().enumerate() {
        let later: String = ranks[index + 1..].iter().map(|later| format!(" nodes.n0.gptp.{later}=0")).collect();
        let run = Run::of(written("duration = '4 s'", &format!("gptp.roles=elected nodes.n2.gptp.{rank}=200{later}")));
        assert_eq!((run.end(0, DOMAIN_0).grandmaster, run.end(0, DOMAIN_0).hop), (Some(2), Some(2)), "{rank}");
        assert_below(run.peak(0..3, DOMAIN_0, 3.0..4.0), 0.05, rank);
    }
}

#[test]
fn a_chain_of_100_converges() {
    let run = Run::of(shipped("elected-100", "duration=12s"));
    assert!(run.stays_synced(0..100, DOMAIN_0, 3.0..12.0));
    assert_eq!((run.end(99, DOMAIN_0).hop, run.end(99, DOMAIN_0).grandmaster), (Some(99), Some(0)));
    assert_below(run.peak(0..100, DOMAIN_0, 5.0..12.0), 1000.0, "error");
}

#[test]
fn a_chain_past_the_protocols_limits_splits_and_says_so() {
    let run = Run::of(written("", "duration=20s topology.nodes=300 gptp.roles=elected"));
    let reports = run.events.iter().filter(|event| event.event.kind == EventKind::ProtocolLimit);
    assert!(reports.clone().any(|event| event.node == 179 && event.event.detail.contains("path trace")));
    assert!(reports.clone().any(|event| event.node == 256 && event.event.detail.contains("255 steps")));
    let place = |node| (run.end(node, DOMAIN_0).grandmaster.unwrap(), run.end(node, DOMAIN_0).hop.unwrap());
    assert_eq!([place(255), place(256), place(299)], [(0, 255), (256, 0), (256, 43)]);
    assert!(run.stays_synced(0..300, DOMAIN_0, 12.0..20.0));
}

#[test]
fn nodes_that_cannot_be_grandmaster_have_no_time() {
    let run = Run::of(written("", "duration=10s gptp.roles=elected gptp.priority1=255"));
    assert!(run.samples.iter().flatten().all(|sample| sample.error.is_none() && !sample.synced));
    assert!(
        run.status
            .iter()
            .flat_map(|status| &status.ports)
            .all(|port| port.as_capable && port.counters.sent(MessageType::Sync) == 0)
    );
}

#[test]
fn a_new_grandmaster_states_how_its_time_differs() {
    let offsets = "nodes.n0.clock.offset=10ppm nodes.n5.clock.offset=30ppm";
    let run = Run::tapping(shipped("mesh", offsets), Some(6));
    let follow_ups: Vec<_> = run
        .frames
        .iter()
        .filter_map(|frame| if let Body::FollowUp(body) = &frame.message.body { Some((frame, body)) } else { None })
        .map(|(frame, body)| {
            (
                frame.at_s,
                (body.origin + frame.message.header.correction).since_epoch().secs(),
                body.information.unwrap().time_base,
            )
        })
        .collect();
    let (old_at, old_time, _) = *follow_ups.iter().rfind(|(at_s, ..)| *at_s < 20.0).unwrap();
    let (new_at, new_time, time_base) = *follow_ups.last().unwrap();
    // The two times at 21 s, which is within a second of the change.
    let expected_s = (new_time + (21.0 - new_at) * (1.0 + 30e-6)) - (old_time + (21.0 - old_at) * (1.0 + 10e-6));
    assert_below((time_base.phase_change.secs() - expected_s).abs(), 30e-6, "phase change");
    assert_below(
        (f64::from(time_base.scaled_frequency_change) / gptp::wire::RATE_SCALE - 20e-6).abs(),
        1e-9,
        "frequency change",
    );
}

#[test]
fn neighbors_grant_the_intervals_asked_for() {
    let run = Run::tapping(shipped("signaling", ""), Some(2));
    let count = |kind| {
        run.frames
            .iter()
            .filter(|frame| frame.from == 2 && frame.at_s >= 10.0 && frame.message.body.message_type() == Some(kind))
            .count()
    };
    assert_eq!([MessageType::Sync, MessageType::PdelayReq, MessageType::Announce].map(count), [40, 10, 5]);
    assert_eq!(
        run.details(0, EventKind::Interval).iter().map(|(_, detail)| *detail).collect::<Vec<_>>(),
        ["Sync every 31.25 ms"]
    );
}

#[test]
fn each_part_of_a_cut_mesh_ends_with_its_best_node_at_the_root_of_a_tree() {
    for case in 0..150 {
        let mut dice = Dice::new(Seed::new(5, case));
        let count = 3 + dice.below(14);
        let links = random_links(&mut dice, count);
        let priorities: Vec<usize> = (0..count).map(|_| 100 + dice.below(4)).collect();
        let cut: Vec<bool> = links.iter().map(|_| dice.below(3) == 0).collect();

        let names: Vec<_> = links.iter().map(|(a, b)| format!("n{a}-n{b}")).collect();
        let mut text =
            format!("seed = {case}\nduration = '25 s'\ntopology.links = {names:?}\nclock.model = 'constant'\n");
        text += "gptp = { roles = 'elected', pdelay_interval = '250 ms' }\n";
        text.extend(
            priorities
                .iter()
                .enumerate()
                .map(|(node, priority)| format!("nodes.n{node}.gptp.priority1 = {priority}\n")),
        );
        for (name, _) in names.iter().zip(&cut).filter(|(_, cut)| **cut) {
            // A link that only loses its frames must be found out by timeouts.
            let action = ["link-down", "drop"][dice.below(2)];
            text +=
                &format!("[[faults]]\nat = '{} ms'\naction = '{action}'\nlink = '{name}'\n", 1000 + dice.below(6000));
        }
        let run = Run::of(written(&text, ""));

        let whole: Vec<_> = links.iter().zip(&cut).filter(|(_, cut)| !**cut).map(|(link, _)| *link).collect();
        for node in 0..count {
            let hops = distances(count, &whole, node);
            let best = (0..count)
                .filter(|&other| hops[other].is_some())
                .min_by_key(|&other| (priorities[other], other))
                .unwrap();
            let end = run.end(node, DOMAIN_0);
            assert_eq!((end.grandmaster, end.hop, end.synced), (Some(best), hops[best], true), "n{node} of\n{text}");
            // Errors are against the best node of all, which a part that is cut off does not follow.
            let [own, roots] = [node, best].map(|node| run.errors(node, DOMAIN_0, 22.0..25.0));
            own.iter()
                .zip(roots)
                .for_each(|(own, root)| assert_below((own.filtered_ns - root.filtered_ns).abs(), 0.1, &text));
        }
        // With one receiver port each, one hop further than its transmitter, there is no room for a loop.
        let mut next_port = vec![0; count];
        let mut receivers = vec![0; count];
        for (&(a, b), cut) in links.iter().zip(cut) {
            let mut ends = [a, b].map(|node| {
                next_port[node] += 1;
                (run.status[node].ports[next_port[node] - 1].roles[0].1, run.end(node, DOMAIN_0).hop.unwrap(), node)
            });
            ends.sort_by_key(|(role, ..)| *role != PortRole::TimeTransmitter);
            match ends {
                [(PortRole::Disabled, ..), (PortRole::Disabled, ..)] if cut => {}
                [(PortRole::TimeTransmitter, ..), (PortRole::Passive, ..)] if !cut => {}
                [(PortRole::TimeTransmitter, upper, _), (PortRole::TimeReceiver, lower, node)]
                    if !cut && lower == upper + 1 =>
                {
                    receivers[node] += 1
                }
                _ => panic!("{ends:?} in\n{text}"),
            }
        }
        assert!((0..count).all(|node| receivers[node] == run.end(node, DOMAIN_0).hop.unwrap().min(1)), "{text}");
    }
}

#[test]
fn a_node_that_is_cut_off_reports_the_jump_to_its_own_clock() {
    let run = Run::of(written("", "duration=25s gptp.roles=elected faults=[{at=20s,action=link-down,link=n1-n2}]"));
    assert_eq!(run.details(2, EventKind::TimeStep).last().map(|(at_s, _)| *at_s), Some(20.0));
}
