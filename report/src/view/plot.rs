//! The frame that every chart shares, drawn with plotters.
//!
//! Plotters rounds to whole units, so charts are drawn at twice the size at which a page shows them.

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::axis::Axis;
use super::units::{LIMIT_NS, nanos};

pub(super) const INK: RGBColor = RGBColor(0x1f, 0x29, 0x37);
pub(super) const MUTED: RGBColor = RGBColor(0x5b, 0x66, 0x76);
pub(super) const GRID: RGBColor = RGBColor(0xe5, 0xe8, 0xed);
pub(super) const BLUE: RGBColor = RGBColor(0x1d, 0x63, 0xb8);
pub(super) const TEAL: RGBColor = RGBColor(0x0f, 0x96, 0x88);
pub(super) const AMBER: RGBColor = RGBColor(0xc2, 0x6a, 0x00);
pub(super) const YELLOW: RGBColor = RGBColor(0xff, 0xc1, 0x4d);
pub(super) const RED: RGBColor = RGBColor(0xc6, 0x28, 0x28);
pub(super) const VIOLET: RGBColor = RGBColor(0xb3, 0x9d, 0xdb);
const PALETTE: [RGBColor; 8] = [
    BLUE,
    RGBColor(0xe6, 0x8a, 0x00),
    TEAL,
    RGBColor(0xb8, 0x43, 0x94),
    RGBColor(0x56, 0xb4, 0xe9),
    RGBColor(0x6b, 0x4f, 0x2a),
    RGBColor(0x8a, 0xa8, 0x1e),
    INK,
];

/// The size of a chart that shares a row with another.
pub(super) const HALF: (u32, u32) = (1280, 680);
/// The size of a chart that has a row to itself.
pub(super) const WIDE: (u32, u32) = (2620, 660);
/// About the width of a character of a label.
pub(super) const CHARACTER_WIDTH: i32 = 15;
/// A curve of up to this many points gets a dot at each.
const MAX_DOTTED_POINTS: usize = 34;
const LABEL_SIZE: f64 = 31.0;
const LEGEND_ROW: i32 = 38;
const TITLE_HEIGHT: i32 = 56;
const Y_LABEL_AREA: i32 = 160;

pub(super) type Pixel = (i32, i32);

pub(super) fn hex(RGBColor(red, green, blue): RGBColor) -> String {
    format!("#{red:02x}{green:02x}{blue:02x}")
}

/// How a line is drawn.
#[derive(Clone, Copy, Debug)]
pub(super) struct Pen {
    pub(super) color: RGBColor,
    pub(super) dashed: bool,
}

impl Pen {
    pub(super) fn solid(color: RGBColor) -> Self {
        Self { color, dashed: false }
    }

    /// How many lines can be told apart.
    pub(super) const DISTINCT: usize = PALETTE.len() * 2;

    /// The pen of the `index`th of several lines.
    pub(super) fn nth(index: usize) -> Self {
        Self { color: PALETTE[index % PALETTE.len()], dashed: index / PALETTE.len() % 2 == 1 }
    }
}

/// One named line. A point whose value is not finite is a gap.
#[derive(Clone, Debug)]
pub(super) struct Curve {
    pub(super) name: String,
    pub(super) pen: Pen,
    pub(super) points: Vec<(f64, f64)>,
}

/// A chart before it is drawn.
#[derive(Clone, Debug)]
pub(super) struct Plot {
    pub(super) title: String,
    pub(super) size: (u32, u32),
    pub(super) x: Axis,
    pub(super) y: Axis,
    /// Room beside the axes, for long labels on the left and a colour scale on the right.
    pub(super) margins: (i32, i32),
    /// Whether faults are named above the axes, so that a legend must leave a row free.
    pub(super) names_faults: bool,
}

impl Plot {
    pub(super) fn new(title: impl Into<String>, x: Axis, y: Axis) -> Self {
        Self { title: title.into(), size: HALF, x, y, margins: (0, 40), names_faults: false }
    }

