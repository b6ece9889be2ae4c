//! The capture of a test case: one pcapng file, with an interface for each port of the device.

use std::io::{self, Write};
use std::time::Duration;

use gptp::Span;
use pcap_file::pcapng::blocks::enhanced_packet::EnhancedPacketOption;
use tester::internal::{Outcome, Verdict};

use super::write::{io_error, packet, start_file};

/// pcapng's `epb_flags`, as seen by the tester.
const INBOUND: u32 = 1;
const OUTBOUND: u32 = 2;
/// A comment's length has 16 bits.
const LONGEST_COMMENT_CHARS: usize = 2000;

/// Writes a case's frames. `epoch` is the tester's time at true time zero.
pub(crate) fn write_case(file: &mut dyn Write, outcome: &Outcome, ports: usize, epoch: Span) -> io::Result<()> {
    let mut writer = start_file(file, (0..ports).map(|port| format!("port {port}")))?;
    let mut steps = outcome.steps.iter().peekable();
    for (index, record) in outcome.records.iter().enumerate() {
        let mut comments = Vec::new();
        while let Some((_, sent)) = steps.next_if(|(at, _)| *at <= record.at) {
            comments.push(format!("From here the tester sends: {sent}"));
        }
        comments.extend(record.tampered.then(|| "The tester altered or added this frame".into()));
        if let Verdict::Fail(failure) = &outcome.verdict {
            comments.extend((failure.record == Some(index)).then(|| failure.to_string()));
        }
        let comment = |text: &String| EnhancedPacketOption::Comment(text.chars().take(LONGEST_COMMENT_CHARS).collect());
        let direction = EnhancedPacketOption::Flags(if record.from_device { INBOUND } else { OUTBOUND });
        let at = Duration::from_nanos((epoch + record.at.since_epoch()).whole_nanos().try_into().unwrap_or(0));
        let options = comments.iter().map(comment).chain([direction]).collect();
        writer.write_pcapng_block(packet(record.port as u32, at, record.frame.bytes(), options)).map_err(io_error)?;
    }
    Ok(())
}
