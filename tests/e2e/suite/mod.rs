//! `gptp-lab test`: its results, bad input, the estimate of hops, and real interfaces.

mod bad_input;
mod hops;
mod interface;
mod results;

use serde_json::Value;

use crate::hosted::isolated;
use crate::support::{Finished, Lab};

const PTP4L: &str = "ptp4l -f /usr/share/doc/linuxptp/configs/gPTP.cfg -i{interfaces} -m -q";

/// Runs `test` in a user namespace, with its result in the folder `out`.
fn test(lab: &Lab, arguments: &str) -> Finished {
    isolated(lab, &format!("test --out out {arguments}")).output().unwrap().into()
}

/// Each case's id and verdict, such as `sync.clock-step pass`.
fn verdicts(summary: &Value) -> Vec<String> {
    let text = |case: &Value| format!("{} {}", case["id"].as_str().unwrap(), case["verdict"].as_str().unwrap());
    summary["cases"].as_array().unwrap().iter().map(text).collect()
}
