//! `--only` and `--skip`.

use tester::internal::{Case, cases};

use crate::exit::Failure;

/// The cases to run, in the order of the list.
pub(super) fn select(only: &[String], skip: &[String]) -> Result<Vec<&'static Case>, Failure> {
    for (flag, patterns) in [("--only", only), ("--skip", skip)] {
        if let Some(unknown) = patterns.iter().find(|pattern| !cases().any(|case| matches(pattern, case))) {
            let group = unknown.split('.').next().unwrap_or_default();
            let near: Vec<_> = cases().filter(|case| group_of(case) == group).map(|case| case.id).collect();
            let hint = match near.is_empty() {
                true => "`gptp-lab test --list` names them".into(),
                false => format!("its group has {}", near.join(", ")),
            };
            return Err(Failure::usage(format!("{flag} {unknown}: there is no such case; {hint}")));
        }
    }
    let is_among = |patterns: &[String], case| patterns.iter().any(|pattern| matches(pattern, case));
    let chosen: Vec<_> =
        cases().filter(|case| (only.is_empty() || is_among(only, case)) && !is_among(skip, case)).collect();
    if chosen.is_empty() { Err(Failure::usage("--skip leaves no case to run")) } else { Ok(chosen) }
}

/// The part of its id before the dot.
pub(super) fn group_of(case: &Case) -> &'static str {
    case.id.split_once('.').map_or(case.id, |(group, _)| group)
}

/// A pattern is an id, a group, or the start of an id and then `*`.
fn matches(pattern: &str, case: &Case) -> bool {
    pattern == case.id
        || pattern == group_of(case)
        || pattern.strip_suffix('*').is_some_and(|start| case.id.starts_with(start))
}
