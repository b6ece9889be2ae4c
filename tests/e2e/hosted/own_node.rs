//! `gptp-lab node` itself as a hosted program, which tries its hardware timestamps on the emulated card.

use serde_json::Value;

use super::{OUR_GRANDMASTER, assert_contains, chain, ptp4l, simulate};
use crate::support::{BINARY, Lab, error_ns};

/// The lines that make `name` run `gptp-lab node` with these options, after the shell command `first`.
fn own_node(name: &str, first: &str, options: &str) -> String {
    let script = format!("{first}\nexec \"$0\" node --json {options} \"$@\"");
    format!("nodes.{name}.command = {:?}\n", ["sh", "-c", &script, BINARY, "{interfaces}"])
}

const HARDWARE: &str = "--timestamps hardware";

/// It steers no clock, so there is none to measure.
const N1_UNMEASURED: &str = "nodes.n1.measure = 'none'\n";

/// The summary, and the log of `name`.
#[track_caller]
fn run(parts: &[&str], name: &str) -> (Value, String) {
    let lab = Lab::new();
    (simulate(&lab, parts, "").expect_status(0).json(), lab.read(&format!("out/{name}.log")))
}

fn states(log: &str) -> Vec<Value> {
    log.lines().filter_map(|line| serde_json::from_str(line).ok()).collect()
}

#[test]
fn as_a_relay_it_passes_time_on_and_corrects_phy_latency() {
    let latency = "nodes.n1.timestamps.rx.latency = '200 ns'\n";
    for (options, link_delay_ns) in [("", 600.0), ("--set gptp.ingress_latency=200ns", 500.0)] {
        let relay = own_node("n1", "", &format!("{HARDWARE} {options}"));
        let (summary, log) = run(&[&chain(3, 8, 12), OUR_GRANDMASTER, &relay, N1_UNMEASURED, latency], "n1");
        assert!(error_ns(&summary, "n2", "max_abs") < 25.0, "{summary}");
        let last = states(&log).pop().unwrap();
        assert_eq!((&last["synced"], &last["hop"]), (&true.into(), &1.into()), "{log}");
        for port in last["ports"].as_array().unwrap() {
            assert!((port["link_delay_ns"].as_f64().unwrap() - link_delay_ns).abs() < 5.0, "{last}");
        }
    }
}

#[test]
fn it_prints_the_true_offset_of_the_card_and_leaves_that_clock_alone() {
    let clocks = "duration = '8 s'\nwarmup = '0 s'\ntopology.nodes = 2\ngptp.roles = 'elected'\n";
    let (summary, log) = run(&[clocks, OUR_GRANDMASTER, &own_node("n1", "", HARDWARE)], "n1");
    // The oscillators are ideal, so a card's clock that nobody steers keeps its true error.
    let (card_error_ns, last) = (error_ns(&summary, "n1", "mean"), states(&log).pop().unwrap());
    assert!(card_error_ns.abs() > 1e9 && error_ns(&summary, "n1", "max_abs") - card_error_ns.abs() < 1.0, "{summary}");
    assert!((last["offset_from_card_ns"].as_f64().unwrap() + card_error_ns).abs() < 3.0, "{card_error_ns}: {last}");
}

