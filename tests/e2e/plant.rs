//! A small plant whose names would break a page, a table, a label or a path if they were not kept as text.

use crate::support::Lab;

pub(crate) const NAMES: [&str; 6] =
    ["PLC", "switch-1", "=A1+B2-K3", "../Hall 2/drive.1", "轴 \"Z\", Bob's \\", "</text><script>x()</script>&amp;"];

/// The rows of its cable list, with each node as an index into `NAMES`, and a length in metres.
pub(crate) const CABLES: [(usize, usize, u32); 5] = [(0, 1, 20), (1, 2, 100), (1, 3, 7), (3, 4, 50), (5, 4, 2)];

pub(crate) const NOISE: &str = "clock.model = 'sinusoidal'\ntimestamps = { granularity = '8 ns', error = '4 ns' }\n";

/// Writes the cable list as plant.csv, and returns a scenario that reads it and goes on with `rest`.
pub(crate) fn scenario(lab: &Lab, rest: &str) -> String {
    let mut table = csv::WriterBuilder::new().delimiter(b';').from_path(lab.path("plant.csv")).unwrap();
    table.write_record(["From", "To", "Length"]).unwrap();
    for (from, to, metres) in CABLES {
        table.write_record([NAMES[from], NAMES[to], &metres.to_string()]).unwrap();
    }
    format!("topology.file = 'plant.csv'\n{NOISE}{rest}")
}
