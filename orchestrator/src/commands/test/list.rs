//! `--list`: the cases for people, for scripts, and as the manual's page.

use serde_json::json;
use tester::internal::{Case, Role};

use super::Args;
use super::select::group_of;
use crate::exit::{Outcome, Verdict};
use crate::output;

const PAGE_HEAD: &str = "\
# The test cases

These are the cases of [`gptp-lab test`](testing.md). `gptp-lab test --list --markdown` writes this page from them.

The text of the standards and of the industry's test plans was not at hand, so each limit names its source. *Ours* is a limit that
this suite chose. A case with a need is skipped where that is not met, as on a [real interface](testing.md#a-real-device).";

pub(super) fn show(args: &Args, cases: &[&Case]) -> Outcome {
    let applies = |case: &&Case| {
        args.role.is_none_or(|role| case.roles.contains(&role))
            && args.profile.is_none_or(|profile| case.profiles.contains(&profile))
    };
    let cases: Vec<_> = cases.iter().copied().filter(applies).collect();
    output::print(match (args.output.json, args.markdown) {
        (true, _) => format!("{:#}", json!({"cases": cases.into_iter().map(object).collect::<Vec<_>>()})),
        (false, true) => page(&cases),
        (false, false) => text(&cases),
    })?;
    Ok(Verdict::Passed)
}

fn roles(case: &Case) -> Vec<&'static str> {
    case.roles.iter().map(|role| role.name()).collect()
}

fn profiles(case: &Case) -> Vec<&'static str> {
    case.profiles.iter().map(|profile| profile.name()).collect()
}

fn needs(case: &Case) -> Vec<&'static str> {
    case.needs.iter().map(|need| need.describe()).collect()
}

/// Such as "bridge; 802.1as only; needs a restart".
fn scope(case: &Case) -> String {
    let mut parts =
        vec![if case.roles.len() == Role::ALL.len() { "every role".into() } else { roles(case).join(", ") }];
    if let [only] = profiles(case)[..] {
        parts.push(format!("{only} only"));
    }
    if !case.needs.is_empty() {
        parts.push(format!("needs {}", needs(case).join(" and ")));
    }
    parts.join("; ")
}

fn object(case: &Case) -> serde_json::Value {
    json!({"id": case.id, "title": case.title, "roles": roles(case), "profiles": profiles(case), "needs": needs(case),
           "source": case.limits, "duration_s": case.seconds})
}

fn text(cases: &[&Case]) -> String {
    let width = cases.iter().map(|case| case.id.len()).max().unwrap_or(0);
    let entry =
        |case: &&Case| format!("{:<width$}  {} ({})\n{:width$}  {}", case.id, case.title, scope(case), "", case.limits);
    cases.iter().map(entry).collect::<Vec<_>>().join("\n")
}

fn page(cases: &[&Case]) -> String {
    let (mut page, mut grouped) = (PAGE_HEAD.to_owned(), cases.to_vec());
    grouped.sort_by_key(|case| cases.iter().position(|first| group_of(first) == group_of(case)));
    for group in grouped.chunk_by(|a, b| group_of(a) == group_of(b)) {
        page += &format!(
            "\n\n## `{}`\n\n| Case | A right device | For | Limits and their source |\n|---|---|---|---|",
            group_of(group[0])
        );
        page.extend(
            group
                .iter()
                .map(|case| format!("\n| `{}` | {} | {} | {} |", case.id, case.title, scope(case), case.limits)),
        );
    }
    page
}