#[test]
fn as_a_grandmaster_it_sends_the_timescale_that_it_announces() {
    let pmc =
        "nodes.n1.extra_commands = [['sh', '-c', 'sleep 14; pmc -u -b 0 -t 1 \"GET TIME_PROPERTIES_DATA_SET\"']]\n";
    // The card's clock starts within a second of the host's, and the shell command moves it.
    let cases = [
        ("", "", "sends that clock's time plus 37 s", 1, 0.0),
        ("", HARDWARE, "sends that clock's time plus 37 s", 1, 0.0),
        ("phc_ctl -q eth0 adj 37", HARDWARE, "sends that clock's time, announced as the PTP", 1, 0.0),
        ("phc_ctl -q eth0 adj 500", HARDWARE, "sends that clock's time, announced as an arbitrary", 0, 500.0),
    ];
    for (first, options, notice, ptp_timescale, from_host_s) in cases {
        let (lab, grandmaster) = (Lab::new(), own_node("n0", first, &format!("--grandmaster {options}")));
        let follower = ptp4l("n1", &["-s", "--pi_proportional_const=2", "--pi_integral_const=0.25"]);
        let summary = simulate(&lab, &[&chain(2, 14, 16), &grandmaster, &follower, pmc], "").expect_status(0).json();
        assert!(error_ns(&summary, "n1", "max_abs") < 50.0, "{summary}");
        let (log, properties) = (lab.read("out/n0.log"), lab.read("out/n1.1.log"));
        assert_contains(&log, notice);
        let properties = properties.split_whitespace().collect::<Vec<_>>().join(" ");
        assert_contains(&properties, &format!("ptpTimescale {ptp_timescale}"));
        let printed_s = states(&log).pop().unwrap()["offset_from_host_ns"].as_f64().unwrap() / 1e9;
        assert!((printed_s - from_host_s).abs() < 1.1, "{log}");
    }
}

#[test]
fn it_follows_a_step_that_another_program_makes_in_the_cards_clock() {
    let step = "nodes.n0.extra_commands = [['sh', '-c', 'sleep 6; phc_ctl -q eth0 -- adj -3']]\n";
    let grandmaster = own_node("n0", "", &format!("--grandmaster {HARDWARE}"));
    let (summary, log) = run(&[&chain(2, 9, 12), &grandmaster, step], "n0");
    assert_contains(&log, "the card's clock was stepped by -3.0000");
    assert!(error_ns(&summary, "n1", "max_abs") < 25.0, "{summary}");
}

#[test]
fn each_kind_of_trouble_has_its_own_message() {
    const BLAME: &str = "Pdelay responses in a row were lost";
    let cases = [
        ("action = 'link-down', link = 'n0-n1'", "eth0: the link is down: no carrier", "no carrier"),
        (
            "action = 'lose-timestamp', node = 'n1'",
            "(missing-timestamp). This host's driver gave no transmit timestamp",
            "no transmit timestamp for 10 of its last 10 Pdelay requests",
        ),
        (
            "action = 'drop', link = 'n0-n1', direction = 'n0->n1', messages = ['pdelay-resp']",
            "eth0: discarded sync from 020000.fffe.000000-1 in domain 0 (not-as-capable). The port is not asCapable.",
            BLAME,
        ),
    ];
    let fast = "gptp.pdelay_interval = '125 ms'\ngptp.allowed_lost_responses = 255\n";
    let node = own_node("n1", "", &format!("{HARDWARE} --set gptp.pdelay_interval=125ms"));
    for (fault, notice, reason) in cases {
        let fault = format!("faults = [{{ at = '3 s', until = '6 s', {fault} }}]");
        let (_, log) = run(&[&chain(2, 1, 10), fast, OUR_GRANDMASTER, &node, N1_UNMEASURED, &fault], "n1");
        let states = states(&log);
        assert_contains(&log, notice);
        assert_contains(states[5]["ports"][0]["reason"].as_str().unwrap(), reason);
        assert_eq!(log.contains(BLAME), reason == BLAME, "{log}");
        assert_eq!(log.contains("transmit timestamp"), reason.contains("transmit timestamp"), "{log}");
        assert_eq!((&states[9]["synced"], &states[9]["hop"]), (&true.into(), &1.into()), "{log}");
    }
}

#[test]
fn a_discard_is_told_at_once_and_its_repeats_are_counted() {
    let other_domain = "duration = '16 s'\ntopology.nodes = 2\ndomains = [{ number = 3 }]\n";
    let (_, log) = run(&[other_domain, &own_node("n1", "", HARDWARE), N1_UNMEASURED], "n1");
    let told: Vec<_> = log.lines().filter(|line| line.contains("discarded signaling")).collect();
    assert!(matches!(told[..], [_, repeat] if repeat.ends_with("times so far.")), "{log}");
    assert_contains(told[0], "in domain 3 (unknown-domain). The port is not in the message's domain.");
    assert!(states(&log).pop().unwrap()["ports"][0]["discarded"]["unknown-domain"].as_u64().unwrap() > 10, "{log}");
}
