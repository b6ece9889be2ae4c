//! Charts and pages, shared by report.html and the live page.
//!
//! Every chart is SVG drawn here. The script of a page only chooses among charts, or fetches fresh ones.

mod axis;
mod budget;
pub(crate) mod capture;
mod comparison;
mod error_charts;
mod heat;
mod ladder;
mod layout;
mod live;
mod network;
mod page;
mod panel;
mod plot;
mod report;
mod run;
mod saved;
mod solve;
mod suite;
mod sweep;
mod topology;
mod units;
mod verdict;

pub use self::live::LivePage;
pub use self::network::{Cell, FaultMark, NetworkView, NodeView, PortView, Trace, carrying_domain};
pub use self::report::{Report, write_report};
pub use self::units::LIMIT_NS;
#[allow(deprecated)]
pub use crate::deprecated::{Scene, carrier};
