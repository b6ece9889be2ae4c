//! Containers, link layers, and files that are not sound.

use serde_json::json;

use super::fixture::{MAC, Order, frame, pcap, sync};
use super::{decode, each, tshark};
use crate::support::Lab;

/// Two sections of different byte order, with every kind of packet block and time resolution.
fn varied_pcapng() -> Vec<u8> {
    let section = |order: Order| {
        let resolution = |code| order.interface(&[(9, 2), (1, 2), (code, 1), (0, 3), (0, 4)]);
        let length = (sync(0).len() as u64, 4);
        [
            order.section(),
            order.interface(&[]),
            resolution(9),
            resolution(0x80 | 10),
            order.interface(&[(2, 2), (3, 2), (0xff_feff, 3), (0, 1), (14, 2), (8, 2), (100, 8)]),
            order.block(0x0abc, &[], b"a block of a kind that we do not know"),
            order.packet(0, 1_500_000, &sync(0)),
            order.packet(1, 1_700_000_000_123_456_789, &sync(1)),
            order.packet(2, 1024 + 256, &sync(2)),
            order.packet(3, 1, &sync(3)),
            order.block(2, &[(0, 2), (0, 2), (0, 4), (7, 4), length, length], &sync(4)),
            order.block(3, &[length], &sync(5)),
        ]
        .concat()
    };
    [section(Order::Big), section(Order::Little)].concat()
}

#[test]
fn pcap_is_read_in_either_byte_order_and_resolution() {
    for order in [Order::Little, Order::Big] {
        for (nanos_per_tick, time) in [(1, "1700000000.123456789"), (1000, "1700000000.123456000")] {
            let decoded = decode(&order.pcap(nanos_per_tick, 1, &[(1_700_000_000_123_456_789, sync(258))]));
            assert_eq!(
                (&decoded["messages"][0]["time"], &decoded["messages"][0]["sequence"]),
                (&json!(time), &json!(258))
            );
        }
    }
}

#[test]
fn pcapng_is_read_in_either_byte_order_and_any_resolution() {
    let decoded = decode(&varied_pcapng());
    let times: Vec<_> = each(&decoded["messages"]).map(|message| message["time"].as_str().unwrap_or("none")).collect();
    let expected = ["1.500000000", "1700000000.123456789", "1.250000000", "100.000001000", "0.000007000", "none"];
    assert_eq!(times, [expected, expected].concat());
}

#[test]
fn vlan_tags_and_cooked_captures_are_looked_through() {
    let plain = sync(7);
    let (addresses, message) = (&plain[..12], &plain[14..]);
    let (ptp, outer, inner): (&[u8], &[u8], &[u8]) = (&[0x88, 0xf7], &[0x88, 0xa8, 0, 9], &[0x81, 0, 0xe0, 5]);
    let cooked = [&[0, 2, 0, 1, 0, 6], &MAC[..], &[0, 0]].concat();
    let cooked_v2 = [&[0, 0, 0, 0, 0, 3, 0, 1, 2, 6], &MAC[..], &[0, 0]].concat();
    for (link_type, parts, vlans) in [
        (1, vec![addresses, inner, ptp, message], json!([5])),
        (1, vec![addresses, outer, inner, ptp, message, &[0; 6]], json!([9, 5])),
        (113, vec![&cooked, ptp, message], json!(null)),
        (113, vec![&cooked, inner, ptp, message], json!([5])),
        (276, vec![ptp, &cooked_v2, message], json!(null)),
    ] {
        let lab = Lab::new();
        lab.write("capture", Order::Big.pcap(1, link_type, &[(1, parts.concat())]));
        let [found] = &tshark::compare(&lab, "capture")[..] else { panic!("not one message") };
        assert_eq!((&found["gptp"], &found["sequence"], &found["vlans"]), (&json!(true), &json!(7), &vlans));
    }
}

