//! The network as a diagram: sync state on the nodes, and port roles on the links.
//!
//! It is drawn in layers if those leave room for every name, and otherwise as an outline.

mod layers;
mod outline;
mod rows;
mod states;

use maud::{Markup, html};
use unicode_width::UnicodeWidthStr;

use self::states::{Link, LinkState, NodeState, links};
use super::network::{NetworkView, NodeView};
use super::plot::{INK, hex};
use super::units::maybe_nanos;

const WIDTH: f64 = 1310.0;
const TOP: f64 = 64.0;
/// The size of a name that stands outside its node, and about how wide a letter then is.
const NAME_FONT: f64 = 12.0;
const LETTER_WIDTH: f64 = 7.0;

fn text_width(text: &str) -> f64 {
    LETTER_WIDTH * text.width() as f64
}

/// What the reader points at to see a node's ports, and clicks for its history.
fn node_group(network: &NetworkView, node: &NodeView, content: Markup) -> Markup {
    html! { g data-node=[node.trace.as_ref().map(|_| &node.name)] { title { (describe(network, node)) } (content) } }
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

fn legend(network: &NetworkView, links: &[Link]) -> Markup {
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
    let (drawing, height) =
        layers::draw(network, &links, &neighbors).unwrap_or_else(|| outline::draw(network, &links, &neighbors));
    let height = (TOP + height + 6.0).round();
    let svg = html! {
        svg xmlns="http://www.w3.org/2000/svg" width=(WIDTH) height=(height) viewBox={ "0 0 " (WIDTH) " " (height) }
            font-family="sans-serif" font-size="12.5" fill=(hex(INK)) {
            rect width=(WIDTH) height=(height) fill="#fff" {}
            text x="2" y="17" font-size="15.3" font-weight="bold" { (title) }
            (legend(network, &links))
            (drawing)
        }
    };
    svg.into_string()
}
