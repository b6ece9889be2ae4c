//! Charts and pages, shared by report.html and the live page.

use std::io;
use std::path::Path;

use gptp::PortRole;

/// The limit that charts show: the accuracy that 802.1AS networks are commonly held to.
pub const LIMIT_NS: f64 = 1000.0;

/// A role's name in metrics and pages.
pub fn role_name(role: PortRole) -> &'static str {
    match role {
        PortRole::TimeTransmitter => "time-transmitter",
        PortRole::TimeReceiver => "time-receiver",
        PortRole::Passive => "passive",
        _ => "disabled",
    }
}

/// Writes report.html into a result folder, from the folder's other files.
pub fn write_report(folder: &Path) -> io::Result<()> {
    let summary = std::fs::read_to_string(folder.join("summary.json"))?;
    std::fs::write(folder.join("report.html"), maud::html! { (maud::DOCTYPE) pre { (summary) } }.into_string())
}
