//! Real netem, in a User-mode Linux guest, since the host's kernel may lack it.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::process::{Command, Stdio};

use serde_json::Value;

use super::testbed::assert_mentions;
use crate::support::{BINARY, Finished, Lab, entry, take_the_machine};

const SCENARIO: &str = r#"duration = "8 s"
warmup = "5 s"
topology.nodes = 2
link = { timestamping = "kernel", delay = "20 ms", asymmetry = "5 ms", jitter = "20 us", loss = 0.01 }
gptp = { pdelay_interval = "125 ms", nrr_window = 16, nrr_median = 5 }"#;

/// The guest's first process. It sees the host's files read-only, and its exit status does not come out.
const INIT: &str = r#"#!/bin/sh
export PATH=/usr/sbin:/usr/bin:/sbin:/bin XDG_RUNTIME_DIR=/run
mount -t proc proc /proc
mount -t tmpfs tmpfs /run
for module in veth sch_netem sch_ingress cls_u32 act_mirred; do insmod "$(find 'MODULES' -name $module.ko)"; done
cd /run
'BINARY' run 'SCENARIO' --listen 0.0.0.0:0 --out out --json >summary &
until 'BINARY' status >/dev/null 2>&1 || ! kill -0 $!; do sleep 0.2; done
nsenter --target "$(pgrep -P $!)" --net tc qdisc show
wait $!
echo "exit status $?"
echo "summary $(tr -d '\n' <summary)"
sleep 1
echo o >/proc/sysrq-trigger
"#;

#[test]
fn netem_is_installed_where_pdelay_measures_its_delay() {
    take_the_machine();
    let folders: Vec<_> = std::env::split_paths(&std::env::var_os("PATH").unwrap()).collect();
    let folder = folders.iter().find(|folder| folder.join("linux.uml").exists()).expect("scripts/test gets linux.uml");
    let lab = Lab::new();
    lab.write("s.toml", SCENARIO);
    let init = INIT.replace("MODULES", folder.join("../lib/uml/modules").to_str().unwrap());
    lab.write("init", init.replace("SCENARIO", lab.path("s.toml").to_str().unwrap()).replace("BINARY", BINARY));
    fs::set_permissions(lab.path("init"), Permissions::from_mode(0o755)).unwrap();

    // The guest signals its whole process group when it ends.
    let mut guest = Command::new("setsid");
    guest.args([
        "--wait",
        "timeout",
        "--kill-after=5",
        "120",
        "linux.uml",
        "mem=256M",
        "root=/dev/root",
        "ro",
        "quiet",
    ]);
    guest.args(["rootfstype=hostfs", "rootflags=/", "con=null", "ssl=null", "con0=null,fd:1"]);
    guest.arg(format!("init={}", lab.path("init").display())).arg(format!("uml_dir={}", lab.path("").display()));
    let console = Finished::from(guest.env("TMPDIR", "/dev/shm").stdin(Stdio::null()).output().unwrap()).stdout;

    assert_mentions(&console, &["qdisc netem", "delay 25ms", "delay 15ms", "loss 1%", "exit status 0"]);
    assert!(!console.contains("user-space delay line"));
    let summary: Value =
        serde_json::from_str(console.lines().find_map(|line| line.strip_prefix("summary ")).unwrap()).unwrap();
    assert_eq!(summary["live"]["delay_mechanism"], "netem");
    let node = entry(&summary, "n1", 0);
    assert!((19.9e6..30e6).contains(&node["link_delay_ns"].as_f64().unwrap()), "{node}");
    // Syncs take the slow way, so the node is behind by the asymmetry.
    assert!((-9e6..-1e6).contains(&node["time_error_ns"]["mean"].as_f64().unwrap()), "{node}");
}
