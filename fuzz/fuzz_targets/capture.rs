//! The capture reader and the rules: no file causes a panic, and every finding is sound in its form.
#![no_main]

use captures::internal::Decoder;
use captures::{Profile, Reader};

/// A small compressed file can hold millions of frames, which would only slow the search.
const MAX_FRAMES: u64 = 5000;

libfuzzer_sys::fuzz_target!(|file: &[u8]| {
    let Ok(mut reader) = Reader::new(file) else { return };
    let profile = if file.len().is_multiple_of(3) { Profile::Automotive } else { Profile::default() };
    let mut decoder = Decoder::new(profile, true);
    while let (Ok(Some(packet)), ..MAX_FRAMES) = (reader.next_packet(), decoder.frames()) {
        // Naming the fields is slow, and does not depend on earlier frames.
        let mut show = |fields: captures::internal::Fields, _: &[u8]| assert!(fields.contains_key("frame"));
        decoder.take(&packet, if decoder.frames() < 8 { Some(&mut show) } else { None });
    }
    let decoded = decoder.finish(None);
    for finding in decoded.judgement.findings {
        assert!(finding.frames.is_sorted() && finding.frames.len() as u64 <= finding.count.min(100));
        assert!(finding.frames.iter().all(|frame| (1..=decoded.counts.frames).contains(frame)));
    }
});
