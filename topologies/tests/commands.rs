//! Overrides of single words of a command.

use topologies::Scenario;

const GROUPS: &str = r#"
    topology.nodes = 5
    nodes."n1..n2".command = ["ptp4l", "-m", "-q"]
    nodes.n3.command = ["other", "-x"]
"#;

fn parse(overrides: &str) -> Result<Scenario, topologies::ScenarioError> {
    Scenario::parse("test", GROUPS.as_bytes(), &overrides.split(' ').map(String::from).collect::<Vec<_>>())
}

fn commands(scenario: &Scenario) -> String {
    let of_nodes = scenario.network(0).nodes.into_iter().map(|node| node.command.unwrap_or_default().join(" "));
    of_nodes.collect::<Vec<_>>().join("|")
}

#[test]
fn one_word_changes_whichever_table_gave_the_command() {
    for (overrides, expected) in [
        ("nodes.n2.command[1]=-s", "|ptp4l -m -q|ptp4l -s -q|other -x|"),
        ("nodes.n2.command[0]=./ptp4l", "|ptp4l -m -q|./ptp4l -m -q|other -x|"),
        ("nodes.n2.command[3]=-l nodes.n2.command[4]=7", "|ptp4l -m -q|ptp4l -m -q -l 7|other -x|"),
        ("nodes.n*.command[1]=-s", "|ptp4l -s -q|ptp4l -s -q|other -s|"),
        ("nodes.n2.command[1]=-s nodes.n1..n2.command[2]=-v", "|ptp4l -m -v|ptp4l -s -v|other -x|"),
        ("nodes.n2.command[1]=-s nodes.n2.command=[whole,list]", "|ptp4l -m -q|whole list|other -x|"),
        ("nodes.n4.command[0]=new nodes.n4.command[1]=-y", "|ptp4l -m -q|ptp4l -m -q|other -x|new -y"),
    ] {
        let scenario = parse(overrides).unwrap_or_else(|error| panic!("{error}"));
        assert_eq!(commands(&scenario), expected, "{overrides}");
        assert_eq!(commands(&Scenario::parse("again", scenario.resolved_toml().as_bytes(), &[]).unwrap()), expected);
    }
}

#[test]
fn a_word_that_is_not_there_is_refused() {
    for (overrides, reason) in [
        ("nodes.n2.command[4]=-s", "a new one would be 3"),
        ("nodes.n4.command[1]=-s", "give the whole list"),
        ("nodes.n9.command[0]=x", "n9"),
    ] {
        let error = parse(overrides).unwrap_err().to_string();
        assert!(error.starts_with(&format!("--set {overrides}")) && error.contains(reason), "{error}");
    }
}

#[test]
fn a_changed_word_makes_a_shipped_scenario_need_the_flag() {
    assert!(Scenario::load("ptp4l-chain-100", &[]).unwrap().is_shipped());
    assert!(!Scenario::load("ptp4l-chain-100", &["nodes.n5.command[0]=touch".into()]).unwrap().is_shipped());
}
