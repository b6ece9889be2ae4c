//! Draws the nodes in columns by their distance from the first, which suits chains, rings and small networks.

use maud::{Markup, html};

use super::states::{Link, NodeState, Point};
use super::{NAME_FONT, TOP, WIDTH, node_group, text_width};
use crate::view::layout::lay_out;
use crate::view::network::{NetworkView, node_number};

const MARGIN: f64 = 44.0;
/// Names stand below their nodes, so a larger network of named nodes would be too tall or too wide.
const MOST_NAMED_NODES: usize = 40;

/// The most columns, and the sizes in pixels.
struct Sizes {
    columns: usize,
    margin: f64,
    radius: f64,
    row: f64,
    font: f64,
}

/// The drawing and its height, unless a layer or a name does not fit.
pub(super) fn draw(network: &NetworkView, links: &[Link], neighbors: &[Vec<usize>]) -> Option<(Markup, f64)> {
    let is_named = !network.nodes.iter().all(|node| node_number(&node.name).is_some());
    let widest = network.nodes.iter().map(|node| text_width(&node.name)).fold(0.0, f64::max) + 16.0;
    let Sizes { columns, margin, radius, row, font } = if is_named {
        let columns = ((WIDTH / widest) as usize).clamp(1, 25);
        Sizes { columns, margin: MARGIN.max(widest / 2.0), radius: 9.0, row: 48.0, font: NAME_FONT }
    } else if network.is_large() {
        Sizes { columns: 40, margin: MARGIN, radius: 10.5, row: 32.0, font: 9.0 }
    } else {
        Sizes { columns: 25, margin: MARGIN, radius: 15.0, row: 46.0, font: 10.5 }
    };
    let layout = lay_out(neighbors, columns)?;
    if is_named && (network.nodes.len() > MOST_NAMED_NODES || layout.bands > 1) {
        return None;
    }
    let column = ((WIDTH - 2.0 * margin) / (layout.columns.max(2) - 1) as f64).min(widest.max(240.0));
    let centre = |node: usize| {
        let (x, y) = layout.places[node];
        ((margin + x * column).round(), (TOP + (y + 0.5) * row).round())
    };
    // A link within a column bends around the nodes between its ends, towards the nearer edge.
    let via = |from: Point, to: Point| {
        let skips = from.0 == to.0 && (from.1 - to.1).abs() > row * 1.5;
        let bend = if skips { (radius * 4.5_f64).copysign(from.0 - WIDTH / 2.0) } else { 0.0 };
        ((from.0 + to.0) / 2.0 + bend, (from.1 + to.1) / 2.0)
    };
    let drawing = html! {
        g fill="none" stroke-width="1.5" {
            @for &(state, from, to) in links {
                (state.draw(centre(from), via(centre(from), centre(to)), centre(to), radius))
            }
        }
        g font-size=(font) text-anchor="middle" {
            @for (index, node) in network.nodes.iter().enumerate() {
                @let ((x, y), (_, fill, ink)) = (centre(index), NodeState::of(node).look());
                (node_group(network, node, html! {
                    circle cx=(x) cy=(y) r=(radius) fill=(fill) {}
                    @if is_named {
                        text x=(x) y=(y + radius + font + 1.0) stroke="#fff" stroke-width="3" paint-order="stroke" { (node.name) }
                    } @else {
                        text x=(x) y=(y + 3.5) fill=(ink) { (node.name[usize::from(network.is_large())..]) }
                    }
                }))
            }
        }
    };
    Some((drawing, layout.rows * row))
}
