//! Reads `[[faults]]` tables, and turns faults back into tables for the resolved file.

use emulation::{Action, Fault, FrameEffect, TrueTime};
use gptp::{MessageType, Roles, Span};

use super::{Resolved, Topology, settings};
use crate::describe::action_name;
use crate::error::{Problem, excerpt};
use crate::keys::{self, ACTIONS, Choices, Kind, Range};
use crate::limits::{DURATION, FREQUENCY_PPM, HOUR, SECOND};
use crate::quantity::{Unit, format_time, shortest_nanos};
use crate::shape::Shape;
use crate::spelling::fold;
use crate::syntax::{Item, Value};

/// A frame delay is at least this many nanoseconds.
const SHORTEST_DELAY: f64 = 0.001;
const LONGEST_DELAY: f64 = 60.0 * SECOND;
const LARGEST_STEP: f64 = 24.0 * HOUR;

pub(super) fn read(resolved: &mut Resolved) -> Result<(), Problem> {
    let Some(list) = resolved.tree.remove("faults") else { return Ok(()) };
    let duration = resolved.value("duration").clone();
    for table in list.elements() {
        let fault = read_fault(resolved, table)?;
        let at = table.or_self("at");
        if let Action::Set { node, setting } = fault.action
            && setting.interval().is_none()
            && resolved.nodes.of(node).fixed.node.settings.roles == Roles::Fixed
        {
            resolved.notices.push(format!("{} has no effect, since fixed roles have no election", table.key));
        }
        if fault.at.since_epoch() < duration.span() {
            resolved.faults.push(fault);
        } else if duration.origin.supersedes(at.origin) {
            resolved.notices.push(format!(
                "{} at {} is past the end of the run and left out",
                table.key,
                format_time(at.span())
            ));
        } else {
            let (starts, ends) = (format_time(at.span()), format_time(duration.span()));
            return Err(at.problem(format!("the fault starts at {starts}, and the duration is only {ends}")));
        }
    }
    Ok(())
}

/// The keys that an action reads, besides `at`, `until` and `for`.
fn keys_of(action: &str) -> &'static [&'static str] {
    match action {
        "link-down" => &["link"],
        "delay" => &["link", "messages", "probability", "direction", "by"],
        "lose-timestamp" => &["node", "probability"],
        "node-kill" | "node-freeze" => &["node"],
        "clock-step" | "frequency-step" => &["node", "by"],
        "set" => &["node", "key", "value"],
        _ => &["link", "messages", "probability", "direction"],
    }
}

/// The key that names what a checked fault table's action strikes.
pub(crate) fn fault_target(table: &Item) -> &'static str {
    if keys_of(ACTIONS[table.or_self("action").choice()]).contains(&"link") { "link" } else { "node" }
}

/// Reads a checked fault table.
pub(crate) fn read_fault(resolved: &Resolved, table: &Item) -> Result<Fault, Problem> {
    let missing = || table.problem(format!("a fault needs an action: one of {}", ACTIONS.join(", ")));
    let name = ACTIONS[table.get("action").ok_or_else(missing)?.choice()];
    let is_read = |key: &str| ["at", "until", "for", "action"].contains(&key) || keys_of(name).contains(&key);
    if let Some((_, ignored)) = table.entries().into_iter().find(|(key, _)| !is_read(key)) {
        return Err(ignored.problem(format!("{name} ignores it; its keys are {}", keys_of(name).join(", "))));
    }
    let at = table.get("at").map_or(Span::ZERO, Item::span);
    let end = match (table.get("until"), table.get("for")) {
        (Some(_), Some(length)) => return Err(length.problem("give until or for, not both")),
        (Some(until), None) => Some((until, until.span())),
        // Round to an f64 as the resolved file does, so that a replay from that file is exact.
        (None, length) => {
            length.map(|length| (length, Span::from_nanos_f64((at + length.span()).nanos().min(DURATION))))
        }
    };
    if let Some((item, _)) = end.filter(|&(_, until)| until <= at) {
        return Err(item.problem(format!("the fault must end after it starts, at {}", format_time(at))));
    }
    let until = end.map(|(_, until)| TrueTime::after_epoch(until));
    Ok(Fault::new(TrueTime::after_epoch(at), until, read_action(resolved, name, table)?))
}

fn read_action(resolved: &Resolved, name: &str, table: &Item) -> Result<Action, Problem> {
    let topology = &resolved.topology;
    let need = |key| table.get(key).ok_or_else(|| table.problem(format!("{name} needs the key {key}")));
    let by = |range| keys::check(need("by")?, &Kind::Quantity(range));
    let probability = table.get("probability").map_or(1.0, Item::number);
    let node = || topology.node(need("node")?);
    let own_node = || match node()? {
        node if resolved.kinds[node] != emulation::NodeKind::External => Ok(node),
        node => Err(need("node")?.problem(format!(
            "{} runs another program on kernel links, which {name} cannot reach into",
            topology.name(node)
        ))),
    };
    let frames = |effect| {
        let (link, ends) = topology.link(need("link")?)?;
        let from = table.get("direction").map(|direction| sender(topology, ends, direction)).transpose()?.flatten();
        if let Some(list) = table.get("messages").filter(|list| list.elements().is_empty()) {
            return Err(list.problem("names no message; leave it out for all"));
        }
        let mut messages: Vec<_> = table.list("messages").iter().map(MessageType::of).collect();
        messages.sort_unstable();
        messages.dedup();
        Ok(Action::Frames { link, from, messages, probability, effect })
    };
    Ok(match name {
        "link-down" => Action::LinkDown { link: topology.link(need("link")?)?.0 },
        "drop" => frames(FrameEffect::Drop)?,
        "duplicate" => frames(FrameEffect::Duplicate)?,
        "reorder" => frames(FrameEffect::Reorder)?,
        "corrupt" => frames(FrameEffect::Corrupt)?,
        "delay" => frames(FrameEffect::Delay(by(Range::time(SHORTEST_DELAY, LONGEST_DELAY))?.span()))?,
        "lose-timestamp" => Action::LoseTimestamp { node: own_node()?, probability },
        "node-kill" => Action::NodeKill { node: node()? },
        "node-freeze" => Action::NodeFreeze { node: node()? },
        "clock-step" => {
            Action::ClockStep { node: own_node()?, by: by(Range::time(-LARGEST_STEP, LARGEST_STEP))?.span() }
        }
        "frequency-step" => {
            let by_ppm = by(Range::new(Unit::Frequency, -FREQUENCY_PPM, FREQUENCY_PPM))?.number();
            Action::FrequencyStep { node: own_node()?, by_ppm }
        }
        "set" => match node()? {
            node if resolved.kinds[node] == emulation::NodeKind::Own => {
                Action::Set { node, setting: settings::read(need("key")?, need("value")?)? }
            }
            node => {
                let why = format!("{} runs another program, whose settings set cannot reach", topology.name(node));
                return Err(need("node")?.problem(why));
            }
        },
        _ => return Err(table.problem(format!("the action {name} has no reader"))),
    })
}

