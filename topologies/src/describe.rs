//! Names links and faults in words.

use emulation::{Action, Fault, FrameEffect, Names, Network};

use crate::quantity::{Unit, format_time};

/// A link's name, such as "n3-n4".
pub fn link_name(network: &Network, link: usize) -> String {
    network.names.link(network.links[link].ends)
}

/// An action's name in a scenario, such as "link-down".
pub fn action_name(action: &Action) -> &'static str {
    match action {
        Action::LinkDown { .. } => "link-down",
        Action::Frames { effect: FrameEffect::Drop, .. } => "drop",
        Action::Frames { effect: FrameEffect::Duplicate, .. } => "duplicate",
        Action::Frames { effect: FrameEffect::Reorder, .. } => "reorder",
        Action::Frames { effect: FrameEffect::Corrupt, .. } => "corrupt",
        Action::Frames { effect: FrameEffect::Delay(_), .. } => "delay",
        Action::LoseTimestamp { .. } => "lose-timestamp",
        Action::NodeKill { .. } => "node-kill",
        Action::NodeFreeze { .. } => "node-freeze",
        Action::ClockStep { .. } => "clock-step",
        Action::FrequencyStep { .. } => "frequency-step",
        Action::Set { .. } => "set",
        _ => "fault",
    }
}

/// What a fault does and to what, without when: "link-down n3-n4", "drop sync on n3->n4 with probability 0.5".
pub fn describe_fault(network: &Network, fault: &Fault) -> String {
    describe_action(&fault.action, &network.names, |link| network.links[link].ends)
}

pub(crate) fn describe_action(action: &Action, names: &Names, ends_of: impl Fn(usize) -> [usize; 2]) -> String {
    let name = action_name(action);
    let chance =
        |probability: f64| if probability < 1.0 { format!(" with probability {probability}") } else { String::new() };
    match *action {
        Action::LinkDown { link } => format!("{name} {}", names.link(ends_of(link))),
        Action::Frames { link, from, ref messages, probability, effect } => {
            let kinds: Vec<_> = messages.iter().map(|message| message.name()).collect();
            let frames = if kinds.is_empty() { "frames".to_owned() } else { kinds.join(", ") };
            let place = match (from, ends_of(link)) {
                (None, ends) => names.link(ends),
                (Some(from), [a, b]) => names.direction(from, if from == a { b } else { a }),
            };
            let by =
                if let FrameEffect::Delay(by) = effect { format!(" by {}", format_time(by)) } else { String::new() };
            format!("{name} {frames} on {place}{by}{}", chance(probability))
        }
        Action::LoseTimestamp { node, probability } => format!("{name} {}{}", names.node(node), chance(probability)),
        Action::NodeKill { node } | Action::NodeFreeze { node } => format!("{name} {}", names.node(node)),
        Action::ClockStep { node, by } => format!("{name} {} by {}", names.node(node), format_time(by)),
        Action::FrequencyStep { node, by_ppm } => {
            format!("{name} {} by {}", names.node(node), Unit::Frequency.format(by_ppm))
        }
        Action::Set { node, setting } => {
            let [key, value] = crate::resolve::setting_words(setting);
            format!("{name} {key} of {} to {value}", names.node(node))
        }
        _ => name.to_owned(),
    }
}
