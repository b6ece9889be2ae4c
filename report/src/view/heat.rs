//! The heat map of hop against time.

use std::fmt::Write;

use maud::html;
use plotters::style::RGBColor;
use plotters::style::text_anchor::HPos;

use super::axis::{Axis, round_up};
use super::error_charts::{mark_time, time_axis};
use super::network::{Cell, NetworkView};
use super::plot::{Canvas, INK, Plot, RED, VIOLET, YELLOW, hex, overlay};
use super::units::{LIMIT_NS, nanos};

/// Beyond these, neighboring cells are drawn as one that shows their worst.
const MAX_ROWS: usize = 128;
const MAX_COLUMNS: usize = 130;

const WITHIN: [RGBColor; 7] = [
    RGBColor(0xe3, 0xf0, 0xfa),
    RGBColor(0xc2, 0xdd, 0xf2),
    RGBColor(0x96, 0xc4, 0xe8),
    RGBColor(0x63, 0xa4, 0xd9),
    RGBColor(0x37, 0x80, 0xc4),
    RGBColor(0x1a, 0x5b, 0xa3),
    RGBColor(0x0b, 0x36, 0x6e),
];
const OVER: [RGBColor; 4] =
    [YELLOW, RGBColor(0xf5, 0x82, 0x20), RGBColor(0xd6, 0x36, 0x1f), RGBColor(0x86, 0x12, 0x1b)];

/// The colours, from best to worst: within the limit, not synchronized, over the limit.
struct ColorScale {
    /// The upper bound of each colour within the limit; the last is the limit.
    within: Vec<f64>,
    /// The lower bound of each colour over the limit; the first is the limit.
    over: Vec<f64>,
}

impl ColorScale {
    /// Fits the colours to the range of the errors.
    fn new(network: &NetworkView) -> Self {
        let (mut within, mut most) = (Vec::new(), LIMIT_NS);
        for peaks in network.traces().map(|(_, trace)| network.sorted_peaks(trace)) {
            let good = &peaks[..peaks.partition_point(|&peak| peak <= LIMIT_NS)];
            within.extend(good.get(good.len() * 9 / 10));
            most = most.max(peaks.last().copied().unwrap_or(0.0)).min(1e18);
        }
        let usual = within.into_iter().fold(0.1, f64::max);
        let exact = usual / (WITHIN.len() - 1) as f64;
        let decade = 10_f64.powf(exact.log10().floor());
        let step = (exact / decade).round() * decade;
        let steps = (1..WITHIN.len()).map(|index| step * index as f64).filter(|&bound| bound < LIMIT_NS);
        let ratio = (most / LIMIT_NS).powf(1.0 / OVER.len() as f64);
        let mut over: Vec<_> = (1..OVER.len() as i32).map(|index| round_up(LIMIT_NS * ratio.powi(index))).collect();
        over.retain(|&low| low > LIMIT_NS && low < most);
        over.insert(0, LIMIT_NS);
        over.dedup();
        Self { within: steps.chain([LIMIT_NS]).collect(), over }
    }

    fn colors(&self) -> Vec<RGBColor> {
        [&WITHIN[..self.within.len()], &[VIOLET], &OVER[..self.over.len()]].concat()
    }

    /// An index into `colors`.
    fn of(&self, cell: &Cell) -> Option<usize> {
        match cell.peak_ns() {
            Some(peak) if peak > LIMIT_NS => Some(self.within.len() + self.over.partition_point(|&low| low < peak)),
            _ if cell.unsynced => Some(self.within.len()),
            peak => peak.map(|peak| self.within.partition_point(|&high| high < peak)),
        }
    }

