//! Named nodes, trees and stars, and the cable list.

use emulation::{Names, Network, TrueTime};
use gptp::Span;
use proptest::prelude::*;
use topologies::Scenario;

const PLANT: &str = r#"
topology.links = [["plc", "switch-1"], ["switch-1", "Drive 1.10"], ["switch-1", "switch-2"], ["switch-2", "轴 =3"]]
"#;

fn read(text: &str, overrides: &[&str]) -> Result<Scenario, String> {
    let overrides: Vec<_> = overrides.iter().map(|&change| change.to_owned()).collect();
    Scenario::parse("plant.toml", text.as_bytes(), &overrides).map_err(|error| error.to_string())
}

/// Reads a scenario in a folder that has `plant.csv` and `other.csv`, and is gone afterwards.
fn with_cables(text: &str, overrides: &[&str], cables: &str) -> Result<Scenario, String> {
    let folder = tempfile::tempdir().unwrap();
    for (name, content) in [("plant.toml", text), ("plant.csv", cables), ("other.csv", "from,to,length\na,b,1")] {
        std::fs::write(folder.path().join(name), content).unwrap();
    }
    let overrides: Vec<_> = overrides.iter().map(|&change| change.to_owned()).collect();
    Scenario::load(folder.path().join("plant.toml").to_str().unwrap(), &overrides).map_err(|error| error.to_string())
}

fn unnamed(scenario: &Scenario) -> Network {
    let mut network = scenario.network(2);
    network.names = Names::default();
    network
}

#[track_caller]
fn assert_resolves_to_itself(scenario: &Scenario) {
    let resolved = scenario.resolved_toml();
    let again = read(&resolved, &[]).unwrap();
    assert_eq!(again.network(1), scenario.network(1), "{resolved}");
    assert_eq!(again.resolved_toml(), resolved);
}

#[track_caller]
fn assert_refused(outcome: Result<Scenario, String>, expected: &str) {
    let message = outcome.map_or_else(|message| message, |_| "accepted".to_owned());
    assert!(message.contains(expected), "expected: {expected}\ngot: {message}");
}

