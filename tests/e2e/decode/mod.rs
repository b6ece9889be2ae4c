//! `decode`: agreement with tshark, every container and link layer, damaged files, and what follows from messages.

mod analysis;
mod envelopes;
mod files;
mod findings;
mod fixture;
mod marks;
mod tshark;

use serde_json::Value;

use crate::support::Lab;

/// What `decode --json` makes of a whole, sound capture.
fn decode(capture: &[u8]) -> Value {
    let lab = Lab::new();
    lab.write("capture", capture);
    lab.summary("decode capture")
}

/// The elements of a JSON array.
#[track_caller]
fn each(array: &Value) -> impl Iterator<Item = &Value> {
    array.as_array().unwrap().iter()
}
