//! A ladder diagram: the frames between the tester and the device, one to a row.
//!
//! The tester's first port is on the left of the device, and its others are on the right.

use maud::{Markup, html};

use super::plot::{AMBER, BLUE, GRID, INK, MUTED, RED, hex};
use crate::junit::printable;
use crate::suite::{LadderFrame, LadderRow};

const WIDTH: i32 = 1320;
/// The baseline of the headings, which leaves room for the page's button above them.
const HEADINGS: i32 = 42;
const HEAD: i32 = HEADINGS + 16;
const ROW: i32 = 27;
/// Where the columns of frame numbers and of times end.
const NUMBER_END: i32 = 52;
const TIME_END: i32 = 150;
const FIRST_LANE: i32 = 225;
const LAST_LANE: i32 = WIDTH - 70;
/// About the width of a character.
const CHARACTER: i32 = 7;

/// The diagram as an SVG document.
pub(super) fn ladder(rows: &[LadderRow]) -> String {
    let is_bridge = rows.iter().any(|row| matches!(row, LadderRow::Frame(frame) if frame.port > 0));
    let device = if is_bridge { FIRST_LANE.midpoint(LAST_LANE) } else { LAST_LANE };
    let lanes = match is_bridge {
        true => vec![(FIRST_LANE, "Tester at port 0"), (device, "Device"), (LAST_LANE, "Tester at port 1")],
        false => vec![(FIRST_LANE, "Tester"), (device, "Device")],
    };
    let height = HEAD + ROW * (rows.len() as i32 + 1);
    let svg = html! {
        svg xmlns="http://www.w3.org/2000/svg" viewBox={ "0 0 " (WIDTH) " " (height) } font-family="sans-serif" font-size="13" {
            rect width=(WIDTH) height=(height) fill="#fff" {}
            g fill=(hex(MUTED)) text-anchor="end" { text x=(NUMBER_END) y=(HEADINGS) { "Frame" } text x=(TIME_END) y=(HEADINGS) { "Time (s)" } }
            @for (x, name) in lanes {
                text x=(x) y=(HEADINGS) text-anchor="middle" font-weight="bold" fill=(hex(INK)) { (name) }
                line x1=(x) x2=(x) y1=(HEAD - 8) y2=(height) stroke=(hex(MUTED)) stroke-width="2" {}
            }
            @for (row, index) in rows.iter().zip(1..) {
                g transform={ "translate(0 " (HEAD + ROW * index) ")" } { (draw(row, device)) }
            }
        }
    };
    svg.into_string()
}

fn draw(row: &LadderRow, device: i32) -> Markup {
    match row {
        LadderRow::Frame(frame) => arrow(frame, device),
        LadderRow::Gap(frames) => html! {
            text x=(TIME_END) y="-4" text-anchor="end" font-style="italic" fill=(hex(MUTED)) { "⋮ " (frames) " more" }
        },
        LadderRow::Step { at_s, text } => band(*at_s, text, &hex(GRID), &hex(INK)),
        LadderRow::Failure { at_s, text } => band(*at_s, &format!("Fails: {text}"), &hex(RED), "#fff"),
    }
}

fn arrow(frame: &LadderFrame, device: i32) -> Markup {
    let tester = if frame.port == 0 { FIRST_LANE } else { LAST_LANE };
    let (from, to) = if frame.from_device { (device, tester) } else { (tester, device) };
    let color = hex(match (frame.from_device, &frame.note) {
        (true, Some(_)) => RED,
        (false, Some(_)) => AMBER,
        (true, None) => BLUE,
        (false, None) => MUTED,
    });
    let label = frame.note.as_ref().map_or_else(|| frame.label.clone(), |note| format!("{}: {note}", frame.label));
    let back = if to > from { -9 } else { 9 };
    html! {
        title { (printable(&label)) }
        text x=(NUMBER_END) y="0" text-anchor="end" fill=(hex(MUTED)) { (frame.number) }
        (time(frame.at_s))
        line x1=(from) x2=(to) y1="0" y2="0" stroke=(color) stroke-width="1.5" {}
        path d={ "M" (to) " 0l" (back) " -4v8z" } fill=(color) {}
        // The label starts at the sender, so that the two directions are told apart at a glance.
        text x=(from - back) y="-5" text-anchor=(if to > from { "start" } else { "end" }) fill=(color)
            font-weight=[frame.note.as_ref().map(|_| "bold")] { (fitted(&label, (to - from).abs())) }
    }
}

/// A line of text across all lanes.
fn band(at_s: f64, text: &str, background: &str, color: &str) -> Markup {
    let (left, width) = (FIRST_LANE - 50, WIDTH - FIRST_LANE + 45);
    html! {
        title { (printable(text)) }
        (time(at_s))
        rect x=(left) y="-17" width=(width) height="22" rx="4" fill=(background) {}
        text x=(left + 10) y="-1" font-weight="bold" fill=(color) { (fitted(text, width)) }
    }
}

fn time(at_s: f64) -> Markup {
    html! { text x=(TIME_END) y="0" text-anchor="end" fill=(hex(INK)) { (format!("{at_s:.6}")) } }
}

/// The text, cut to fit a width. The whole of it is the row's tooltip.
fn fitted(text: &str, width: i32) -> String {
    let (text, room) = (printable(text), ((width - 24) / CHARACTER) as usize);
    if text.chars().count() <= room { text } else { text.chars().take(room - 1).chain(['…']).collect() }
}