/// The sending node that `direction` selects on the link named "a-b", or `None` for both directions.
fn sender(topology: &Topology, [a, b]: [usize; 2], direction: &Item) -> Result<Option<usize>, Problem> {
    let named = topology.pairs_called(direction.text(), "->");
    if let Some([from, _]) = named.into_iter().find(|&ends| ends == [a, b] || ends == [b, a]) {
        return Ok(Some(from));
    }
    let squeeze = |text: &str| fold(text).replace([' ', '-', '_'], "");
    let squeezed = squeeze(direction.text());
    let leads = |from: &str, to: &str| {
        let forwards = [">", "to", "\u{2192}", ""].map(|arrow| format!("{from}{arrow}{to}"));
        let others = [format!("{to}<{from}"), format!("from{from}"), format!("to{to}")];
        forwards.contains(&squeezed) || others.contains(&squeezed)
    };
    let [name_a, name_b] = [a, b].map(|node| squeeze(&topology.name(node)));
    // "a->b" stands for the link's own order only where no node can be called a or b.
    let goes = |from, to, [first, second]: [&str; 2]| {
        leads(from, to) || (topology.names.are_numbers() && leads(first, second))
    };
    let grows_from_n0 = matches!(topology.shape, Shape::Chain | Shape::Tree | Shape::Star);
    match (squeezed.as_str(), goes(&name_a, &name_b, ["a", "b"]), goes(&name_b, &name_a, ["b", "a"])) {
        ("both", ..) => Ok(None),
        ("forward", ..) | (_, true, false) => Ok(Some(a)),
        ("reverse" | "backward", ..) | (_, false, true) => Ok(Some(b)),
        ("downstream", ..) if grows_from_n0 => Ok(Some(a.min(b))),
        ("upstream", ..) if grows_from_n0 => Ok(Some(a.max(b))),
        _ => Err(direction.problem(format!(
            "expected \"both\", \"{}\" or \"{}\", found \"{}\"",
            topology.names.direction(a, b),
            topology.names.direction(b, a),
            excerpt(direction.text())
        ))),
    }
}

/// The checked table that [`read_fault`] reads as `fault`.
pub(crate) fn fault_table(topology: &Topology, fault: &Fault) -> Item {
    let instant = |instant: TrueTime| Value::Number(shortest_nanos(instant.since_epoch()));
    let node_entry = |node| ("node", Value::Text(topology.name(node)));
    let link_entry = |link| ("link", Value::Text(topology.link_name(link)));
    let action = ACTIONS.iter().position(|&name| name == action_name(&fault.action));
    let mut entries = vec![("at", instant(fault.at))];
    entries.extend(fault.until.map(|until| ("until", instant(until))));
    entries.extend(action.map(|index| ("action", Value::Choice(index))));
    match fault.action {
        Action::LinkDown { link } => entries.push(link_entry(link)),
        Action::Frames { link, from, ref messages, probability, effect } => {
            let [a, b] = topology.links[link];
            let direction =
                from.map_or("both".to_owned(), |from| topology.names.direction(from, if from == a { b } else { a }));
            entries.extend([
                link_entry(link),
                ("probability", Value::Number(probability)),
                ("direction", Value::Text(direction)),
            ]);
            if !messages.is_empty() {
                let names = messages.iter().map(|message| Value::Choice(message.index()).into());
                entries.push(("messages", Value::List(names.collect())));
            }
            if let FrameEffect::Delay(by) = effect {
                entries.push(("by", Value::Text(format_time(by))));
            }
        }
        Action::LoseTimestamp { node, probability } => {
            entries.extend([node_entry(node), ("probability", Value::Number(probability))]);
        }
        Action::NodeKill { node } | Action::NodeFreeze { node } => entries.push(node_entry(node)),
        Action::ClockStep { node, by } => entries.extend([node_entry(node), ("by", Value::Text(format_time(by)))]),
        Action::FrequencyStep { node, by_ppm } => {
            entries.extend([node_entry(node), ("by", Value::Text(Unit::Frequency.format(by_ppm)))]);
        }
        Action::Set { node, setting } => {
            let [key, value] = settings::words(setting).map(Value::Text);
            entries.extend([node_entry(node), ("key", key), ("value", value)]);
        }
        _ => {}
    }
    Value::Table(entries.into_iter().map(|(name, value)| (name.to_owned(), value.into())).collect()).into()
}
