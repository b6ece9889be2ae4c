//! What a right scenario turns into.

use emulation::{Action, ClockModel, DelaySpec, Distribution, FrameEffect, Network, Plan, TrueTime};
use gptp::{MessageType, Span};
use topologies::{Scenario, describe_fault, shipped};

const EVERY_KEY: &str = include_str!("fixtures/every-key.toml");

fn owned(words: &[&str]) -> Vec<String> {
    words.iter().map(|&word| word.to_owned()).collect()
}

#[track_caller]
fn parse(text: &str, overrides: &[&str]) -> Scenario {
    Scenario::parse("test.toml", text.as_bytes(), &owned(overrides)).unwrap_or_else(|error| panic!("{error}"))
}

#[track_caller]
fn load(name: &str, overrides: &[&str]) -> Scenario {
    Scenario::load(name, &owned(overrides)).unwrap_or_else(|error| panic!("{error}"))
}

fn at(secs: i64) -> TrueTime {
    TrueTime::after_epoch(Span::from_secs(secs))
}

#[track_caller]
fn assert_resolves_to_itself(scenario: &Scenario) {
    let resolved = scenario.resolved_toml();
    let again = parse(&resolved, &[]);
    assert_eq!(again.network(3), scenario.network(3));
    assert_eq!(again.expectations(), scenario.expectations());
    assert_eq!(again.resolved_toml(), resolved);
}

#[test]
fn an_empty_file_is_a_perfect_chain() {
    let scenario = parse("", &[]);
    let network = scenario.network(0);
    assert_eq!(network.nodes, vec![emulation::NodeSpec::default(); 3]);
    assert_eq!(network.links, [emulation::LinkSpec::between(0, 1), emulation::LinkSpec::between(1, 2)]);
    assert_eq!((scenario.duration(), scenario.warmup()), (Span::from_secs(60), Span::from_secs(10)));
    assert_eq!(scenario.analysis_nodes(), [2]);
    assert!(scenario.notices()[0].contains("sets no key"), "a failed export looks the same");
    assert!(!network.domains[0].prefer_grandmaster);
}

/// The paths of the leaves that two serialized specs have in common.
fn equal_leaves(a: &serde_json::Value, b: &serde_json::Value, path: &str) -> Vec<String> {
    match a.as_object() {
        Some(fields) => {
            fields.iter().flat_map(|(name, a)| equal_leaves(a, &b[name], &format!("{path}.{name}"))).collect()
        }
        None if a == b => vec![path.to_owned()],
        None => Vec::new(),
    }
}

#[test]
fn every_field_of_the_specs_has_a_key() {
    let network = parse(EVERY_KEY, &[]).network(0);
    let mut node = network.nodes[5].clone();
    let shaped = parse(EVERY_KEY, &["nodes.n1.clock.temperature.shape=quarter-sine"]).network(0);
    node.clock.temperature = shaped.nodes[1].clock.temperature.clone();
    let measured = r#"
        files = [{ name = "a", text = "time,offset\n0,1\n99,2" }]
        [clock]
        model = "trace"
        file = "stored:a"
        trace_start = "1 s"
        allan_deviation = { white = 1e-9, flicker = 2e-9, random_walk = [3e-9, 4e-9] }"#;
    assert_resolves_to_itself(&parse(measured, &[]));
    let measured = parse(measured, &[]).network(0).nodes.remove(0).clock;
    (node.clock.trace, node.clock.trace_start) = (measured.trace, measured.trace_start);
    node.clock.allan_deviation = measured.allan_deviation;
    // Hot standby rules out elected roles.
    node.settings.roles = parse("gptp.roles = 'elected'", &[]).network(0).nodes[0].settings.roles;
    // n5 has kernel links, which rule out one-step Sync and the keys of hosting.
    node.settings.one_step = parse("gptp.one_step = true", &[]).network(0).nodes[0].settings.one_step;
    let hosted =
        "nodes.n0 = { command = ['a'], extra_commands = [['b', 'c']], measure = 'system', interfaces = ['x'] }";
    let hosted = parse(hosted, &[]).network(0).nodes.remove(0);
    (node.extra_commands, node.measure, node.interfaces) = (hosted.extra_commands, hosted.measure, hosted.interfaces);
    let given = serde_json::json!([node, network.links[5], network.hot_standby]);
    let defaults = serde_json::json!([
        emulation::NodeSpec::default(),
        emulation::LinkSpec::between(0, 1),
        gptp::HotStandbySettings::default()
    ]);
    let untouched: Vec<_> = (0..3).flat_map(|spec| equal_leaves(&given[spec], &defaults[spec], "")).collect();
    assert_eq!(untouched, [""; 0]);
}

