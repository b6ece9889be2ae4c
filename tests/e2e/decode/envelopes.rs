//! Tags, tunnels and the link types of capture hardware, each beside tshark.

use std::process::Command;

use serde_json::{Value, json};

use super::fixture::{Order, pcap, sync};
use super::{decode, each};
use crate::support::{Finished, Lab};

const VLAN: &[u8] = &[0x81, 0, 0, 5];
const HSR: &[u8] = &[0x89, 0x2f, 0, 52, 0, 7];
const R_TAG: &[u8] = &[0xf1, 0xc1, 0, 0, 0, 7];
const MACSEC: &[u8] = &[0x88, 0xe5, 0, 0, 0, 0, 0, 1];
const MACSEC_WITH_CHANNEL: &[u8] = &[0x88, 0xe5, 0x20, 0, 0, 0, 0, 1, 2, 0, 0, 0, 0, 1, 0, 1];

/// A Sync behind some tags, with room for MACsec's integrity check value.
fn tagged(sequence: u16, tags: &[&[u8]]) -> Vec<u8> {
    let plain = sync(sequence);
    [&plain[..12], &tags.concat(), &plain[12..], &[0; 20]].concat()
}

fn checksum(data: &[u8]) -> u32 {
    let shift = |sum: u32, _| sum >> 1 ^ if sum & 1 == 1 { 0xedb8_8320 } else { 0 };
    !data.iter().fold(!0, |sum, &byte| (0..8).fold(sum ^ u32::from(byte), shift))
}

/// Demands that we and tshark find Syncs 0, 1, 2 and so on in the same frames, and returns our messages.
#[track_caller]
fn found_by_both(link_type: u64, packets: Vec<Vec<u8>>, count: usize) -> Vec<Value> {
    let lab = Lab::new();
    lab.write("capture", Order::Little.pcap(1, link_type, &(0..).zip(packets).collect::<Vec<_>>()));
    let mut tshark = Command::new("tshark");
    tshark.arg("-r").arg(lab.path("capture")).args(["-T", "fields", "-e", "ptp.v2.sequenceid"]);
    let shown = Finished::from(tshark.output().expect("scripts/test gets tshark")).expect_status(0).stdout;
    let theirs = (1..)
        .zip(shown.lines())
        .flat_map(|(frame, line)| line.split_terminator(',').map(move |it| format!("{frame} {it}")));
    let ours: Vec<_> = each(&lab.summary("decode capture")["messages"]).cloned().collect();
    let numbers: Vec<_> = ours.iter().map(|message| format!("{} {}", message["frame"], message["sequence"])).collect();
    assert_eq!((numbers.len(), numbers), (count, theirs.collect()));
    ours
}

#[test]
fn tags_are_looked_through_in_any_order() {
    let stacks: [&[&[u8]]; 6] =
        [&[HSR], &[VLAN, R_TAG], &[R_TAG, VLAN], &[MACSEC], &[VLAN, MACSEC_WITH_CHANNEL, VLAN], &[HSR, VLAN, R_TAG]];
    let messages = found_by_both(1, (0..).zip(stacks).map(|(sequence, tags)| tagged(sequence, tags)).collect(), 6);
    assert_eq!((&messages[5]["tags"], &messages[4]["vlans"]), (&json!(["hsr", "r-tag"]), &json!([5, 5])));
}

#[test]
fn every_frame_in_a_tecmp_message_is_read() {
    let entry =
        |frame: Vec<u8>| [Order::Big.put(&[(1, 4), (1000, 8), (frame.len() as u64, 2), (0, 2)]), frame].concat();
    let header = [&sync(0)[..12], VLAN, &[0x99, 0xfe, 0, 0x40, 0, 1, 3, 3, 0, 0x80, 0, 0, 0, 0x0f]].concat();
    let messages = found_by_both(1, vec![[header, entry(tagged(0, &[])), entry(tagged(1, &[VLAN]))].concat()], 2);
    assert_eq!((&messages[0]["vlans"], &messages[1]["vlans"]), (&json!(null), &json!([5])));
}

#[test]
fn mpackets_are_read_and_their_fragments_joined() {
    let packet = |start: [u8; 2], data: &[u8], sum: u32| [&[0x55; 6][..], &start, data, &sum.to_le_bytes()].concat();
    let frames = [0, 1, 2].map(|sequence| [tagged(sequence, &[]), vec![0; 60]].concat());
    let (head, tail) = frames[2].split_at(64);
    let packets = vec![
        packet([0x55, 0xe6], &frames[0], checksum(&frames[0])),
        packet([0x55, 0x4c], head, checksum(head) ^ 0xffff),
        packet([0x55, 0xd5], &frames[1], checksum(&frames[1])),
        packet([0x52, 0xe6], tail, checksum(&frames[2])),
    ];
    assert!(found_by_both(274, packets, 3).iter().all(|message| message.get("damaged").is_none()));
}

#[test]
fn a_netanalyzers_ports_and_errors_are_read() {
    let packet = |header: [u8; 2], sequence| [&header[..], &[78, 0], &tagged(sequence, &[])].concat();
    let messages = found_by_both(240, vec![packet([0, 0x04], 0), packet([0, 0x05], 9), packet([4, 0x88], 1)], 2);
    assert_eq!((&messages[1]["channel"], &messages[1]["damaged"]), (&json!(2), &json!(true)));
}

#[test]
fn frames_without_ptp_are_named() {
    let encrypted = tagged(0, &[&[0x88, 0xe5, 0x0c, 0, 0, 0, 0, 1]]);
    let decoded = decode(&pcap(&[(0, encrypted), (1, tagged(0, &[&[8, 6]]))]));
    assert_eq!(decoded["not_ptp"], json!({ "encrypted MACsec": 1, "ARP": 1 }));
    assert_eq!(decoded["findings"][0]["rule"], "no-gptp");
}

#[test]
fn the_modified_pcap_format_is_read() {
    let mut file = Order::Little.pcap(1000, 1, &[(5000, sync(3))]);
    file[..2].copy_from_slice(&[0x34, 0xcd]);
    file.splice(40..40, [0; 8]);
    let lab = Lab::new();
    lab.write("capture", file);
    assert_eq!(super::tshark::compare(&lab, "capture")[0]["sequence"], 3);
}