#[test]
fn names_stand_wherever_numbers_do() {
    let settings = |[switches, drive, axis, cable, one_way]: [&str; 5]| {
        format!(
            r#"clock.model = "constant"
            nodes."{switches}".gptp.residence = "4 ms"
            nodes."{axis}".clock.model = "ideal"
            links."{cable}".asymmetry = "20 ns"
            domains = [{{}}, {{ grandmaster = "{axis}", nodes = ["{switches}", "{axis}"], exclude_links = ["{cable}"] }}]
            faults = [{{ action = "drop", link = "{cable}", direction = "{one_way}" }}, {{ action = "node-kill", node = "{drive}" }}]
            expect = [{{ nodes = ["{drive}..{axis}"], synced = true }}]"#
        )
    };
    let named = settings(["SWITCH-*", "drive 1.10", "轴 =3", "Drive 1.10-switch-1", "switch-1 -> Drive 1.10"]);
    let named = read(&format!("{PLANT}{named}"), &[]).unwrap();
    let numbered = settings(["n1", "n2", "n4", "n2-n1", "n1->n2"]).replace(r#"["n1", "#, r#"["n1", "n3", "#);
    let numbered = read(&numbered, &["topology.links=n0-n1,n1-n2,n1-n3,n3-n4", "nodes.n3.gptp.residence=4ms"]).unwrap();
    assert_eq!(unnamed(&named), numbered.network(2));
    assert_eq!(named.expectations(), numbered.expectations());
    assert_eq!(named.describe_fault(&named.network(0).faults[0]), "drop frames on switch-1->Drive 1.10");
    assert_resolves_to_itself(&named);
}

#[test]
fn an_override_and_an_injected_fault_take_any_name() {
    let names = ["101", "1.10", "1.1", "=A1+B2-K3", "clock", "all", "Bob's \"old\" [rack]", "a*", "../x"];
    let links: Vec<_> = names.iter().map(|name| format!("['hub', '''{name}''']")).collect();
    let text = format!("topology.links = [{}]", links.join(", "));
    for (node, name) in (1..).zip(names) {
        for key in [name.to_owned(), format!("\"{name}\"")] {
            let (priority, delay) = (format!("nodes.{key}.gptp.priority1=7"), format!("links.hub-{name}.delay=7ns"));
            let mut scenario = read(&text, &[&priority, &delay]).unwrap();
            let network = scenario.network(0);
            let changed: Vec<_> = (0..=names.len()).filter(|&it| network.nodes[it].settings.priority1 == 7).collect();
            assert_eq!((changed, network.links[node - 1].delay), (vec![node], Span::from_nanos(7)), "{key}");
            for (action, target) in [("node-kill", name.to_owned()), ("link-down", format!("hub-{name}"))] {
                let fault = scenario.parse_fault(action, std::slice::from_ref(&target), TrueTime::EPOCH).unwrap();
                assert_eq!(scenario.describe_fault(&fault), format!("{action} {target}"));
                scenario.add_fault(fault);
            }
            assert_resolves_to_itself(&scenario);
        }
    }
    assert_eq!(read(&text, &["domains[0].grandmaster=1.10"]).unwrap().network(0).domains[0].grandmaster, 2);
}

#[test]
fn a_link_whose_hyphens_are_ambiguous_is_refused_with_the_way_to_say_it() {
    let text = "topology.links = [['a', 'b-c'], ['a-b', 'c'], ['a', 'c']]";
    assert_refused(read(text, &["links.a-b-c.loss=0.5"]), "write \"a <-> b-c\" or \"a-b <-> c\"");
    assert_refused(read("topology.links = ['a-b-c']", &[]), "as a pair of names");
    let changes = ["links.a-b <-> c.loss=0.5", "faults=[{action=link-down,link=[b-c,a]}]"];
    let scenario = read(text, &changes).unwrap();
    assert_eq!(scenario.network(0).links[1].loss, 0.5);
    assert_eq!(scenario.describe_fault(&scenario.network(0).faults[0]), "link-down a <-> b-c");
    assert_resolves_to_itself(&scenario);
}

#[test]
fn a_wrong_name_is_explained() {
    for (change, expected) in [
        ("nodes.swich-2.gptp.priority1=1", "there is no node \"swich-2\"; did you mean switch-2?"),
        ("analysis.nodes=n1", "the nodes are plc, switch-1, Drive 1.10"),
        ("links.plc-switch-2.loss=0", "there is no link plc-switch-2; plc has plc-switch-1"),
        ("links.switch-1-pcl.loss=0", "there is no node \"pcl\""),
        ("topology.nodes=9", "the links name 5 nodes"),
        ("topology.links=[[a,A]]", "links a node to itself"),
        ("topology.links=[[a,\"\"]]", "is empty"),
        ("topology.links=[[a,b],[c,d]]", "c is in domain 0, but no path"),
    ] {
        assert_refused(read(PLANT, &[change]), expected);
    }
}

#[test]
fn pairs_keep_the_numbers_only_if_they_name_n0_and_all_that_follow() {
    let first = |links: &str| read(&format!("topology.links = {links}"), &[]).unwrap().names().node(0);
    assert_eq!([first("[['n2', 'n1'], ['n1', 'n0']]"), first("[['N2', 'N1']]"), first("['b-a']")], ["n0", "N2", "b"]);
}

#[test]
fn trees_and_stars_grow_from_n0() {
    let parents = |changes: &[&str]| {
        let scenario = read("topology.nodes = 6", changes).unwrap();
        assert_resolves_to_itself(&scenario);
        scenario.network(0).links.iter().map(|link| link.ends[0]).collect::<Vec<_>>()
    };
    assert_eq!(parents(&["topology.shape=tree"]), [0, 0, 1, 1, 2]);
    assert_eq!(parents(&["topology.shape=tree", "topology.fanout=3"]), [0, 0, 0, 1, 1]);
    assert_eq!(parents(&["topology.fanout=3", "topology.shape=star"]), [0; 5]);
    assert_refused(read("topology.fanout = 3", &[]), "a chain has no fanout; set shape = \"tree\"");
    assert_refused(read("topology = { shape = 'star', nodes = 257 }", &[]), "at most 256 nodes");
}

#[test]
fn a_resolved_file_keeps_to_the_limit_of_groups() {
    let text = "topology.nodes = 3000\nnodes.'n*1'.gptp.priority1 = 1\nnodes.'n*2'.gptp.priority1 = 1";
    assert_resolves_to_itself(&read(text, &[]).unwrap());
}

const FROM_FILE: &str = "topology.file = 'plant.csv'\n";

#[test]
fn a_cable_list_gives_what_its_links_would_and_is_not_needed_again() {
    let cables = "From;To;Length;Asymmetry [ns];Loss;Timestamping\nPLC;sw;0,7;;;\nio;Sw;0,2 km;12;1 %;\nsw;hmi;;;;Kernel\nsw;x;9";
    let listed = r#"topology.links = [["PLC", "sw"], ["io", "sw"], ["sw", "hmi"], ["sw", "x"]]
        links.PLC-sw.delay = "3.5 ns"
        links.sw-io = { delay = "1 us", asymmetry = "-12 ns", loss = 0.01 }
        links.sw-hmi.timestamping = "kernel"
    "#;
    let own = "links.x-sw.delay = '1 ns'\n";
    let scenario = with_cables(&format!("{FROM_FILE}{own}"), &[], cables).unwrap();
    assert_eq!(scenario.resolved_toml(), read(&format!("{listed}{own}"), &[]).unwrap().resolved_toml());
    assert_resolves_to_itself(&scenario);
    assert_eq!(
        scenario.notices(),
        ["plant.csv, row 4: the length is empty, so link.delay applies (rows like this: 1)"]
    );
    assert_eq!(scenario.with_overrides(&[]).unwrap().network(0), scenario.network(0));
}

#[test]
fn a_new_cable_list_replaces_the_one_in_a_result() {
    let resolved = with_cables(FROM_FILE, &[], "from,to,length\na,b,100\nb,c,").unwrap().resolved_toml();
    let scenario = with_cables(&resolved, &["topology.file=other.csv"], "").unwrap();
    assert_eq!((scenario.node_count(), scenario.network(0).links[0].delay), (2, Span::from_nanos(5)));
    assert!(scenario.notices()[0].contains("links.a-b.delay"));
}

#[test]
fn a_wrong_cable_list_is_refused_with_its_row() {
    for (rows, expected) in [
        ("a,b\n\nB,A", "plant.csv, row 4: b and a are linked twice"),
        ("a,b\nb.,c", "plant.csv, row 3: b. is in domain 0, but no path"),
        ("a,b,-1", "plant.csv, row 2, length: -1 m is out of range"),
        ("a,b,10,1 us", "row 2, length: 10 m takes 50 ns, and the row gives another delay"),
        ("a,b,,2 s", "row 2, delay: 2 s is out of range"),
        ("a,b,1,,6 ns", "on a-b, jitter and asymmetry add up to 6 ns"),
        ("a,#N/A", "row 2: the name \"#N/A\" is a spreadsheet's error value"),
        ("a,b\x1b[0m", "row 2: the name \"b\\u{1b}[0m\" holds a control character"),
    ] {
        assert_refused(with_cables(FROM_FILE, &[], &format!("from,to,length,delay,jitter\n{rows}")), expected);
    }
    assert_refused(with_cables("topology.file = 'none.csv'", &[], ""), "paths count from the scenario's folder");
    assert_refused(with_cables("topology.file = '.'", &[], ""), "not a regular file");
    assert_refused(with_cables(&format!("{FROM_FILE}topology.links = ['a-b']"), &[], ""), "not both");
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(64))]

    #[test]
    fn any_names_survive_the_resolved_file(names in prop::collection::vec("[abn01.*\"'\\\\ é<-]{1,4}", 12)) {
        let quoted = |name: &String| format!("\"{}\"", name.replace('"', "\"\""));
        let rows = names.windows(2).map(|pair| format!("{},{},1\n", quoted(&pair[0]), quoted(&pair[1])));
        let cables = format!("from,to,length\n{}", rows.collect::<String>());
        if let Ok(scenario) = with_cables(FROM_FILE, &["nodes.all.gptp.priority1=1"], &cables) {
            assert_resolves_to_itself(&scenario);
        }
    }
}