#[test]
fn keys_reach_their_own_fields() {
    let scenario = parse(EVERY_KEY, &[]);
    let network = scenario.network(0);
    let (node, settings) = (&network.nodes[0], &network.nodes[0].settings);
    let counts = [
        settings.nrr_window,
        settings.nrr_median,
        settings.sync_window,
        settings.sync_median,
        settings.link_delay_window,
    ];
    assert_eq!(counts, [2, 3, 4, 5, 6]);
    let timeouts = [settings.sync_receipt_timeout, settings.announce_receipt_timeout];
    assert_eq!((timeouts, settings.allowed_lost_responses, settings.allowed_faults), ([8, 9], 10, 11));
    assert_eq!([settings.priority1, settings.clock_class, settings.priority2], [12, 13, 14]);
    let synced = &settings.is_synced;
    assert_eq!(
        [synced.exceeded_count, synced.met_count, synced.sync_count, synced.window_good, synced.window],
        [16, 17, 18, 19, 20]
    );
    assert_eq!([settings.sync_interval, settings.pdelay_interval], [Span::from_micros(62_500), Span::from_millis(250)]);
    assert_eq!(node.residence, DelaySpec::Choice(vec![Span::from_millis(1), Span::from_millis(4)]));
    let [mean, sigma, min, max] = [5000, 1800, 1000, 15_000].map(Span::from_micros);
    assert_eq!(node.turnaround, DelaySpec::Normal { mean, sigma, min, max });
    assert_eq!((node.tx.error, node.tx.distribution), (Span::from_nanos(1), Distribution::Normal));
    assert_eq!((node.rx.granularity, node.rx.distribution), (Span::from_nanos(8), Distribution::Uniform));
    assert_eq!((node.clock.drift_ppm_per_s, network.links[0].loss), (0.2, 0.01));
    assert_eq!(network.nodes[1].clock.temperature.coefficients, [1.0, -0.5, 0.001, 0.0]);
    let domains: Vec<_> = network.domains.iter().map(|d| (d.number, d.grandmaster, d.prefer_grandmaster)).collect();
    assert_eq!(domains, [(0, 0, false), (1, 2, true), (127, 3, false)]);
    assert_eq!((&network.domains[2].nodes, &network.domains[1].excluded_links), (&Some(vec![3, 4, 5]), &vec![1]));
    assert_eq!((scenario.replications(), scenario.first_replication(), scenario.runs()), (3, 10, 1_000_000));
    let budget = scenario.budget();
    let factors = [
        budget.link_delay_correction,
        budget.nrr_drift_correction,
        budget.rr_drift_correction,
        budget.pdelay_alignment,
    ];
    assert_eq!(factors, [0.1, 0.2, 0.3, 0.4]);
    assert_eq!((scenario.analysis_nodes(), scenario.expectations()[1].from), (&[1, 3, 4][..], scenario.warmup()));
    let faults: Vec<_> = network.faults.iter().map(|fault| describe_fault(&network, fault)).collect();
    let delay = "delay sync, follow-up on n1->n0 by 2 ms with probability 0.25";
    let set = "set gptp.priority2 of n0 to 9";
    assert_eq!(faults, ["link-down n3-n0", delay, "frequency-step n4 by -5 ppm", "clock-step n0 by -1 s", set]);
}