#[test]
fn other_ptp_is_shown_as_such_and_other_protocols_are_counted() {
    let plain_ptp = frame(1, 0, gptp::wire::Body::Sync, |header| header.major_sdo_id = 0);
    let ip = [&[8, 0, 0x45, 0, 0, 72, 0, 0, 0x40, 0, 1, 17][..], &[0; 10], &[1, 63, 1, 63, 0, 52, 0, 0]].concat();
    let over_udp = [&sync(0)[..12], &ip, &sync(0)[14..]].concat();
    let arp = [&sync(0)[..12], &[8, 6], &[0; 28]].concat();
    let capture = pcap(&[(0, plain_ptp), (1, over_udp), (2, arp), (3, sync(0)[..40].to_vec()), (4, vec![])]);
    let decoded = decode(&capture);
    assert_eq!(decoded["counts"], json!({"frames": 5, "gptp": 0, "other_ptp": 2, "unreadable_ptp": 1, "not_ptp": 2}));
    assert_eq!(decoded["messages"][1]["not_gptp"], "over UDP");

    let lab = Lab::new();
    lab.write("capture", capture);
    let text = lab.run("decode capture").expect_status(0).stdout;
    assert!(text.contains("(not gPTP: majorSdoId 0)") && text.contains("unreadable PTP"), "{text}");
    lab.write("radio", Order::Little.pcap(1, 105, &[(0, sync(0))]));
    assert!(lab.run("decode radio").expect_status(0).stderr.contains("link type 105"));
}

#[test]
fn a_modelled_links_trailer_is_shown_and_padding_is_not() {
    let trailer = [&b"gLab"[..], &1_250_000_000_i64.to_be_bytes(), &[0, 0]].concat();
    let decoded = decode(&pcap(&[(0, [sync(0), trailer].concat()), (1, [sync(1), vec![0; 14]].concat())]));
    assert_eq!(decoded["messages"][0]["trailer_departure_s"], 1.25);
    assert_eq!(decoded["messages"][1].get("trailer_departure_s"), None);
}

#[test]
fn a_cut_off_file_is_printed_as_far_as_it_goes_and_then_reported() {
    let lab = Lab::new();
    for (whole, before_the_cut) in [(pcap(&[(0, sync(0)), (1, sync(1))]), 1), (varied_pcapng(), 11)] {
        for lost in [1, 30, 70] {
            lab.write("cut", &whole[..whole.len() - lost]);
            let finished = lab.run("decode cut --json").expect_status(2);
            assert_eq!(
                (each(&finished.json()["messages"]).count(), &finished.json()["complete"]),
                (before_the_cut, &json!(false))
            );
            let finished = lab.run("decode cut").expect_status(2);
            assert!(finished.stdout.contains("Sync") && finished.stderr.contains("cut off"), "{finished:?}");
        }
    }
}

#[test]
fn what_is_no_capture_is_refused_with_the_reason() {
    let lab = Lab::new();
    let mut huge = pcap(&[(0, sync(0))]);
    huge[32..36].fill(0xff);
    for (content, reason) in [
        (&b""[..], "empty"),
        (b"seed = 1\n", "not a pcap"),
        (b"\x1f\x8b\x08\0", "gzip data is cut off"),
        (&huge, "damaged"),
    ] {
        lab.write("file", content);
        assert!(lab.run("decode file").expect_status(2).stderr.contains(reason), "{reason}");
    }
    assert!(lab.run("decode absent").expect_status(2).stderr.contains("absent"));
}

#[test]
fn no_damage_to_a_file_causes_a_panic() {
    let (lab, whole) = (Lab::new(), varied_pcapng());
    // Every field of the first section's headers, and of its first packet, in turn.
    for at in (0..260).step_by(4).chain((3..260).step_by(4)) {
        let mut damaged = whole.clone();
        damaged[at] ^= 0xfc;
        lab.write("damaged", damaged);
        let finished = lab.run("decode damaged");
        assert!(matches!(finished.status, Some(0 | 2)), "byte {at}: {finished:?}");
    }
}

#[test]
fn no_damage_to_a_frame_causes_a_panic() {
    let lab = Lab::new();
    let mut packets = Vec::new();
    for whole in tshark::frames_of_every_type() {
        for at in 0..whole.len() {
            packets.push(whole[..at].to_vec());
            packets.extend([0, 0x7f, 0x80, 0xff].map(|byte| [&whole[..at], &[byte], &whole[at + 1..]].concat()));
        }
    }
    let packets: Vec<_> = (0..).zip(packets).collect();
    lab.write("damaged", pcap(&packets));
    assert_eq!(lab.summary("decode damaged")["counts"]["frames"], packets.len());
    lab.run("decode damaged").expect_status(0);
}

#[test]
fn endless_senders_do_not_grow_the_tables() {
    let lab = Lab::new();
    let packets: Vec<_> = (0..20_100).map(|clock| (clock, frame(clock, 0, gptp::wire::Body::Sync, |_| {}))).collect();
    lab.write("many", pcap(&packets));
    let finished = lab.run("decode many --summary").expect_status(0);
    assert_eq!(finished.stdout.matches("no gaps").count(), 20_000);
    assert!(finished.stdout.starts_with("20100 frames") && finished.stderr.contains("only the first 20000"));
}
