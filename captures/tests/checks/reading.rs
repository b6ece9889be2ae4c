//! Compressed files, and the fields that tshark 4.0 cannot be asked about.

use std::io::{self, BufReader, Read, Write};

use captures::internal::Decoder;
use captures::{Packet, Profile, Reader};
use serde_json::{Value, json};

use crate::traffic::*;

fn pcap(frames: &[Frame]) -> Vec<u8> {
    let words = |words: &[u32]| words.iter().flat_map(|word| word.to_le_bytes()).collect::<Vec<_>>();
    let record = |frame: &Frame| {
        let length = frame.bytes.len() as u32;
        [words(&[(frame.time / SECOND) as u32, (frame.time % SECOND) as u32, length, length]), frame.bytes.clone()]
            .concat()
    };
    words(&[0xa1b2_3c4d, 0x0004_0002, 0, 0, 65535, 1]).into_iter().chain(frames.iter().flat_map(record)).collect()
}

fn gzip(content: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(content).unwrap();
    encoder.finish().unwrap()
}

fn zstd(content: &[u8]) -> Vec<u8> {
    ruzstd::encoding::compress_to_vec(content, ruzstd::encoding::CompressionLevel::Fastest)
}

/// How many packets are read, up to 100,000, and the error that ends them.
fn read(file: impl Read) -> (usize, String) {
    let mut reader = match Reader::new(BufReader::new(file)) {
        Ok(reader) => reader,
        Err(error) => return (0, error.to_string()),
    };
    for count in 0..100_000 {
        match reader.next_packet() {
            Ok(Some(_)) => {}
            ending => return (count, ending.err().map(|error| error.to_string()).unwrap_or_default()),
        }
    }
    (100_000, String::new())
}

#[test]
fn a_compressed_file_is_read_in_parts_and_as_far_as_it_goes() {
    let frames = [&link()[..]; 20].concat();
    let file = pcap(&frames);
    for compress in [gzip, zstd] {
        let (whole, parts) = (compress(&file), [compress(&file[..999]), compress(&file[999..])].concat());
        assert_eq!(
            [read(&whole[..]), read(&parts[..])],
            [(frames.len(), String::new()), (frames.len(), String::new())]
        );
        let (count, error) = read(&whole[..whole.len() - 50]);
        assert!(count > frames.len() / 2 && error.contains("cut off"), "{count} {error}");
        let mut damaged = whole.clone();
        *damaged.last_mut().unwrap() ^= 1;
        assert!(read(&damaged[..]).1.contains("damaged"));
    }
}

/// The same bytes again and again.
struct Endless(io::Cursor<Vec<u8>>);

impl Read for Endless {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.set_position(self.0.position() % self.0.get_ref().len() as u64);
        self.0.read(buffer)
    }
}

#[test]
fn a_file_that_expands_without_end_is_streamed_and_a_huge_window_is_refused() {
    for compress in [gzip, zstd] {
        let zeros = Endless(io::Cursor::new(compress(&[0; 1 << 16])));
        assert_eq!(read(compress(&pcap(&[])).as_slice().chain(zeros)), (100_000, String::new()));
    }
    assert!(read(&[0x28, 0xb5, 0x2f, 0xfd, 0, 20 << 3, 0, 0, 0][..]).1.contains("window"));
}

fn fields(frame: &Frame) -> Value {
    let mut found = Value::Null;
    Decoder::new(Profile::default(), false)
        .take(&Packet::ethernet(0, &frame.bytes), Some(&mut |fields, _| found = fields.into()));
    found
}

#[test]
fn a_message_with_a_bad_field_shows_the_others() {
    let mut frame = link().swap_remove(1);
    frame.set(40, &2_000_000_000_u32.to_be_bytes());
    let found = fields(&frame);
    let bad =
        json!({ "field": "preciseOriginTimestamp.nanoseconds", "value": 2_000_000_000, "limit": "under 1000000000" });
    assert_eq!((&found["bad_fields"], &found["origin"]), (&json!([bad]), &json!("500s+2000000000ns")));
    assert_eq!((&found["type"], found["rate_ratio_ppm"].as_f64().map(f64::round)), (&json!("Follow_Up"), Some(60.0)));
}

#[test]
fn autosars_sub_tlvs_and_unknown_tlvs_are_shown() {
    let offset = [&[0x34, 17, 16][..], &timestamp(1500 * MS), &[1, 1, 0xcc, 0, 0, 0]].concat();
    let subs = [&[0x28, 3, 0x3f, 1, 2, 0x50, 2, 1, 7, 0x61, 5, 2, 0xaa, 0xbb, 0, 0][..], &offset].concat();
    let autosar = [&[0, 3, 0, 6 + subs.len() as u8, 0x1a, 0x75, 0xfb, 0x60, 0x56, 0x76][..], &subs].concat();
    let body = [&[0; 10][..], &autosar, &[0, 3, 0, 6, 1, 2, 3, 4, 5, 6]].concat();
    let found = fields(&Frame::new(0, 1, FOLLOW_UP, 0, -3, &body));
    let expected = json!([
        { "name": "time", "type": 0x28, "crc_flags": 0x3f, "crc_0": 1, "crc_1": 2 },
        { "name": "status", "type": 0x50, "status": 1, "crc": 7 },
        { "name": "user-data", "type": 0x61, "user_data": "aabb" },
        { "name": "offset", "type": 0x34, "domain": 16, "offset": "1.500000000", "status": 1, "user_data": "cc" },
    ]);
    assert_eq!(found["autosar"], expected);
    assert_eq!(
        found["other_tlvs"],
        json!([{ "type": 3, "length": 6, "organization": "01-02-03", "subtype": "04-05-06" }])
    );
}
