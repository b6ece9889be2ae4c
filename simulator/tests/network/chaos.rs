//! Random faults on random networks: nothing panics, every node that can be reached synchronizes again, and no
//! expectation holds for nodes whose clocks are far apart.

use std::collections::{BTreeMap, VecDeque};
use std::fmt::Write;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use emulation::{Action, Network, Seed, Setting, Track, TrueTime};
use gptp::{GrandmasterTime, Roles, Span, Timescale};
use rayon::prelude::*;
use report::{Engine, Recorder};
use simulator::Simulation;
use topologies::{Expectation, Scenario};

use crate::run::{Run, shipped, written};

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
        "set",
        "set",
    ]);
    let keys = match action {
        "link-down" => [until, link].join("\n"),
        "node-kill" | "node-freeze" => [until, node].join("\n"),
        "lose-timestamp" => [until, node, probability].join("\n"),
        "clock-step" => format!("{node}\nby = '{}'", dice.pick(&["1 s", "-1 s", "-3 ms", "15 us", "-400 ns", "1 h"])),
        "frequency-step" => format!("{node}\nby = '{} ppm'", dice.pick(&["1", "-10", "60"])),
        "set" => {
            let (key, values, ends): (_, &[_], _) = match dice.below(6) {
                0 => ("priority1", &["1", "250"], dice.below(2) == 0),
                // A node that cannot be grandmaster for good might leave none.
                1 => ("priority1", &["255"], true),
                2 => (dice.pick(&["clock_class", "priority2"]), &["6", "255"], dice.below(2) == 0),
                3 => ("announce_interval", &["'125 ms'", "'2 s'"], dice.below(2) == 0),
                4 => (dice.pick(&["sync_interval", "pdelay_interval"]), &["'31.25 ms'", "'100 ms'"], false),
                _ => (dice.pick(&["sync_interval", "pdelay_interval", "request_sync_interval"]), &["'1 s'"], true),
            };
            format!("{}\n{node}\nkey = 'gptp.{key}'\nvalue = {}", if ends { &until } else { "" }, dice.pick(values))
        }
        "delay" => format!(
            "{until}\n{link}\n{probability}\n{messages}\nby = '{}'",
            dice.pick(&["300 ns", "50 us", "20 ms", "400 ms"])
        ),
        _ => [until, link, probability, messages].join("\n"),
    };
    format!("[[faults]]\naction = '{action}'\nat = '{at} ms'\n{keys}\n")
}