#[test]
fn a_resolved_file_gives_the_same_networks() {
    assert_resolves_to_itself(&parse(EVERY_KEY, &[]));
    assert_resolves_to_itself(&parse(EVERY_KEY, &["seed=18446744073709551615", "duration=35s", "clock.model=ideal"]));
    assert_resolves_to_itself(&parse("gptp.roles = 'elected'\nlink.delay = '1/3 us'", &[]));
}

#[test]
fn shipped_scenarios_load_without_a_notice_and_can_be_shortened() {
    assert!(shipped().any(|shipped| shipped.name == "chain-100"));
    for name in shipped().map(|shipped| shipped.name) {
        let scenario = load(name, &[]);
        assert!(scenario.is_shipped() && !scenario.description().is_empty(), "{name}");
        assert_eq!(scenario.notices(), [""; 0], "{name}");
        assert_resolves_to_itself(&scenario);
        let models = ["ideal", "constant", "linear", "sinusoidal", "temperature", "random-walk"];
        let models = models.map(|model| format!("clock.model={model}"));
        for change in models.iter().map(String::as_str).chain(["duration=2s", "duration=1h"]) {
            assert_resolves_to_itself(&load(name, &[change]));
        }
    }
}

fn offsets(network: &Network) -> Vec<f64> {
    network.nodes.iter().map(|node| node.clock.offset_ppm).collect()
}

#[test]
fn pairs_are_drawn_uniformly_once_each() {
    let text = "topology.nodes = 10000\nclock = { model = 'constant', offset = ['40 ppm', '50 ppm'] }";
    let scenario = parse(text, &[]);
    let drawn = offsets(&scenario.network(0));
    for tenth in 40..50 {
        let count = drawn.iter().filter(|offset| offset.floor() == f64::from(tenth)).count();
        assert!((880..1120).contains(&count), "{count} of 10000 at {tenth} ppm");
    }
    assert_ne!(offsets(&scenario.network(1)), drawn);
    assert_ne!(offsets(&parse(text, &["seed=2"]).network(0)), drawn);
    let with_other_draws = parse(text, &["topology.nodes=10", "gptp.residence=[1ms,2ms]"]);
    assert_eq!(offsets(&with_other_draws.network(0)), drawn[..10]);
    let ranges = scenario.node_ranges(7);
    assert_eq!([ranges.low.clock.offset_ppm, ranges.high.clock.offset_ppm], [40.0, 50.0]);
    assert_eq!(Plan::new(scenario.network(0)).tracks()[9999].planned_hop, Some(9999));
}

#[test]
fn a_node_with_another_model_starts_from_its_defaults() {
    let network = load("chain-5", &["nodes.n1.clock.model=linear", "nodes.n2.clock.drift=1ppm/s"]).network(0);
    let [ideal, linear, inherited] = [0, 1, 2].map(|node| &network.nodes[node].clock);
    assert_eq!(*ideal, emulation::ClockSpec::default());
    assert!(linear.offset_ppm == 0.0 && linear.drift_ppm_per_s.abs() <= 1.5);
    assert_eq!((inherited.model, inherited.drift_ppm_per_s), (ClockModel::Sinusoidal, 1.0));
    assert!(inherited.offset_ppm >= 45.0);
}

#[test]
fn another_model_keeps_the_values_that_suit_it() {
    let file = "clock = { model = 'linear', offset = ['-9 ppm', '9 ppm'], drift = '2 ppm/s' }";
    let lowest = |change| {
        let clock = parse(file, &[change]).node_ranges(1).low.clock;
        [clock.offset_ppm, clock.drift_ppm_per_s]
    };
    assert_eq!(lowest("clock.model=constant"), [-9.0, 0.0]);
    assert_eq!(lowest("clock.model=sinusoidal"), [45.0, 2.0]);
}

