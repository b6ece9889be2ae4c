//! Hosted nodes with names of their own.

use super::isolated;
use crate::plant::{self, NAMES};
use crate::support::{Finished, Lab};

#[test]
fn a_program_gets_its_nodes_name_and_its_log_stays_in_the_result() {
    let lab = Lab::new();
    let script = "import os, sys, time; print(sys.argv[1], os.uname().nodename, flush=True); time.sleep(9)";
    let program = format!("nodes.'*drive*'.command = ['python3', '-c', '{script}', '{{node}}']");
    lab.write("plant.toml", plant::scenario(&lab, &format!("duration = '1 s'\n{program}")));
    let refused = lab.run("simulate plant.toml").expect_status(2);
    assert!(refused.stderr.contains(&format!("a command as {}", NAMES[3])), "{}", refused.stderr);
    Finished::from(isolated(&lab, "simulate plant.toml --allow-commands --out out").output().unwrap()).expect_status(0);
    assert!(lab.read("out/___Hall 2_drive_1~3.log").contains(&format!("{0} {0}", NAMES[3])));
}