/// A scenario in which every fault ends, so that every node can be reached afterwards.
fn random_scenario(case: u64) -> String {
    let mut dice = Dice::new(Seed::new(6, case));
    let count = 2 + dice.below(9);
    let links: Vec<_> = random_links(&mut dice, count).iter().map(|(a, b)| format!("n{a}-n{b}")).collect();
    let mut text = format!("seed = {case}\nduration = '50 s'\ntopology.links = {links:?}\n");
    let choices: [(&str, &[&str]); 11] = [
        ("clock.model", &["'constant'", "'sinusoidal'", "'temperature'", "'random-walk'"]),
        ("timestamps.error", &["'0 ns'", "'8 ns'"]),
        ("link.jitter", &["'0 ns'", "'10 ns'"]),
        ("gptp.roles", &["'fixed'", "'elected'"]),
        ("gptp.takeover", &["'own-clock'", "'continue'"]),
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
    writeln!(text, "gptp.nrr_source = {}", if case % 3 == 2 { "'sync'" } else { "'pdelay'" }).unwrap();
    text += &random_domains(&mut dice, count, text.contains("'fixed'"));
    for node in 0..count {
        let change = dice.pick(&[
            "gptp.priority1 = 100",
            "gptp.priority2 = 7",
            "gptp.takeover = 'continue'",
            "gptp.sync_interval = '62.5 ms'",
            "gptp.residence = '5 ms'",
            "clock.model = 'ideal'",
            "timestamps.granularity = '8 ns'",
        ]);
        if dice.below(4) == 0 {
            writeln!(text, "nodes.n{node}.{change}").unwrap();
        }
    }
    let faults = 1 + dice.below(8);
    text.extend((0..faults).map(|_| random_fault(&mut dice, count, &links)));
    for _ in 0..6 {
        let from = dice.below(24_000);
        let window = format!("from = '{from} ms'\nuntil = '{} ms'", from + 100 + dice.below(6000));
        let limit = dice.pick(&["1 us", "20 us", "5 ms"]);
        let scope = match dice.below(3) {
            0 if text.contains("hot_standby") => "application = true".into(),
            1 => format!("grandmaster = 'n{}'", dice.below(2)),
            _ => String::new(),
        };
        writeln!(text, "[[expect]]\n{window}\nmax_abs_error = '{limit}'\n{scope}").unwrap();
    }
    text
}

/// One domain, two, two with hot standby, or two with a time bridge. Each node's parent in the tree is a lower node.
fn random_domains(dice: &mut Dice, count: usize, has_fixed_roles: bool) -> String {
    let two = format!("domains = [{{ number = 0 }}, {{ number = 1, grandmaster = 'n{}' }}]\n", count - 1);
    match dice.below(5) {
        0 => two,
        1 if has_fixed_roles => two + "hot_standby = {}\n",
        2 if count > 2 => "domains = [{ nodes = ['n0', 'n1'] }, { grandmaster = 'n0' }]\n\
                           bridges = [{ node = 'n0', from = 0, into = 1 }]\n"
            .into(),
        _ => String::new(),
    }
}

fn over_cases(check: fn(u64) -> Option<String>) {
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

/// The node that wins a domain's election, worked out apart from the product.
fn best_node(network: &Network, domain: u8) -> usize {
    let spec = network.domains.iter().find(|spec| spec.number == domain).unwrap();
    let rank = |&node: &usize| {
        let settings = &network.nodes[node].settings;
        let is_preferred = spec.prefer_grandmaster && spec.grandmaster == node;
        let priority1 = settings.priority1.min(if is_preferred { 246 } else { 255 });
        let mut rank = (priority1, settings.clock_class, settings.priority2, node);
        let mut lasting: Vec<_> = network.faults.iter().filter(|fault| fault.until.is_none()).collect();
        lasting.sort_by_key(|fault| fault.at);
        for fault in lasting {
            match fault.action {
                Action::Set { node: other, .. } if other != node => {}
                Action::Set { setting: Setting::Priority1(value), .. } => rank.0 = value,
                Action::Set { setting: Setting::ClockClass(value), .. } => rank.1 = value,
                Action::Set { setting: Setting::Priority2(value), .. } => rank.2 = value,
                _ => {}
            }
        }
        rank
    };
    let members = spec.nodes.clone().unwrap_or_else(|| (0..network.nodes.len()).collect());
    match network.nodes[0].settings.roles {
        Roles::Elected => members.into_iter().min_by_key(rank).unwrap(),
        _ => spec.grandmaster,
    }
}

#[test]
fn every_node_resynchronizes_after_random_faults() {
    over_cases(|case| {
        let text = random_scenario(case);
        let network = written(&text, "");
        let run = Run::of(network.clone());
        // An election may make a node the carrier's grandmaster that is upstream of the bridge for some.
        let is_fed = |track: &&Track| !matches!(track.timescale, Timescale::Bridged { via, .. } if best_node(&network, via) != 0);
        let wrong = run.tracks.iter().filter(is_fed).find(|track| {
            let nodes = track.node..track.node + 1;
            !run.stays_synced(nodes.clone(), track.timescale, 45.0..50.0)
                || run.end(track.node, track.timescale).grandmaster != Some(best_node(&network, track.domain))
                || run.peak(nodes, track.timescale, 45.0..50.0) > 1000.0
        });
        wrong.map(|track| format!("case {case}: {track:?} did not recover in\n{text}"))
    });
}

/// How far apart the clocks of the nodes that an expectation judges are now, within any one domain.
fn spread(simulation: &mut Simulation, expectation: &Expectation) -> Span {
    let mut times = BTreeMap::<u8, Vec<GrandmasterTime>>::new();
    for track in simulation.plan().tracks().to_vec().iter().filter(|track| expectation.covers(track)) {
        times.entry(track.domain).or_default().extend(simulation.read_time(track.node, track.timescale));
    }
    let spread = |times: &Vec<GrandmasterTime>| Some(*times.iter().max()? - *times.iter().min()?);
    times.values().filter_map(spread).max().unwrap_or_default()
}

static HELD: AtomicU64 = AtomicU64::new(0);
static FAR_APART: AtomicU64 = AtomicU64::new(0);

/// The clocks are read straight from the nodes, at the instants of the samples, without the meter or the error reference.
#[test]
fn no_expectation_holds_for_clocks_that_are_far_apart() {
    over_cases(|case| {
        let text = random_scenario(case);
        let scenario = Scenario::parse("chaos", text.as_bytes(), &["duration=31s".into()]).unwrap();
        let mut simulation = Simulation::new(scenario.network(0));
        let mut recorder = Recorder::new(&scenario, simulation.plan(), 0);
        let (mut spreads, mut now) = (vec![Span::ZERO; scenario.expectations().len()], Span::ZERO);
        while now < scenario.duration() {
            // Just past a sample, and before any event that follows it.
            simulation.run_until(TrueTime::after_epoch(now + Span::from_nanos(1)), &mut recorder, None);
            for (expectation, widest) in scenario.expectations().iter().zip(&mut spreads) {
                if (expectation.from..expectation.until.unwrap()).contains(&now) {
                    *widest = spread(&mut simulation, expectation).max(*widest);
                }
            }
            now += simulation.plan().sample_period();
        }
        let tally = recorder.finish(TrueTime::after_epoch(now), &simulation.status());
        let outcomes = tally.summary(&scenario, Engine::Simulate, true).expectations;
        scenario.expectations().iter().zip(outcomes).zip(spreads).find_map(|((expectation, outcome), spread)| {
            let is_far_apart = spread > expectation.max_abs_error.unwrap() * 2;
            HELD.fetch_add(outcome.passed.into(), Relaxed);
            FAR_APART.fetch_add(is_far_apart.into(), Relaxed);
            (outcome.passed && is_far_apart)
                .then(|| format!("case {case}: {} held at {} ns apart in\n{text}", outcome.name, spread.nanos()))
        })
    });
    let (held, far_apart) = (HELD.load(Relaxed), FAR_APART.load(Relaxed));
    assert!(held >= 100 && far_apart >= 100, "only {held} expectations held, and {far_apart} had clocks far apart");
}

/// A tap makes the simulator handle every frame in order of time, without its short cuts.
#[test]
fn a_tap_changes_no_result() {
    const ONE_TREE: &str = "faults=[] bridges=[] gptp.roles=fixed domains=[{grandmaster=n1}]";
    let one_tree = (0..30).filter(|&case| !random_scenario(case).contains("hot_standby")).map(|case| (case, ONE_TREE));
    for (case, settings) in (0..25).map(|case| (case, "")).chain(one_tree) {
        let network = written(&random_scenario(case), &format!("duration=25s link.jitter=0ns expect=[] {settings}"));
        let (quick, plain) = (Run::of(network.clone()), Run::tapping(network, Some(0)));
        assert!(quick.equals(&plain), "case {case} {settings}");
    }
}

#[test]
fn bands_change_no_result_under_random_faults() {
    const ONE_TREE: &str = "duration=25s expect=[] bridges=[] gptp.roles=fixed domains=[{grandmaster=n1}]";
    let mut compared = 0;
    for case in (0..100).filter(|&case| !random_scenario(case).contains("hot_standby")) {
        let network = written(&random_scenario(case), &format!("{ONE_TREE} gptp.pdelay_align=false"));
        if let Some(banded) = Run::in_bands(network.clone(), 3) {
            assert!(banded.equals(&Run::tapping(network, Some(0))), "case {case}");
            compared += 1;
        }
    }
    assert!(compared >= 30, "only {compared} cases allow bands");
}

/// These are long enough to run in bands by themselves.
#[test]
fn bands_change_no_result_of_a_long_network() {
    const FAULT: &str = r#"faults=[{at="1s",until="1.2s",action="node-kill",node="n300"}]"#;
    for settings in ["link.jitter=200ns", "link.loss=0.02 topology.shape=ring", FAULT] {
        let network = shipped("chain-100", &format!("topology.nodes=600 duration=2s warmup=1s {settings}"));
        assert!(Run::of(network.clone()).equals(&Run::tapping(network, Some(0))), "{settings}");
    }
}