    fn draw_scale(&self, canvas: &Canvas) {
        const STEP: i32 = 36;
        let [_, (right, bottom)] = canvas.corners();
        let swatch = |y: i32, color| canvas.rectangle([(right + 24, y - STEP), (right + 54, y)], color, 1.0);
        let label = |y: i32, text: &str, color| canvas.text(text, (right + 62, y), HPos::Left, color);
        let colors = WITHIN[..self.within.len()].iter().chain(&OVER[..self.over.len()]);
        let lower_bounds = [0.0].iter().chain(&self.within).chain(&self.over[1..]);
        for (index, (&color, &low)) in colors.zip(lower_bounds).enumerate() {
            let y = bottom - 64 - STEP * index as i32;
            swatch(y, color);
            label(y, &nanos(low), if low == LIMIT_NS { RED } else { INK });
        }
        swatch(bottom, VIOLET);
        label(bottom - STEP / 2, "not synced", INK);
    }
}

pub(super) fn heat_map(network: &NetworkView) -> String {
    let placed = || network.traces().filter_map(|(_, trace)| Some((trace.hop? as usize, trace)));
    let hops = placed().map(|(hop, _)| hop);
    let (first, last) = (hops.clone().min().unwrap_or(0), hops.max().unwrap_or(0));
    let cells = placed().map(|(_, trace)| trace.cells.len()).max().unwrap_or(0);
    let (hops_per_row, cells_per_column) = ((last - first + 1).div_ceil(MAX_ROWS), cells.div_ceil(MAX_COLUMNS).max(1));

    let scale = ColorScale::new(network);
    let mut grid = vec![vec![None; cells.div_ceil(cells_per_column)]; (last - first) / hops_per_row + 1];
    for (hop, trace) in placed() {
        for (index, cell) in trace.cells.iter().enumerate() {
            let worst = &mut grid[(hop - first) / hops_per_row][index / cells_per_column];
            *worst = scale.of(cell).max(*worst);
        }
    }

    let hop_axis = Axis::hops(first as u32, last as u32);
    let plot = Plot { margins: (0, 200), ..Plot::new("Peak error by hop and time", time_axis(network), hop_axis) };
    // One path per colour is a tenth the size of the rectangles that plotters would write.
    let colors = scale.colors();
    let mut paths = vec![String::new(); colors.len()];
    let frame = plot.draw(|canvas| {
        scale.draw_scale(canvas);
        let corner = |row: usize, column: usize| {
            canvas.pixel(network.time_of(column * cells_per_column), (first + row * hops_per_row) as f64 - 0.5)
        };
        for (row, line) in grid.iter().enumerate() {
            let mut column = 0;
            for run in line.chunk_by(|a, b| a == b) {
                let ((x, y), (right, top)) = (corner(row, column), corner(row + 1, column + run.len()));
                if let Some(level) = run[0] {
                    let _ = write!(paths[level], "M{x} {y}H{right}V{top}H{x}");
                }
                column += run.len();
            }
        }
        if paths.iter().all(String::is_empty) {
            canvas.empty_message("No samples");
        }
    });
    let cells = html! {
        g.cells shape-rendering="crispEdges" {
            @for (path, color) in paths.iter().zip(colors).filter(|(path, _)| !path.is_empty()) {
                path fill=(hex(color)) d=(path) {}
            }
        }
    };
    let marks = Plot { title: String::new(), ..plot }.draw_overlay(|canvas| mark_time(canvas, network));
    overlay(&frame, &(cells.into_string() + &marks))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cell_takes_the_colour_of_its_worst_state() {
        let scale = ColorScale { within: vec![100.0, LIMIT_NS], over: vec![LIMIT_NS, 1e6] };
        let color = |range_ns, unsynced| scale.of(&Cell { range_ns, unsynced }).map(|level| scale.colors()[level]);
        assert_eq!(color(None, false), None);
        assert_eq!(color(Some([-101.0, 5.0]), false), Some(WITHIN[1]));
        assert_eq!(color(Some([0.0, 1000.0]), false), Some(WITHIN[1]));
        assert_eq!(color(Some([0.0, 5.0]), true), Some(VIOLET));
        assert_eq!(color(Some([0.0, 1001.0]), true), Some(OVER[0]));
        assert_eq!(color(Some([-1e9, 0.0]), false), Some(OVER[1]));
    }
}