#[test]
fn a_nodes_timestamps_outrank_a_common_direction() {
    let network = parse("timestamps.tx.error = '1 ns'\nnodes.n1.timestamps.error = '5 ns'", &[]).network(0);
    let errors: Vec<_> = network.nodes.iter().map(|node| [node.tx.error.nanos(), node.rx.error.nanos()]).collect();
    assert_eq!(errors, [[1.0, 0.0], [5.0, 5.0], [1.0, 0.0]]);
}

#[test]
fn asymmetry_follows_the_order_in_which_the_link_is_named() {
    let scenario = parse("links.n2-n1 = { asymmetry = '100 ns', delay = '600 ns' }", &["links.n1-n2.delay=700ns"]);
    let link = &scenario.network(0).links[scenario.find_link("n2-n1").unwrap()];
    assert_eq!(link.ends, [1, 2]);
    assert_eq!([link.delay_towards(0), link.delay_towards(1)], [800, 600].map(Span::from_nanos));
}

#[test]
fn shortening_a_run_says_what_it_changes() {
    let scenario = parse(EVERY_KEY, &["duration=1s"]);
    assert_eq!(scenario.warmup(), Span::from_millis(500));
    assert!(scenario.network(0).faults.is_empty());
    assert_eq!(scenario.expectations().len(), 2, "a user's expectation stays, and fails");
    assert_eq!(scenario.notices().len(), 8, "{:?}", scenario.notices());

    let example = load("chain-5", &["duration=2s"]);
    assert!(example.expectations().is_empty());
    assert!(example.notices()[1].contains("expect[0]"));
}

#[test]
fn a_command_from_an_override_is_not_shipped() {
    let kernel = load("chain-5", &["link.timestamping=kernel"]);
    assert!(kernel.is_shipped());
    assert!(!kernel.with_overrides(&owned(&["nodes.n0.command=[true1]"])).unwrap().is_shipped());
    assert!(!parse(kernel.source(), &[]).is_shipped());
}

#[test]
fn an_injected_fault_is_checked_and_kept() {
    let mut scenario = load("chain-5", &[]);
    let now = at(3) + Span::from_nanos(123_456_789);
    let words = owned(&["n3-n2", "messages=Follow_Up,sync", "direction=n3 -> n2", "for=2s"]);
    let fault = scenario.parse_fault("drop", &words, now).unwrap();
    let messages = vec![MessageType::Sync, MessageType::FollowUp];
    let action = Action::Frames { link: 2, from: Some(3), messages, probability: 1.0, effect: FrameEffect::Drop };
    assert_eq!(fault, emulation::Fault::new(now, Some(now + Span::from_secs(2)), action));
    scenario.add_fault(fault.clone());
    assert_eq!(scenario.network(0).faults, [fault]);
    assert_resolves_to_itself(&scenario);

    let refusal = |words| scenario.parse_fault("node-kill", &owned(words), now).unwrap_err().to_string();
    assert!(refusal(&["n9"]).contains("there is no n9"));
    assert!(refusal(&["n1", "at=1s"]).contains("what is left of the run"));
    assert!(refusal(&["n1", "at=15s"]).contains("what is left of the run"));
    assert!(refusal(&["nod=n1"]).contains("did you mean node?"));
}

