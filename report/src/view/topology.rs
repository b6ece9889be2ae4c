//! The network as a diagram: sync state on the nodes, and port roles on the links.

use gptp::PortRole;
use maud::{Markup, html};

use super::layout::lay_out;
use super::network::{NetworkView, NodeView, PortView};
use super::plot::{BLUE, GRID, INK, MUTED, RED, VIOLET, YELLOW, hex};
use super::units::{LIMIT_NS, maybe_nanos, nanos};

const WIDTH: f64 = 1310.0;
const MARGIN: f64 = 44.0;
const TOP: f64 = 64.0;

type Point = (f64, f64);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum NodeState {
    Grandmaster,
    Synced,
    OverLimit,
    Unsynced,
    Dead,
    Outside,
}

impl NodeState {
    const ALL: [Self; 6] =
        [Self::Grandmaster, Self::Synced, Self::OverLimit, Self::Unsynced, Self::Dead, Self::Outside];

    fn of(node: &NodeView) -> Self {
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
    fn look(self) -> (String, String, String) {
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
enum LinkState {
    Active,
    Passive,
    Incapable,
    Unused,
}

impl LinkState {
    const ALL: [Self; 4] = [Self::Active, Self::Passive, Self::Incapable, Self::Unused];

    fn name(self) -> &'static str {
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
    fn draw(self, from: Point, via: Point, to: Point, gap: f64) -> Markup {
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

/// Each link once, as its state and its nodes, the one with the mark last.
fn links(network: &NetworkView) -> Vec<(LinkState, usize, usize)> {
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

fn describe(network: &NetworkView, node: &NodeView) -> String {
    let mut text = format!("{}: {}", node.name, NodeState::of(node).look().0);
    if let Some(trace) = &node.trace {
        text += &format!("\nrms {}, peak {}", maybe_nanos(trace.rms_ns), maybe_nanos(trace.peak_ns));
    }
    for (index, port) in node.ports.iter().enumerate() {
        let Some(role) = port.role else { continue };
        text += &format!("\nport {index} to {}: {}", network.nodes[port.peer].name, role.name());
        text.extend(port.incapable.as_ref().map(|reason| format!(", not asCapable ({reason})")));
    }
    text
}

fn legend(network: &NetworkView, links: &[(LinkState, usize, usize)]) -> Markup {
    let mut next = 4.0;
    let mut place = |name: &str, mark: f64| {
        let x = next;
        next += mark + 22.0 + 6.6 * name.chars().count() as f64;
        x
    };
    let nodes =
        NodeState::ALL.into_iter().filter(|&state| network.nodes.iter().any(|node| NodeState::of(node) == state));
    html! {
        @for (name, fill, _) in nodes.map(NodeState::look) {
            @let x = place(&name, 18.0);
            circle cx=(x + 6.0) cy="40" r="6" fill=(fill) {}
            text x=(x + 18.0) y="44" { (name) }
        }
        @for state in LinkState::ALL.into_iter().filter(|&state| links.iter().any(|link| link.0 == state)) {
            @let x = place(state.name(), 36.0);
            g fill="none" stroke-width="1.5" { (state.draw((x, 40.0), (x + 15.0, 40.0), (x + 30.0, 40.0), 0.0)) }
            text x=(x + 36.0) y="44" { (state.name()) }
        }
    }
}

pub(super) fn topology(network: &NetworkView, title: &str) -> String {
    let links = links(network);
    let mut neighbors = vec![Vec::new(); network.nodes.len()];
    for &(_, a, b) in &links {
        neighbors[a].push(b);
        neighbors[b].push(a);
    }
    neighbors.iter_mut().for_each(|peers| peers.sort_unstable());
    let (max_columns, radius, row, font) =
        if network.is_large() { (40, 10.5, 32.0, 9.0) } else { (25, 15.0, 46.0, 10.5) };
    let layout = lay_out(&neighbors, max_columns);
    let column = ((WIDTH - 2.0 * MARGIN) / (layout.columns.max(2) - 1) as f64).min(240.0);
    let centre = |node: usize| {
        let (x, y) = layout.places[node];
        ((MARGIN + x * column).round(), (TOP + (y + 0.5) * row).round())
    };
    // A link within a column bends around the nodes between its ends, towards the nearer edge.
    let via = |from: Point, to: Point| {
        let skips = from.0 == to.0 && (from.1 - to.1).abs() > row * 1.5;
        let bend = if skips { (radius * 4.5_f64).copysign(from.0 - WIDTH / 2.0) } else { 0.0 };
        ((from.0 + to.0) / 2.0 + bend, (from.1 + to.1) / 2.0)
    };
    let height = (TOP + layout.rows * row + 6.0).round();
    let svg = html! {
        svg xmlns="http://www.w3.org/2000/svg" width=(WIDTH) height=(height) viewBox={ "0 0 " (WIDTH) " " (height) }
            font-family="sans-serif" font-size="12.5" fill=(hex(INK)) {
            rect width=(WIDTH) height=(height) fill="#fff" {}
            text x="2" y="17" font-size="15.3" font-weight="bold" { (title) }
            (legend(network, &links))
            g fill="none" stroke-width="1.5" {
                @for &(state, from, to) in &links {
                    (state.draw(centre(from), via(centre(from), centre(to)), centre(to), radius))
                }
            }
            g font-size=(font) text-anchor="middle" {
                @for (index, node) in network.nodes.iter().enumerate() {
                    @let ((x, y), (_, fill, ink)) = (centre(index), NodeState::of(node).look());
                    @let label = if radius < 12.0 { node.name.trim_start_matches('n') } else { &node.name };
                    g data-node=[node.trace.as_ref().map(|_| &node.name)] {
                        title { (describe(network, node)) }
                        circle cx=(x) cy=(y) r=(radius) fill=(fill) {}
                        text x=(x) y=(y + 3.5) fill=(ink) { (label) }
                    }
                }
            }
        }
    };
    svg.into_string()
}
