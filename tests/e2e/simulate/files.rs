//! What `simulate` writes and prints, and what it refuses.

use std::process::Command;

use serde_json::Value;

use super::{SMALL, assert_has, assert_refused, read_csv};
use crate::support::{BINARY, Finished, Lab, entry, error_ns};

#[test]
fn a_result_has_every_file_and_its_scenario_runs_again() {
    let lab = Lab::new();
    let shown = lab.run(&format!("simulate {SMALL} --replications 2 --seed 5")).expect_status(0);
    assert_has(&shown.stdout, &["rms ns", "n4", "5 of 5 nodes ended synchronized", "results/chain-5-001"]);
    let first: Value = serde_json::from_str(&lab.read("results/chain-5-001/summary.json")).unwrap();
    assert!(first["format"] == 1 && first["engine"] == "simulate" && first["seed"] == 5 && first["passed"] == true);
    let last = entry(&first, "n4", 0);
    assert!(last["hop"] == 4 && last["grandmaster"] == "n0" && last["samples"] == 2 * 3 * 64);
    assert!((last["link_delay_ns"].as_f64().unwrap() - 500.0).abs() < 15.0);
    assert_eq!(first["ports"].as_array().unwrap().len(), 8);
    assert_has(&lab.read("results/chain-5-001/report.html"), &["chain-5"]);
    let events = lab.read("results/chain-5-001/events.jsonl");
    let mut events = events.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    assert!(events.any(|event| event["kind"] == "synced" && event["node"] == "n4" && event["replication"] == 1));
    assert_eq!(lab.summary("simulate results/chain-5-001/scenario.toml")["nodes"], first["nodes"]);
}

#[test]
fn thinned_samples_hold_each_nodes_peak_and_mtie_its_swing() {
    let lab = Lab::new();
    let summary = lab.summary("simulate chain-5 --duration 200s --set warmup=10s --replications 2 --out long");
    let rows = read_csv(&lab, "long/samples.csv");
    assert!(rows.len() < 11_000, "{} rows", rows.len());
    for node in ["n1", "n4"] {
        let counted = rows.iter().filter(|row| row["node"] == node && row["time_s"].parse::<f64>().unwrap() >= 10.0);
        let peak = counted.map(|row| row["time_error_ns"].parse::<f64>().unwrap().abs()).fold(0.0, f64::max);
        assert_eq!(peak, error_ns(&summary, node, "max_abs"));
    }
    let curves = &summary["stability"][0];
    let longest = curves["mtie"].as_array().unwrap().last().unwrap();
    assert!(curves["name"] == "n4" && longest["tau_s"] == 128.0 && curves["tdev"][0]["tau_s"] == 1.0 / 64.0);
    assert!((1.0..=2.0).contains(&(longest["ns"].as_f64().unwrap() / error_ns(&summary, "n4", "max_abs"))));
}

#[test]
fn an_existing_result_is_never_overwritten() {
    let lab = Lab::new();
    std::fs::create_dir(lab.path("kept")).unwrap();
    lab.summary(&format!("simulate {SMALL} --out kept"));
    let before = lab.read("kept/summary.json");
    assert_refused(&lab, &format!("simulate {SMALL} --seed 2 --out kept"), "never overwritten");
    assert_refused(&lab, &format!("simulate {SMALL} --out kept/summary.json"), "is a file");
    assert_eq!(lab.read("kept/summary.json"), before);
}

#[test]
fn a_full_disk_gives_a_clear_error_and_spares_earlier_results() {
    let lab = Lab::new();
    let script = format!(
        "mkdir disk && mount -t tmpfs -o size=2m none disk && \"$0\" simulate {SMALL} --out disk/first >/dev/null || exit 9
         cp -r disk/first copy
         cat /dev/zero >disk/filler; truncate -s -16K disk/filler
         \"$0\" simulate {SMALL} --out disk/second
         status=$?
         diff -r copy disk/first && ! ls -A disk/second | grep -e partial -e summary && exit $status"
    );
    let mut command = Command::new("unshare");
    command.args(["--map-root-user", "--mount", "sh", "-c", &script, BINARY]).current_dir(lab.path(""));
    let run = Finished::from(command.output().unwrap()).expect_status(3);
    assert_has(&run.stderr, &["cannot write disk/second/", "the disk is full"]);
    assert_has(&run.stdout, &["rms ns"]);
}

#[test]
fn a_capture_holds_the_frames_that_the_ports_counted() {
    let lab = Lab::new();
    let summary = lab.summary(&format!("simulate {SMALL} --replications 3 --capture n1-n0 --out captured"));
    let file = std::fs::File::open(lab.path("captured/n0-n1.pcapng")).unwrap();
    let (mut reader, mut frames) = (pcap_file::pcapng::PcapNgReader::new(file).unwrap(), 0_u64);
    while let Some(block) = reader.next_block() {
        frames += u64::from(block.unwrap().into_enhanced_packet().is_some());
    }
    let ends = &summary["ports"].as_array().unwrap()[..2];
    let sent: u64 =
        ends.iter().flat_map(|port| port["sent"].as_object().unwrap().values()).filter_map(Value::as_u64).sum();
    // A frame that waits out its turnaround at the end is counted, but has not left.
    assert!(sent > 100 && (sent - 4..=sent).contains(&frames), "{frames} of {sent}");
    assert_eq!(summary["nodes"], lab.summary(&format!("simulate {SMALL} --replications 3"))["nodes"]);
}

#[test]
fn a_kernel_link_is_modelled_with_one_notice() {
    let lab = Lab::new();
    let run = lab
        .run(&format!("simulate {SMALL} --set link.timestamping=kernel --set link.delay=100us --json"))
        .expect_status(0);
    assert_eq!(run.stderr.matches("treated as modelled").count(), 1);
    assert_has(&run.json()["notices"].to_string(), &["treated as modelled"]);
    assert!((entry(&run.json(), "n4", 0)["link_delay_ns"].as_f64().unwrap() - 100_000.0).abs() < 30.0);
}

#[test]
fn bad_commands_are_refused_before_anything_is_made() {
    let lab = Lab::new();
    lab.write("other.toml", "[link]\ntimestamping = \"kernel\"\n[nodes.n2]\ncommand = [\"true\"]");
    assert_refused(&lab, "simulate other.toml", "n2 is another program");
    assert_refused(&lab, "simulate chain-5 --replications 0", "replications");
    assert_refused(&lab, "simulate chain-5 --jobs 0", "--jobs");
    assert_refused(&lab, "simulate chain-5 --jobs 5000", "limit of 1024");
    assert_refused(&lab, "simulate chain-5 --capture n0-n3", "n0-n3");
}
