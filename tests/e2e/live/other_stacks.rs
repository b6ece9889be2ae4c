//! Other people's programs as nodes, and our node on its own.

use serde_json::Value;

use super::testbed::{Bench, assert_all_synced, assert_mentions};
use crate::support::{entry, error_ns};

/// Software timestamps are good to some microseconds; a node that did not synchronize is off by seconds.
const TOLERANCE_NS: f64 = 200_000.0;

/// A chain of four with ptp4l at one end, in one of its own configurations, on software timestamps.
fn chain_with_ptp4l(node: &str, configuration: &str, roles: &str, duration_s: u32, rest: &str) -> Bench {
    let link = if node == "n0" { "n0-n1" } else { "n2-n3" };
    Bench::new().with(&format!(
        r#"duration = "{duration_s} s"
        warmup = "{} s"
        topology.nodes = 4
        clock = {{ model = "constant", offset = ["-50 ppm", "50 ppm"] }}
        gptp = {{ roles = "{roles}", pdelay_interval = "125 ms", nrr_window = 16, nrr_median = 5 }}
        links.{link}.timestamping = "kernel"
        nodes.{node}.command = ["ptp4l", "-f", "/usr/share/doc/linuxptp/configs/{configuration}.cfg", "-i", "{{interface}}",
            "-S", "-m", "-q", "--free_running=1", "--neighborPropDelayThresh=1000000", "--summary_interval=-3",
            "--freq_est_interval=0", {rest}"#,
        duration_s - 2
    ))
}

#[track_caller]
fn assert_follows_ptp4l(summary: &Value) {
    assert_all_synced(summary, 3);
    assert_eq!((&entry(summary, "n3", 0)["grandmaster"], &entry(summary, "n3", 0)["hop"]), (&"n0".into(), &3.into()));
    assert!(error_ns(summary, "n3", "rms") < TOLERANCE_NS, "{}", entry(summary, "n3", 0));
}

/// Our grandmaster is 5 ms ahead of the host, so that ptp4l cannot be right by doing nothing.
const GRANDMASTER_AHEAD: &str = r#"]
    nodes.n0.clock = { model = "ideal", epoch = "host" }
    faults = [{ at = "0 s", action = "clock-step", node = "n0", by = "5 ms" }]"#;

#[track_caller]
fn assert_ptp4l_follows(bench: &Bench, summary: &Value) {
    assert_all_synced(summary, 3);
    assert!(error_ns(summary, "n2", "max_abs") < 10.0);
    let log = bench.lab.read("out/n3.log");
    let offset = |line: &str| line.split_once("master offset")?.1.split_whitespace().next()?.parse::<f64>().ok();
    let last = log.lines().filter_map(offset).next_back();
    assert!(last.is_some_and(|offset_ns| (offset_ns + 5e6).abs() < TOLERANCE_NS), "{log}");
}

#[test]
fn we_take_time_from_ptp4l_with_its_gptp_configuration() {
    let bench = chain_with_ptp4l("n0", "gPTP", "elected", 12, r#""--priority1=100"]"#);
    assert_follows_ptp4l(&bench.live("s.toml --allow-commands"));
    assert_mentions(&bench.lab.read("out/n0.log"), &["assuming the grand master role"]);
}

#[test]
fn we_take_time_from_ptp4l_with_the_automotive_profile() {
    assert_follows_ptp4l(&chain_with_ptp4l("n0", "automotive-master", "fixed", 6, "]").live("s.toml --allow-commands"));
}

#[test]
fn ptp4l_takes_time_from_us_with_its_gptp_configuration() {
    let bench = chain_with_ptp4l("n3", "gPTP", "elected", 12, GRANDMASTER_AHEAD);
    assert_ptp4l_follows(&bench, &bench.live("s.toml --allow-commands"));
}

#[test]
fn ptp4l_takes_time_from_us_with_the_automotive_profile() {
    let bench = chain_with_ptp4l("n3", "automotive-slave", "fixed", 8, GRANDMASTER_AHEAD);
    assert_ptp4l_follows(&bench, &bench.live("s.toml --allow-commands"));
}

#[test]
fn the_shipped_ptp4l_scenarios_run_without_a_flag() {
    let bench = Bench::new();
    let testbeds = ["ptp4l-grandmaster", "ptp4l-end-station"].map(|name| bench.start(name, name));
    testbeds[0].await_status("ptp4l to be elected", |status| status["nodes"][4]["grandmaster"] == "n0");
    let log = || std::fs::read_to_string(bench.lab.path("ptp4l-end-station/n4.log")).unwrap_or_default();
    testbeds[1].await_status("ptp4l to measure an offset", |_| log().contains("master offset"));
}

fn with_script(bench: Bench, script: &str, rest: &str) -> Bench {
    bench.with(&format!(
        "duration = '3 s'\nwarmup = '0 s'\ntopology.nodes = 3\nlink.timestamping = 'kernel'\n\
         nodes.n1.command = ['sh', '-c', '{script}', 'sh', '{{node}}', '{{interfaces}}']\n{rest}"
    ))
}

#[test]
fn a_command_needs_the_flag_and_must_exist() {
    let bench = with_script(Bench::new(), "touch ran", "");
    assert_mentions(&bench.run("run s.toml").expect_status(2).stderr, &["touch ran", "--allow-commands"]);
    bench.run(r#"run ptp4l-grandmaster --set nodes.n0.command=["touch","ran"]"#).expect_status(2);
    assert!(!bench.lab.path("ran").exists());
    let missing = bench.run(r#"run s.toml --allow-commands --set nodes.n1.command=["no-such-stack"]"#);
    assert_mentions(&missing.expect_status(3).stderr, &["no-such-stack", "n1"]);
}

#[test]
fn a_program_does_not_inherit_the_allocator_setting_of_the_run() {
    let bench = with_script(Bench::new(), "env; exec sleep 60", "");
    let testbed = bench.start("out", "s.toml --allow-commands --duration 60s");
    let log = || std::fs::read_to_string(bench.lab.path("out/n1.log")).unwrap_or_default();
    testbed.await_status("the program's environment", |_| log().contains("PATH="));
    let at_start = std::fs::read(format!("/proc/{}/environ", testbed.pid())).unwrap();
    assert_mentions(&String::from_utf8_lossy(&at_start), &["GLIBC_TUNABLES=glibc.malloc.tcache_count"]);
    testbed.interrupt();
    assert!(!log().contains("GLIBC_TUNABLES") && !log().contains("GPTP_LAB_RESTARTED"), "{}", log());
}

#[test]
fn a_program_holds_no_capability_that_reaches_the_clock() {
    const SYS_MODULE_RAWIO_PTRACE_ADMIN_TIME: u64 = 1 << 16 | 1 << 17 | 1 << 19 | 1 << 21 | 1 << 25;
    for bench in [Bench::as_caller(), Bench::new()] {
        let bench =
            with_script(bench, "echo $@ run: $(ls /run).; grep -e Cap -e NoNewPrivs /proc/self/status; exit 7", "");
        let finished = bench.start("out", "s.toml --allow-commands --duration 2s").finish().expect_status(3);
        assert_mentions(&finished.stderr, &["n1 died", "status 7", "n1.log"]);
        let log = bench.lab.read("out/n1.log");
        assert_mentions(&log, &["n1 eth0 eth1 run: .", "NoNewPrivs:\t1"]);
        let sets =
            log.lines().filter(|line| line.starts_with("Cap")).map(|line| u64::from_str_radix(&line[8..], 16).unwrap());
        assert_eq!(sets.map(|set| set & SYS_MODULE_RAWIO_PTRACE_ADMIN_TIME).collect::<Vec<_>>(), [0; 5]);
    }
}

#[test]
fn a_program_is_killed_and_restarted_by_a_fault() {
    let fault = "faults = [{ at = '1 s', until = '2 s', action = 'node-kill', node = 'n1' }]";
    let bench = with_script(Bench::new(), "echo started; sleep 1.7; echo survived; sleep 100", fault);
    bench.live("s.toml --allow-commands");
    assert_eq!(bench.lab.read("out/n1.log"), "started\nstarted\n");
}

#[test]
fn two_standalone_nodes_synchronize_over_an_existing_veth() {
    let bench = Bench::new();
    let finished = bench.shell_in_namespaces(
        "ip link add left type veth peer name right; ip link set left up; ip link set right up
         common='--duration 6s --set gptp.pdelay_interval=125ms --set gptp.nrr_window=8'
         ./program node left --grandmaster $common >&2 &
         ./program node -i right --json $common --set clock.epoch=seeded --set clock.model=constant --set clock.offset=50ppm
         wait $!",
    );
    let finished = finished.expect_status(0);
    let last: Value = serde_json::from_str(finished.stdout.lines().last().unwrap()).unwrap();
    assert_eq!((&last["synced"], &last["ports"][0]["role"]), (&true.into(), &"time-receiver".into()));
    assert!(last["offset_from_host_ns"].as_f64().unwrap().abs() < TOLERANCE_NS, "{last}");
    assert_mentions(&bench.run("node lo").expect_status(3).stderr, &["CAP_NET_RAW"]);
    bench.run("node no-such-port").expect_status(2);
}

#[test]
fn a_standalone_node_checks_its_driver_and_follows_the_carrier() {
    let finished = Bench::new().shell_in_namespaces(
        "ip link add left type veth peer name right; ip link set left up; ip link add bridge0 type bridge
         ./program node left --timestamps hardware || echo status $?
         ./program node bridge0 || echo status $?
         ./program node left --duration 60s --set gptp.pdelay_interval=31.25ms 2>log >/dev/null &
         until_logged() { until grep -q \"$1\" log; do kill -0 $!; sleep 0.05; done; }
         until_logged 'no carrier'; ip link set right up; until_logged 'the link is up'
         ip link set left down; until_logged 'switched off'; ip link delete left; until_logged 'has been removed'
         kill $!; wait $!",
    );
    let finished = finished.expect_status(0);
    assert_eq!(finished.stdout, "status 3\nstatus 3\n");
    let refusals =
        ["left has no hardware timestamps", "Use --timestamps software", "bridge0 gives no software transmit"];
    assert_mentions(&finished.stderr, &refusals);
}

#[test]
fn a_program_that_is_never_heard_is_still_the_reference() {
    // If n1 does not measure the link, it refuses ptp4l's Announces; in another domain ptp4l sends none to refuse.
    let unmeasured = "--set nodes.n1.gptp.send_pdelay=false";
    for (rest, change) in [(r#""--priority1=100"]"#, unmeasured), (r#""--domainNumber=7"]"#, "")] {
        let bench = chain_with_ptp4l("n0", "gPTP", "elected", 7, &format!("{rest}\nexpect = [{{ synced = true }}]"));
        let run = bench.start("out", &format!("s.toml --allow-commands {change}")).finish().expect_status(1);
        assert_mentions(&run.stderr, &["not synchronized to n0", "the port of n1 towards n0 is not asCapable"]);
        assert!(error_ns(&run.json(), "n3", "rms") > 1e9);
    }
}

#[test]
fn a_grandmaster_beside_a_program_does_not_pass_alone() {
    let bench = Bench::new().with(
        r#"duration = "2 s"
        topology.nodes = 2
        link.timestamping = "kernel"
        nodes.n1.command = ["sleep", "60"]
        expect = [{ synced = true, max_abs_error = "1 ms" }]"#,
    );
    let run = bench.start("out", "s.toml --allow-commands").finish().expect_status(1);
    assert_mentions(&run.stderr, &["only the grandmaster n0", "could not judge n1", "the program n1 took no part"]);
}