    /// The whole chart: title, axes and whatever `marks` draws.
    pub(super) fn draw(&self, marks: impl FnOnce(&Canvas)) -> String {
        self.render(true, 1, marks)
    }

    /// Only the title and the marks, to be laid over a chart with the same axes.
    pub(super) fn draw_overlay(&self, marks: impl FnOnce(&Canvas)) -> String {
        self.render(false, 1, marks)
    }

    /// A chart of lines with their legend, over whatever `under` draws.
    pub(super) fn draw_curves(&self, curves: &[Curve], under: impl FnOnce(&Canvas)) -> String {
        let (mut places, mut x, mut row) = (Vec::new(), Y_LABEL_AREA, 0);
        for curve in curves {
            let width = 84 + CHARACTER_WIDTH * curve.name.chars().count() as i32;
            if x > Y_LABEL_AREA && x + width > self.size.0 as i32 {
                (x, row) = (Y_LABEL_AREA, row + 1);
            }
            places.push((x, TITLE_HEIGHT + LEGEND_ROW * row + 14));
            x += width;
        }
        self.render(true, row + 1 + i32::from(self.names_faults), |canvas| {
            under(canvas);
            for (curve, (x, y)) in curves.iter().zip(places) {
                canvas.curve(curve);
                canvas.line(vec![(x, y), (x + 40, y)], curve.pen, 5);
                canvas.text(&curve.name, (x + 50, y), HPos::Left, INK);
            }
            if curves.iter().flat_map(|curve| &curve.points).all(|(_, y)| !y.is_finite()) {
                canvas.empty_message("No samples");
            }
        })
    }

    fn render(&self, framed: bool, legend_rows: i32, marks: impl FnOnce(&Canvas)) -> String {
        let mut svg = String::new();
        let size = (self.size.0, self.size.1 + (LEGEND_ROW * (legend_rows - 1)) as u32);
        {
            let root = SVGBackend::with_string(&mut svg, size).into_drawing_area();
            let font = |size: f64, color: RGBColor| ("sans-serif", size).into_font().color(&color);
            let chart = ChartBuilder::on(&root)
                .margin_top(TITLE_HEIGHT + LEGEND_ROW * legend_rows + 4)
                .margin_left(self.margins.0 + 4)
                .margin_right(self.margins.1)
                .margin_bottom(6)
                .x_label_area_size(84)
                .y_label_area_size(Y_LABEL_AREA)
                .build_cartesian_2d(self.x.clone(), self.y.clone());
            let Ok(mut chart) = chart else { return String::new() };
            if framed {
                assert_drawn(root.fill(&WHITE));
                assert_drawn(
                    chart
                        .configure_mesh()
                        .bold_line_style(GRID.stroke_width(2))
                        .axis_style(MUTED.stroke_width(2))
                        .set_all_tick_mark_size(8)
                        .label_style(font(LABEL_SIZE, MUTED))
                        .axis_desc_style(font(LABEL_SIZE, INK))
                        .x_desc(&self.x.title)
                        .y_desc(&self.y.title)
                        .draw(),
                );
            }
            let bold = ("sans-serif", 38.0, FontStyle::Bold).into_font().color(&INK);
            assert_drawn(root.draw_text(&self.title, &bold, (4, 10)));
            marks(&Canvas { root: &root, coordinates: chart.as_coord_spec().clone(), plot: self });
        }
        svg
    }
}

/// Drawing into a string does no I/O and loads no font, so it cannot fail.
fn assert_drawn<Error: std::fmt::Debug>(result: Result<(), Error>) {
    debug_assert!(result.is_ok(), "{result:?}");
}

/// Adds elements on top of a finished chart.
pub(super) fn overlay(chart: &str, elements: &str) -> String {
    format!("{}{elements}</svg>", chart.trim_end().trim_end_matches("</svg>"))
}

/// Draws within a chart's frame.
pub(super) struct Canvas<'a, 'svg> {
    root: &'a DrawingArea<SVGBackend<'svg>, Shift>,
    coordinates: Cartesian2d<Axis, Axis>,
    plot: &'a Plot,
}

