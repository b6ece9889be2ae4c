//! Draws a plant as an outline in several columns, with each device's name and peak error beside it.

use std::collections::HashMap;

use maud::{Markup, html};
use unicode_width::UnicodeWidthChar;

use super::rows::{Row, RowKind, in_columns, outline};
use super::states::{Link, LinkState, NodeState, Point};
use super::{NAME_FONT, TOP, WIDTH, node_group, text_width};
use crate::view::network::NetworkView;
use crate::view::plot::{MUTED, hex};
use crate::view::units::nanos;

const ROW: f64 = 22.0;
const INDENT: f64 = 22.0;
const RADIUS: f64 = 5.5;
/// From a node's centre to its name.
const NAME_GAP: f64 = 11.0;
/// The room after a name, for the peak error and the gap to the next column.
const FIGURE_WIDTH: f64 = 76.0;
const SHORTEST_COLUMN: usize = 12;
/// A longer name loses its middle, since names differ most at their ends.
const NAME_LETTERS: usize = 40;

fn shortened(name: &str) -> String {
    let fitting = |letters: &mut dyn Iterator<Item = char>, mut room: usize| {
        let fits = |letter: &char| room.checked_sub(letter.width().unwrap_or(0)).map(|left| room = left).is_some();
        letters.take_while(fits).map(char::len_utf8).sum::<usize>()
    };
    if fitting(&mut name.chars(), NAME_LETTERS) == name.len() {
        return name.to_owned();
    }
    let (head, tail) =
        (fitting(&mut name.chars(), NAME_LETTERS / 2 - 1), fitting(&mut name.chars().rev(), NAME_LETTERS / 2));
    format!("{}…{}", &name[..head], &name[name.len() - tail..])
}

struct Outline<'a> {
    network: &'a NetworkView,
    /// By the link's nodes, the one with the mark last.
    states: HashMap<[usize; 2], LinkState>,
    /// The last row that hangs from each node, as an index into the whole outline.
    last_child: HashMap<usize, usize>,
}

/// The drawing and its height.
pub(super) fn draw(network: &NetworkView, links: &[Link], neighbors: &[Vec<usize>]) -> (Markup, f64) {
    let rows = outline(neighbors);
    let width = |row: &Row| INDENT * row.indent as f64 + text_width(&shortened(&network.nodes[row.node].name));
    let widest = RADIUS + NAME_GAP + rows.iter().map(width).fold(0.0, f64::max) + FIGURE_WIDTH;
    let count = ((WIDTH / widest) as usize).min(rows.len() / SHORTEST_COLUMN).max(1);
    let columns = in_columns(&rows, count);
    let outline = Outline {
        network,
        states: links.iter().map(|&(state, from, to)| ([from, to], state)).collect(),
        last_child: rows.iter().enumerate().filter_map(|(index, row)| Some((row.parent?, index))).collect(),
    };
    let (mut drawn, mut parts) = (0, Vec::new());
    for (index, column) in columns.iter().enumerate() {
        drawn += column.iter().filter(|row| row.kind != RowKind::Continued).count();
        parts.push(outline.column(column, (WIDTH / count as f64 * index as f64).round() + 2.0 * RADIUS, drawn));
    }
    let height = ROW * columns.iter().map(Vec::len).max().unwrap_or(0) as f64;
    (html! { g font-size=(NAME_FONT) { @for part in parts { (part) } } }, height)
}

impl Outline<'_> {
    /// `drawn` counts the outline's rows up to the end of this column.
    fn column(&self, rows: &[Row], left: f64, drawn: usize) -> Markup {
        let centre = |index: usize| (left + INDENT * rows[index].indent as f64, TOP + ROW * (index as f64 + 0.5));
        // For each node, where the line down from it has got to.
        let mut reached = HashMap::new();
        let mut links = Vec::new();
        for (index, row) in rows.iter().enumerate() {
            if let Some((parent, top)) = row.parent.and_then(|parent| Some((parent, reached.get_mut(&parent)?))) {
                links.push(self.link([parent, row.node], top, centre(index)));
            }
            if row.kind != RowKind::Loop {
                reached.insert(row.node, centre(index));
            }
        }
        let goes_on = |row: &&Row| row.kind != RowKind::Loop && self.last_child.get(&row.node) >= Some(&drawn);
        let bottom = TOP + ROW * rows.len() as f64 + 4.0;
        html! {
            g fill="none" stroke-width="1.5" {
                @for link in links { (link) }
                @for row in rows.iter().filter(goes_on) { (trunk(reached[&row.node], bottom)) }
            }
            @for (index, row) in rows.iter().enumerate() { (self.row(row, centre(index))) }
        }
    }

    /// Extends the line below a parent, which ends at `top`, to a child. Only the last piece is the link's own, and
    /// shows its state.
    fn link(&self, [parent, child]: [usize; 2], top: &mut Point, to: Point) -> Markup {
        let is_straight = top.0 == to.0;
        let from = (top.0, if is_straight { to.1 - ROW } else { to.1 });
        let middle = ((from.0 + to.0) / 2.0, (from.1 + to.1) / 2.0);
        let shared = html! { @if from.1 > top.1 { (trunk(*top, from.1)) } };
        *top = from;
        let own = match (self.states.get(&[parent, child]), self.states.get(&[child, parent])) {
            (Some(state), _) => state.draw(from, middle, to, RADIUS),
            (_, Some(state)) => state.draw(to, middle, from, if is_straight { RADIUS } else { 1.0 }),
            _ => html! {},
        };
        html! { (shared) (own) }
    }

    fn row(&self, row: &Row, (x, y): Point) -> Markup {
        let node = &self.network.nodes[row.node];
        // The left-to-right mark keeps what follows out of a name in a right-to-left script.
        let (name, muted) = (shortened(&node.name) + "\u{200e}", hex(MUTED));
        let peak = node.trace.as_ref().and_then(|trace| trace.peak_ns).map(nanos);
        let (text_x, text_y) = (x + NAME_GAP, y + 4.0);
        match row.kind {
            RowKind::Node => node_group(
                self.network,
                node,
                html! {
                    circle cx=(x) cy=(y) r=(RADIUS) fill=(NodeState::of(node).look().1) {}
                    text x=(text_x) y=(text_y) { (name) tspan dx="6" fill=(muted) font-size="10.5" { (peak.unwrap_or_default()) } }
                },
            ),
            RowKind::Loop | RowKind::Continued => html! {
                circle cx=(x) cy=(y) r=(RADIUS - 1.0) fill="#fff" stroke=(muted) {}
                text x=(text_x) y=(text_y) fill=(muted) font-style="italic" {
                    (name) @if row.kind == RowKind::Loop { " (loop)" } @else { " (cont.)" }
                }
            },
        }
    }
}

fn trunk((x, top): Point, bottom: f64) -> Markup {
    html! { path d={ "M" (x) " " (top) "V" (bottom) } stroke=(hex(MUTED)) {} }
}