#[test]
fn files_are_read_as_people_save_them() {
    let clean = parse(EVERY_KEY, &[]).resolved_toml();
    let marked = format!("\u{feff}{}", EVERY_KEY.replace('\n', "\r\n"));
    let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect::<Vec<_>>();
    let variants = [
        marked.clone().into_bytes(),
        EVERY_KEY.replace('\n', "\r").into_bytes(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(EVERY_KEY, u16::to_le_bytes),
    ];
    for bytes in variants {
        assert_eq!(Scenario::parse("test.toml", &bytes, &[]).unwrap().resolved_toml(), clean);
    }
}

#[test]
fn values_are_read_as_people_type_them() {
    let spellings = [
        "1ms",
        " 1 MS ",
        "1000 us",
        "1000 \u{b5}s",
        "1000\u{3bc}s",
        "1e-3 s",
        "+.001s",
        "1_000_000 ns",
        "1\u{a0}ms",
        "1/1000 s",
    ];
    for spelling in spellings {
        let network = parse(&format!("link.delay = '{spelling}'"), &[]).network(0);
        assert_eq!(network.links[0].delay, Span::from_millis(1), "{spelling}");
    }
    for spelling in ["random-walk", "Random_Walk", "RANDOM WALK"] {
        let network = parse(&format!("clock.model = '{spelling}'"), &[]).network(0);
        assert_eq!(network.nodes[0].clock.model, ClockModel::RandomWalk);
    }
    let network = parse("link = { jitter = 0, asymmetry = '\u{2212}5 ns' }", &[]).network(0);
    assert_eq!(network.links[0].asymmetry, Span::from_nanos(-5));
}

#[test]
fn overrides_need_no_quotes() {
    let bare = [
        "gptp.residence={choice=[1ms,2ms]}",
        "link.delay=[1us, 2us]",
        "faults[0].action=node-kill",
        "faults.0.node=n1",
    ];
    let file = "gptp.residence.choice = ['1 ms', '2 ms']\nlink.delay = ['1 us', '2 us']\n[[faults]]\naction = 'node-kill'\nnode = 'n1'";
    assert_eq!(parse("", &bare).network(0), parse(file, &[]).network(0));
    assert_eq!(parse("", &["description=[a, b] = 1"]).description(), "[a, b] = 1");
    assert!(parse(EVERY_KEY, &["expect=[]"]).expectations().is_empty());
}

#[test]
fn a_single_name_wins_over_a_group_and_a_later_group_over_an_earlier() {
    let text = r#"
        topology.nodes = 13
        nodes.n3.gptp.priority1 = 3
        nodes."n2..n11".gptp = { priority1 = 1, priority2 = 1 }
        nodes."n1?".gptp.priority1 = 2
        expect = [{ nodes = ["n1*", "n4..n5"], synced = true }]
    "#;
    let scenario = parse(text, &["nodes.n2..n11.gptp.priority2=9"]);
    let ranks = |scenario: &Scenario| -> Vec<_> {
        scenario.network(0).nodes.iter().map(|node| (node.settings.priority1, node.settings.priority2)).collect()
    };
    assert_eq!([1, 2, 3, 10, 12].map(|node| ranks(&scenario)[node]), [(248, 248), (1, 9), (3, 9), (2, 9), (2, 248)]);
    assert_eq!(scenario.expectations()[0].nodes.as_deref(), Some(&[1, 4, 5, 10, 11, 12][..]));
    let resolved = scenario.resolved_toml();
    assert!(
        resolved.contains("[nodes.\"n4..n9\".gptp]") && ranks(&parse(&resolved, &[])) == ranks(&scenario),
        "{resolved}"
    );
}

#[test]
fn a_group_may_hold_keys_that_some_of_its_nodes_ignore() {
    let text = r#"
        nodes."n*" = { filter.kp = 2, measure = "system", clock = { model = "sinusoidal", drift = "1 ppm/s" } }
        nodes.n1 = { command = ["ptp4l", "-m"], clock.model = "ideal" }
    "#;
    let scenario = parse(text, &["nodes.n1.command[1]=--step_threshold=0.1"]);
    let nodes = parse(&scenario.resolved_toml(), &[]).network(0).nodes;
    assert_eq!((nodes[0].settings.filter.kp, nodes[1].measure), (2.0, emulation::Measure::System));
    assert_eq!(
        (nodes[1].clock.model, &nodes[1].command.as_ref().unwrap()[1][..]),
        (emulation::ClockModel::Ideal, "--step_threshold=0.1")
    );
}
