//! Charts and pages, shared by report.html and the live page.
//!
//! Every chart is SVG drawn here. The script of a page only chooses among charts, or fetches fresh ones.

mod axis;
mod budget;
mod comparison;
mod error_charts;
mod heat;
mod layout;
mod live;
mod page;
mod panel;
mod plot;
mod report;
mod run;
mod saved;
mod scene;
mod sweep;
mod topology;
mod units;

pub use self::live::LivePage;
pub use self::report::{Report, write_report};
pub use self::scene::{Cell, FaultMark, NodeView, PortView, Scene, Trace, carrier};

/// The limit on time error that charts and alerts show.
pub const LIMIT_NS: f64 = 1000.0;
