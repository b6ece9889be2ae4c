//! The state of each node and link, and how it looks.

use gptp::PortRole;
use maud::{Markup, html};

use crate::view::network::{NetworkView, NodeView, PortView};
use crate::view::plot::{BLUE, GRID, INK, MUTED, RED, VIOLET, YELLOW, hex};
use crate::view::units::{LIMIT_NS, nanos};

pub(super) type Point = (f64, f64);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum NodeState {
    Grandmaster,
    Synced,
    OverLimit,
    Unsynced,
    Dead,
    Outside,
}

impl NodeState {
    pub(super) const ALL: [Self; 6] =
        [Self::Grandmaster, Self::Synced, Self::OverLimit, Self::Unsynced, Self::Dead, Self::Outside];

    pub(super) fn of(node: &NodeView) -> Self {
        match &node.trace {
            _ if node.dead => Self::Dead,
            None => Self::Outside,
            Some(trace) if !trace.synced => Self::Unsynced,
            Some(trace) if trace.hop == Some(0) => Self::Grandmaster,
            Some(trace) if trace.peak_ns.is_some_and(|peak| peak > LIMIT_NS) => Self::OverLimit,
            Some(_) => Self::Synced,
        }
    }

    /// Its name, its fill and the colour of its label.
    pub(super) fn look(self) -> (String, String, String) {
        let (light, dark) = ("#fff".to_owned(), hex(INK));
        match self {
            Self::Grandmaster => ("grandmaster".into(), hex(INK), light),
            Self::Synced => ("synced".into(), hex(BLUE), light),
            Self::OverLimit => (format!("synced, peak over {}", nanos(LIMIT_NS)), hex(YELLOW), dark),
            Self::Unsynced => ("not synced".into(), hex(VIOLET), dark),
            Self::Dead => ("dead".into(), hex(RED), light),
            Self::Outside => ("not measured here".into(), hex(GRID), dark),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum LinkState {
    Active,
    Passive,
    Incapable,
    Unused,
}

impl LinkState {
    pub(super) const ALL: [Self; 4] = [Self::Active, Self::Passive, Self::Incapable, Self::Unused];

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Active => "transmitter to receiver",
            Self::Passive => "passive port",
            Self::Incapable => "not asCapable",
            Self::Unused => "disabled",
        }
    }

    /// A link's state, and whether its mark belongs at the first of its two ends.
    fn of(ends: [Option<&PortView>; 2]) -> (Self, bool) {
        let having = |role| ends.iter().position(|end| end.is_some_and(|port| port.role == Some(role)));
        // An external program does not report its port roles, so the direction is taken from our end alone.
        let silent = |end: usize| ends[end].is_none_or(|port| port.role.is_none());
        if ends.iter().flatten().any(|port| port.incapable.is_some()) {
            (Self::Incapable, false)
        } else if let Some(end) = having(PortRole::TimeReceiver) {
            (Self::Active, end == 0)
        } else if let Some(end) = having(PortRole::Passive) {
            (Self::Passive, end == 0)
        } else if let Some(end) = having(PortRole::TimeTransmitter).filter(|end| silent(1 - end)) {
            (Self::Active, end == 1)
        } else {
            (Self::Unused, false)
        }
    }

    /// A link that bends towards `via` and stops `gap` short of `to`, where its mark is.
    pub(super) fn draw(self, from: Point, via: Point, to: Point, gap: f64) -> Markup {
        let length = (to.0 - via.0).hypot(to.1 - via.1).max(1.0);
        let along = ((to.0 - via.0) / length, (to.1 - via.1) / length);
        let at = |back: f64, aside: f64| {
            format!("{:.1} {:.1}", to.0 - along.0 * back - along.1 * aside, to.1 - along.1 * back + along.0 * aside)
        };
        let (color, dashes) = match self {
            Self::Active => (hex(MUTED), None),
            Self::Passive => (hex(MUTED), Some("5 3")),
            Self::Incapable => (hex(RED), Some("3 3")),
            Self::Unused => ("#b6bdc8".to_owned(), Some("2 3")),
        };
        let line = format!("M{:.0} {:.0}Q{:.0} {:.0} {}", from.0, from.1, via.0, via.1, at(gap + 1.0, 0.0));
        let middle = ((from.0 + to.0) / 4.0 + via.0 / 2.0, (from.1 + to.1) / 4.0 + via.1 / 2.0);
        html! {
            path d=(line) stroke=(color) stroke-dasharray=[dashes] {}
            @match self {
                Self::Active => {
                    path d={ "M" (at(gap, 0.0)) "L" (at(gap + 7.0, 4.0)) "L" (at(gap + 7.0, -4.0)) } fill=(color) {}
                }
                Self::Passive => {
                    path d={ "M" (at(gap + 3.0, 6.0)) "L" (at(gap + 3.0, -6.0)) } stroke=(color) stroke-width="3" {}
                }
                Self::Incapable => {
                    @let cross = format!("M{:.0} {:.0}m-5-5l10 10m0-10l-10 10", middle.0, middle.1);
                    path d=(cross) stroke=(color) stroke-width="3" {}
                }
                Self::Unused => {}
            }
        }
    }
}

/// A link's state and its nodes, the one with the mark last.
pub(super) type Link = (LinkState, usize, usize);

/// Each link once.
pub(super) fn links(network: &NetworkView) -> Vec<Link> {
    let mut links = Vec::new();
    for (a, node) in network.nodes.iter().enumerate() {
        for (index, port) in node.ports.iter().enumerate() {
            let parallel = node.ports[..index].iter().filter(|earlier| earlier.peer == port.peer).count();
            let far = network.nodes[port.peer].ports.iter().filter(|far| far.peer == a).nth(parallel);
            if a < port.peer || far.is_none() {
                let (state, at_first) = LinkState::of([Some(port), far]);
                links.push(if at_first { (state, port.peer, a) } else { (state, a, port.peer) });
            }
        }
    }
    links
}
