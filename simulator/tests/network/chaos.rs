//! Random faults on random networks: nothing panics, and every node that can be reached synchronizes again.

use std::collections::VecDeque;
use std::fmt::Write;

use emulation::Seed;
use rayon::prelude::*;

use crate::run::{DOMAIN_0, Run, written};

/// `scripts/chaos` raises it.
const QUICK_CASES: u64 = 200;

const LAST_FAULT_MS: usize = 20_000;

pub(crate) struct Dice(Seed);

impl Dice {
    pub(crate) fn new(seed: Seed) -> Self {
        Self(seed)
    }

    pub(crate) fn below(&mut self, limit: usize) -> usize {
        self.0 = self.0.index(0);
        (self.0.unit() * limit as f64) as usize
    }

    fn pick<'a>(&mut self, choices: &[&'a str]) -> &'a str {
        choices[self.below(choices.len())]
    }
}

/// A tree over all nodes, and some more links.
pub(crate) fn random_links(dice: &mut Dice, count: usize) -> Vec<(usize, usize)> {
    let mut links: Vec<_> = (1..count).map(|node| (dice.below(node), node)).collect();
    for _ in 0..dice.below(count) {
        let link = (dice.below(count), dice.below(count));
        if link.0 < link.1 && !links.contains(&link) {
            links.push(link);
        }
    }
    links
}

/// Hops from one node to each that it can reach.
pub(crate) fn distances(count: usize, links: &[(usize, usize)], from: usize) -> Vec<Option<u32>> {
    let (mut hops, mut frontier) = (vec![None; count], VecDeque::from([(from, 0)]));
    while let Some((node, hop)) = frontier.pop_front() {
        if hops[node].is_none() {
            hops[node] = Some(hop);
            let neighbors = links.iter().flat_map(|&(a, b)| [(a, b), (b, a)]).filter(|(near, _)| *near == node);
            frontier.extend(neighbors.map(|(_, far)| (far, hop + 1)));
        }
    }
    hops
}

fn random_fault(dice: &mut Dice, count: usize, links: &[String]) -> String {
    let at = dice.below(LAST_FAULT_MS - 1);
    let until = format!("until = '{} ms'", at + 1 + dice.below((LAST_FAULT_MS - at).min(8000)));
    let (node, link) =
        (format!("node = 'n{}'", dice.below(count)), format!("link = '{}'", links[dice.below(links.len())]));
    let probability = format!("probability = {}", dice.pick(&["0.05", "0.5", "1"]));
    let messages = dice.pick(&[
        "",
        "",
        "'sync'",
        "'follow-up'",
        "'pdelay-resp', 'pdelay-req'",
        "'pdelay-resp-follow-up'",
        "'announce', 'signaling'",
    ]);
    let messages = if messages.is_empty() { String::new() } else { format!("messages = [{messages}]") };
    let action = dice.pick(&[
        "link-down",
        "drop",
        "duplicate",
        "reorder",
        "corrupt",
        "delay",
        "lose-timestamp",
        "node-kill",
        "node-freeze",
        "clock-step",
        "frequency-step",
    ]);
    let keys = match action {
        "link-down" => [until, link].join("\n"),
        "node-kill" | "node-freeze" => [until, node].join("\n"),
        "lose-timestamp" => [until, node, probability].join("\n"),
        "clock-step" => format!("{node}\nby = '{}'", dice.pick(&["1 s", "-1 s", "-3 ms", "15 us", "-400 ns", "1 h"])),
        "frequency-step" => format!("{node}\nby = '{} ppm'", dice.pick(&["1", "-10", "60"])),
        "delay" => format!(
            "{until}\n{link}\n{probability}\n{messages}\nby = '{}'",
            dice.pick(&["300 ns", "50 us", "20 ms", "400 ms"])
        ),
        _ => [until, link, probability, messages].join("\n"),
    };
    format!("[[faults]]\naction = '{action}'\nat = '{at} ms'\n{keys}\n")
}

/// A scenario and its number of nodes. Every fault ends, so every node can be reached afterwards.
fn random_scenario(case: u64) -> (String, usize) {
    let mut dice = Dice::new(Seed::new(6, case));
    let count = 2 + dice.below(9);
    let links: Vec<_> = random_links(&mut dice, count).iter().map(|(a, b)| format!("n{a}-n{b}")).collect();
    let mut text = format!("seed = {case}\nduration = '50 s'\ntopology.links = {links:?}\n");
    let choices: [(&str, &[&str]); 10] = [
        ("clock.model", &["'constant'", "'sinusoidal'", "'temperature'", "'random-walk'"]),
        ("timestamps.error", &["'0 ns'", "'8 ns'"]),
        ("link.jitter", &["'0 ns'", "'10 ns'"]),
        ("gptp.roles", &["'fixed'", "'elected'"]),
        ("gptp.rate_ratio", &["'neighbor'", "'sync'", "'tracked'"]),
        ("gptp.pdelay", &["'instance'", "'cmlds'"]),
        ("gptp.pdelay_interval", &["'125 ms'", "'250 ms'"]),
        ("gptp.pdelay_align", &["true", "false"]),
        ("gptp.nrr_window", &["1", "2"]),
        ("gptp.residence", &["'1 ms'", "{ choice = ['1 ms', '10 ms'] }"]),
    ];
    for (key, values) in choices {
        writeln!(text, "{key} = {}", dice.pick(values)).unwrap();
    }
    if dice.below(3) == 0 {
        writeln!(text, "domains = [{{ number = 0 }}, {{ number = 1, grandmaster = 'n{}' }}]", count - 1).unwrap();
    }
    let faults = 1 + dice.below(8);
    text.extend((0..faults).map(|_| random_fault(&mut dice, count, &links)));
    (text, count)
}

/// What is wrong at the end of a case, if anything.
fn check(case: u64) -> Option<String> {
    let (text, count) = random_scenario(case);
    let run = Run::of(written(&text, ""));
    let wrong = run.tracks.iter().find(|track| {
        let (nodes, root) = (track.node..track.node + 1, if track.timescale == DOMAIN_0 { 0 } else { count - 1 });
        !run.stays_synced(nodes.clone(), track.timescale, 45.0..50.0)
            || run.end(track.node, track.timescale).grandmaster != Some(root)
            || run.peak(nodes, track.timescale, 45.0..50.0) > 1000.0
    });
    wrong.map(|track| format!("case {case}: {track:?} did not recover in\n{text}"))
}

#[test]
fn every_node_resynchronizes_after_random_faults() {
    let cases =
        std::env::var("CHAOS_CASES").map_or(QUICK_CASES, |cases| cases.parse().expect("CHAOS_CASES is a number"));
    let failures: Vec<_> = (0..cases).into_par_iter().filter_map(check).collect();
    assert!(
        failures.is_empty(),
        "{} of {cases} failed, first:\n{}",
        failures.len(),
        failures[..failures.len().min(3)].join("\n")
    );
}

/// A tap makes the simulator handle every frame in order of time, without its short cuts.
#[test]
fn a_tap_changes_no_result() {
    for (case, settings) in
        (0..25).flat_map(|case| [(case, ""), (case, "faults=[] gptp.roles=fixed domains=[{grandmaster=n1}]")])
    {
        let network = written(&random_scenario(case).0, &format!("duration=25s link.jitter=0ns {settings}"));
        let (quick, plain) = (Run::of(network.clone()), Run::tapping(network, Some(0)));
        assert!(
            quick.samples == plain.samples && quick.events == plain.events && quick.status == plain.status,
            "case {case} {settings}"
        );
    }
}