impl Canvas<'_, '_> {
    pub(super) fn pixel(&self, x: f64, y: f64) -> Pixel {
        self.coordinates.translate(&(x, y))
    }

    /// The top left and the bottom right of the area within the axes.
    pub(super) fn corners(&self) -> [Pixel; 2] {
        [self.pixel(f64::MIN, f64::MAX), self.pixel(f64::MAX, f64::MIN)]
    }

    pub(super) fn text(&self, text: &str, at: Pixel, anchor: HPos, color: RGBColor) {
        let style = ("sans-serif", LABEL_SIZE).into_font().color(&color).pos(Pos::new(anchor, VPos::Center));
        assert_drawn(self.root.draw_text(&text.replace(char::is_control, " "), &style, at));
    }

    /// Explains an empty chart.
    pub(super) fn empty_message(&self, text: &str) {
        let [(left, top), (right, bottom)] = self.corners();
        self.text(text, ((left + right) / 2, (top + bottom) / 2), HPos::Center, MUTED);
    }

    pub(super) fn line(&self, mut points: Vec<Pixel>, pen: Pen, width: u32) {
        points.dedup();
        let style = pen.color.stroke_width(width);
        assert_drawn(if pen.dashed {
            self.root.draw(&plotters::element::DashedPathElement::new(points, 14, 10, style))
        } else {
            self.root.draw(&PathElement::new(points, style))
        });
    }

    pub(super) fn rectangle(&self, corners: [Pixel; 2], color: RGBColor, opacity: f64) {
        assert_drawn(self.root.draw(&Rectangle::new(corners, color.mix(opacity).filled())));
    }

    pub(super) fn polygon(&self, points: Vec<Pixel>, color: RGBColor) {
        assert_drawn(self.root.draw(&Polygon::new(points, color.mix(0.7).filled())));
    }

    fn curve(&self, curve: &Curve) {
        // A logarithmic scale cannot show an exact zero, such as a grandmaster's error.
        for run in curve.points.split(|&(_, y)| !y.is_finite() || (y == 0.0 && self.plot.y.is_log())) {
            let pixels: Vec<_> = run.iter().map(|&(x, y)| self.pixel(x, y)).collect();
            if curve.points.len() <= MAX_DOTTED_POINTS || run.len() == 1 {
                pixels
                    .iter()
                    .for_each(|&at| assert_drawn(self.root.draw(&Circle::new(at, 6, curve.pen.color.filled()))));
            }
            if pixels.len() > 1 {
                self.line(pixels, curve.pen, 4);
            }
        }
    }

    /// Draws the limit, on each side of zero that the axis reaches it.
    pub(super) fn limit(&self) {
        let [(left, top), (right, _)] = self.corners();
        for level in [LIMIT_NS, -LIMIT_NS].into_iter().filter(|&level| self.plot.y.holds(level)) {
            let (_, y) = self.pixel(0.0, level);
            self.line(vec![(left, y), (right, y)], Pen { color: RED, dashed: true }, 3);
            if level > 0.0 {
                self.text(
                    &format!("{} limit", nanos(level)),
                    (left + 12, if y - top < 34 { y + 24 } else { y - 20 }),
                    HPos::Left,
                    RED,
                );
            }
        }
    }
}

/// A chart of errors against hop. With `reach_limit` the axis includes the limit, which applies to peaks but not to rms.
pub(super) fn against_hop(title: &str, what: &str, reach_limit: bool, curves: &[Curve]) -> String {
    let points = || curves.iter().flat_map(|curve| &curve.points);
    let last = points().map(|&(hop, _)| hop as u32).max().unwrap_or(1);
    let values = points().map(|&(_, ns)| ns);
    let y = if reach_limit { Axis::magnitudes(what, values) } else { Axis::fitted(what, values) };
    Plot::new(title, Axis::hops(0, last), y).draw_curves(curves, |canvas| canvas.limit())
}
