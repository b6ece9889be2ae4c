//! What `decode` derives from messages, against what was put in.

use gptp::Span;
use gptp::wire::{Body, Header, PdelayResponse};
use serde_json::{Value, json};

use super::fixture::{frame, pcap, port, sync};
use super::{decode, each};
use crate::support::Lab;

#[track_caller]
fn assert_near(found: &Value, expected: f64, tolerance: f64) {
    assert!(found.as_f64().is_some_and(|found| (found - expected).abs() <= tolerance), "{found} is not {expected}");
}

#[test]
fn a_simulated_link_gives_back_its_scenario() {
    for (convention, name) in [("instance", "802.1AS"), ("cmlds", "1588")] {
        let lab = Lab::new();
        let gptp =
            format!("residence = '4 ms'\nturnaround = '7 ms'\npdelay_interval = '250 ms'\npdelay = '{convention}'");
        let clocks = "[nodes.n1.clock]\nmodel = 'constant'\noffset = '20 ppm'";
        let head = "duration = '5 s'\nwarmup = '3 s'\n[topology]\nnodes = 3";
        lab.write("link.toml", format!("{head}\n[gptp]\n{gptp}\ndelay_asymmetry = '40 ns'\n{clocks}\n"));
        lab.run("simulate link.toml --capture n2-n1 --out result").expect_status(0);
        let decoded = lab.summary("decode result/n1-n2.pcapng");

        let stream = |kind: &str| each(&decoded["streams"]).find(|stream| stream["type"] == kind).unwrap();
        assert_near(&stream("Sync")["interval_ns"]["mean"], 125e6, 1.0);
        assert_near(&stream("Pdelay_Req")["interval_ns"]["mean"], 250e6, 1e4);
        let last = each(&decoded["messages"]).filter(|message| message["type"] == "Follow_Up").last().unwrap();
        assert_near(&last["rate_ratio_ppm"], -20.0, 0.001);
        assert_near(&last["correction_ns"], 4e6 + 540.0, 1.0);
        assert!(each(&decoded["streams"]).all(|stream| stream["missing"] == 0));

        // n1 asks first in the table, and n2 answers it with a perfect clock.
        let [of_n2, of_n1] = [0, 1].map(|index| &decoded["pdelay"][index]);
        assert_eq!(of_n2["convention"], name);
        for extreme in ["min", "max"] {
            assert_near(&of_n2["turnaround_ns"][extreme], 7e6, 0.001);
            assert_near(&of_n1["turnaround_ns"][extreme], 7e6 * (1.0 + 20e-6), 0.001);
        }
        assert_near(&of_n2["neighbor_rate_ratio_ppm"], -20.0, 0.002);
        assert_near(&of_n1["neighbor_rate_ratio_ppm"], 20.0, 0.002);
    }
}

#[test]
fn gaps_are_counted_across_the_wrap_and_spoil_no_interval() {
    let packets = [(0, 65534), (1, 65535), (2, 0), (2, 0), (5, 3), (6, 4)];
    let decoded = decode(&pcap(&packets.map(|(second, sequence)| (second * 1_000_000_000, sync(sequence)))));
    let stream = &decoded["streams"][0];
    assert_eq!((&stream["missing"], &stream["duplicates"]), (&json!(2), &json!(1)));
    assert_eq!(stream["interval_ns"], json!({"count": 3, "mean": 1e9, "min": 1e9, "max": 1e9}));
    assert_eq!(decoded["messages"][4]["missing"], 2);
}

/// A response and its follow-up at a whole second, each with its timestamp and correction.
fn answer(second: u16, sdo: u8, halves: [(Span, f64); 2]) -> [(u64, Vec<u8>); 2] {
    let bodies = [Body::PdelayResp, Body::PdelayRespFollowUp];
    [0, 1].map(|half| {
        let (timestamp, correction) = halves[half];
        let change =
            |header: &mut Header| (header.major_sdo_id, header.correction) = (sdo, Span::from_nanos_f64(correction));
        let body = bodies[half](PdelayResponse { timestamp, requester: port(2) });
        (u64::from(second) * 1_000_000_000, frame(1, second, body, change))
    })
}

#[test]
fn turnaround_follows_the_convention_of_the_message() {
    let (t2, t3) = (Span::from_nanos(1000), Span::from_nanos(3000));
    for (sdo, halves, turnaround) in [
        (Header::GPTP, [(t2, 0.25), (t3, 0.5)], 2000.25),
        (Header::CMLDS, [(t2, -0.25), (t3, 0.5)], 2000.25),
        (Header::GPTP, [(Span::ZERO, 0.0), (Span::ZERO, 2000.25)], 2000.25),
    ] {
        assert_eq!(decode(&pcap(&answer(0, sdo, halves)))["messages"][1]["turnaround_ns"], turnaround);
    }
}

#[test]
fn a_clock_step_is_counted_and_left_out_of_the_rate() {
    let exchange = |second: u16| {
        let step = if second < 3 { Span::ZERO } else { Span::from_secs(1) };
        let now = Span::from_nanos(1_000_010_000 * (1 + i64::from(second))) + step;
        answer(second, Header::GPTP, [(now, 0.0), (now, 0.0)])
    };
    let decoded = decode(&pcap(&(0..6).flat_map(exchange).collect::<Vec<_>>()));
    assert_near(&decoded["pdelay"][0]["responder_rate_ppm"], 10.0, 1e-6);
    assert_eq!(decoded["pdelay"][0]["clock_steps"], 1);
}
