//! Makes sure that someone has decided, for every scenario key, what it means to the error budget and to the
//! simulator's shortcuts. Both read keys from hand-written lists, so a new key would otherwise pass unnoticed.

mod table;

use std::collections::BTreeSet;
use std::sync::atomic::AtomicBool;

use simulator::budget::{Budget, Estimate};
use topologies::{Scenario, ScenarioError};

use self::table::{BASE, InBudget, KEYS};
use crate::run::Run;

const WHAT_TO_DO: &str = "\
For each of them:
1. Decide what it means to the error budget. In simulator/src/budget/inputs.rs, model it, refuse it or give a notice,
   unless it cannot change the error of a chain in steady state. Add the decision to docs/budget.md.
2. If it can make a node send anything but Pdelay upstream, or change how a Pdelay request is answered, turn the
   shortcuts off for it in simulator/src/one_way.rs. If it can make a node react to a frame sooner than its residence
   or turnaround time, say so in simulator/src/bands.rs.
3. Add a row to simulator/tests/network/keys/table.rs, with a value at which it takes effect. The tests beside this one
   then check both decisions.";

fn parse(settings: &[&str]) -> Result<Scenario, ScenarioError> {
    let overrides: Vec<_> = settings.iter().map(|&setting| setting.to_owned()).collect();
    Scenario::parse("base", BASE.as_bytes(), &overrides)
}

fn scenario(settings: &[&str]) -> Scenario {
    parse(settings).unwrap_or_else(|error| panic!("{error}"))
}

/// Every key of the format, with the names that it takes if it is a choice. Entries of lists are `[0]`. Of one node's or
/// link's keys, only those are given that have no common table.
fn all_keys() -> Vec<(String, Vec<String>)> {
    let schema = topologies::json_schema();
    let common = &schema["properties"];
    let mut open: Vec<_> = common.as_object().unwrap().iter().map(|(name, key)| (name.clone(), key)).collect();
    let mut keys = Vec::new();
    while let Some((path, key)) = open.pop() {
        let (prefix, table, shared) = match path.as_str() {
            "nodes" => ("nodes.n3".to_owned(), &key["additionalProperties"], Some(common)),
            "links" => ("links.n2-n3".to_owned(), &key["additionalProperties"], Some(&common["link"]["properties"])),
            _ if key["items"]["properties"].is_object() => (format!("{path}[0]"), &key["items"], None),
            _ => (path.clone(), key, None),
        };
        if let Some(children) = table["properties"].as_object() {
            let own = children.iter().filter(|(name, _)| shared.is_none_or(|shared| shared.get(name).is_none()));
            open.extend(own.map(|(name, child)| (format!("{prefix}.{name}"), child)));
        } else {
            let choices = key["enum"].as_array().into_iter().flatten();
            keys.push((path, choices.map(|name| name.as_str().unwrap().to_owned()).collect()));
        }
    }
    keys
}

#[test]
fn every_key_and_choice_has_a_row() {
    let keys = all_keys();
    assert!(keys.len() > 100, "only {} keys were found", keys.len());
    let rows: BTreeSet<_> = KEYS.iter().map(|(settings, _)| settings.split(' ').next().unwrap()).collect();
    let base = scenario(&[]);
    let is_in_base = |setting: &String| {
        let changed = base.with_overrides(std::slice::from_ref(setting));
        changed.is_ok_and(|changed| changed.resolved_toml() == base.resolved_toml())
    };
    let mut missing = Vec::new();
    // The budget refuses every fault, and any fault turns the shortcut off, so one row stands for all their keys.
    for (key, choices) in keys.iter().filter(|(key, _)| !key.starts_with("faults[0].")) {
        if choices.is_empty() && !rows.iter().any(|row| row.starts_with(&format!("{key}="))) {
            missing.push(key.clone());
        }
        let settings = choices.iter().map(|choice| format!("{key}={choice}"));
        missing.extend(settings.filter(|setting| !rows.contains(setting.as_str()) && !is_in_base(setting)));
    }
    assert!(missing.is_empty(), "These scenario keys or choices are new: {}\n{WHAT_TO_DO}", missing.join(", "));
}

fn estimate(budget: &Budget) -> Estimate {
    budget.run(1, &AtomicBool::new(false), &|_| {})
}

/// What the budget does with the first of `settings`, given the others. If they need it too, it is compared with the base.
fn observed(settings: &[&str]) -> InBudget {
    let Ok(with) = Budget::new(&scenario(settings)) else { return InBudget::Refused };
    let others = parse(&settings[1..]).ok().and_then(|others| Budget::new(&others).ok());
    let without = others.unwrap_or_else(|| Budget::new(&scenario(&[])).expect("the base is not refused"));
    let has_notice = with.notices().iter().any(|notice| !without.notices().contains(notice));
    match (estimate(&with) != estimate(&without), has_notice) {
        (true, false) => InBudget::Modelled,
        (true, true) => InBudget::Approximated,
        (false, true) => InBudget::LeftOut,
        (false, false) => InBudget::NoEffect,
    }
}

#[test]
fn the_budget_treats_each_key_as_its_row_says() {
    let wrong = KEYS.iter().filter_map(|(settings, expected)| {
        let found = observed(&settings.split(' ').collect::<Vec<_>>());
        (found != *expected).then(|| format!("{settings}: {found:?}, and the row says {expected:?}"))
    });
    let wrong: Vec<_> = wrong.collect();
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

/// A tap makes the simulator handle every frame in order of time, without its shortcuts.
#[test]
fn no_key_lets_a_shortcut_change_a_result() {
    let differs = |settings: &&str| {
        let network = scenario(&settings.split(' ').collect::<Vec<_>>()).network(0);
        // A network with another program takes no shortcut, and `Run` does not start programs.
        network.nodes.iter().all(|node| node.command.is_none()) && {
            !Run::of(network.clone()).equals(&Run::tapping(network, Some(0)))
        }
    };
    let wrong: Vec<_> = KEYS.iter().map(|&(settings, _)| settings).filter(differs).collect();
    assert!(wrong.is_empty(), "a shortcut changes the result; turn it off in simulator/src/one_way.rs for {wrong:#?}");
}

#[test]
fn no_key_lets_bands_change_a_result() {
    let (mut compared, mut wrong) = (0, Vec::<&str>::new());
    for (settings, _) in KEYS {
        let network = scenario(&settings.split(' ').collect::<Vec<_>>()).network(0);
        let is_ours = network.nodes.iter().all(|node| node.command.is_none());
        if let Some(banded) = Run::in_bands(network.clone(), 3).filter(|_| is_ours) {
            compared += 1;
            wrong.extend((!banded.equals(&Run::tapping(network, Some(0)))).then_some(*settings));
        }
    }
    assert!(compared > 100, "only {compared} rows allow bands");
    assert!(wrong.is_empty(), "bands change the result; see `reaction` in simulator/src/bands.rs for {wrong:#?}");
}
