//! Reads `topology.links`, which also gives the nodes their names and their order.

use std::collections::HashMap;

use crate::error::{Problem, excerpt};
use crate::limits;
use crate::spelling::{fold, tidy};
use crate::syntax::Item;

/// Between the ends of a link whose name would be ambiguous with a hyphen.
pub(super) const BOTH_WAYS: &str = "<->";

pub(super) struct Listed {
    /// In the order in which the links first name them. It is empty if the nodes are n0, n1 and so on.
    pub(super) names: Vec<String>,
    pub(super) links: Vec<[usize; 2]>,
}

/// The number in a name such as "n12".
pub(super) fn node_number(name: &str) -> Option<usize> {
    let digits = name.trim().strip_prefix(['n', 'N']).filter(|digits| digits.bytes().all(|byte| byte.is_ascii_digit()));
    digits?.parse().ok()
}

impl Listed {
    pub(super) fn read(items: &[Item]) -> Result<Self, Problem> {
        let ends: Vec<_> = items.iter().map(ends_of).collect::<Result<_, _>>()?;
        let (mut named, mut places) = (Self { names: Vec::new(), links: Vec::new() }, HashMap::new());
        for (item, ends) in items.iter().zip(&ends) {
            named.links.push(ends.each_ref().map(|name| {
                *places.entry(fold(name)).or_insert_with(|| {
                    named.names.push(name.clone());
                    named.names.len() - 1
                })
            }));
            if named.names.len() > limits::NODES {
                return Err(item.problem(format!("the links name more nodes than the limit of {}", limits::NODES)));
            }
        }
        // "n0-n1" always means numbers. In pairs, N1 to N9 may be what a plant calls its devices.
        let has_pairs = items.iter().any(|item| !item.elements().is_empty());
        let is_own_number =
            |name: &String| node_number(name).is_some_and(|it| it < places.len() && *name == format!("n{it}"));
        let numbers = ends.iter().map(|[a, b]| Some([node_number(a)?, node_number(b)?])).collect::<Option<_>>();
        Ok(match numbers.filter(|_| !has_pairs || named.names.iter().all(is_own_number)) {
            Some(links) => Self { names: Vec::new(), links },
            None => named,
        })
    }
}

/// The names in `["a", "b"]`, "a-b" or "a <-> b".
fn ends_of(item: &Item) -> Result<[String; 2], Problem> {
    let text = item.text();
    let parts: Vec<_> = match item.elements() {
        [] if text.contains(BOTH_WAYS) => text.split(BOTH_WAYS).collect(),
        [] => text.split(['-', '\u{2013}']).collect(),
        pair => pair.iter().map(Item::text).collect(),
    };
    let pair = "as a pair of names, such as [\"plc\", \"switch-1\"]";
    match parts[..] {
        [a, b] => Ok([checked_name(a, item)?, checked_name(b, item)?]),
        [_] => Err(item.problem(format!("\"{}\" is no link; write it as \"n0-n1\", or {pair}", excerpt(text)))),
        _ => {
            Err(item.problem(format!("\"{}\" is ambiguous, as it has several hyphens; write it {pair}", excerpt(text))))
        }
    }
}

fn checked_name(given: &str, item: &Item) -> Result<String, Problem> {
    let name = tidy(given);
    let folded = fold(&name);
    let why = if folded.is_empty() {
        "is empty".to_owned()
    } else if name.contains(char::is_control) {
        "holds a control character".to_owned()
    } else if folded.contains("->") {
        "holds \"->\", which stands between two names".to_owned()
    } else if name.len() > limits::NAME_BYTES {
        format!("is longer than the limit of {} bytes", limits::NAME_BYTES)
    } else if is_spreadsheet_error(&name) {
        "is a spreadsheet's error value".to_owned()
    } else {
        return Ok(name);
    };
    Err(item.problem(format!("the name \"{}\" {why}", excerpt(given))))
}

/// A failed look-up would otherwise become one node, and join cables that have nothing to do with each other.
fn is_spreadsheet_error(name: &str) -> bool {
    matches!(name, "#N/A" | "#NV") || (name.starts_with('#') && name.ends_with(['!', '?']))
}
