//! The `decode` command: prints a capture's messages as it reads them, and then what follows from them.

mod analysis;
mod fields;
mod sequence;
mod text;

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};

use gptp::wire::{Message, ParseError};
use serde::Serialize;
use serde_json::json;

use self::analysis::{Analysis, Exchanges, MAX_ENTRIES, Stream};
use self::fields::{Fields, extend};
use crate::capture::{CaptureReader, Packet, ReadError, Unwrapped, unwrap_packet};
use crate::exit::{Failure, Outcome, Verdict};
use crate::output;

/// Read gPTP from a pcap or pcapng file
///
/// Prints each PTP message, and then what follows from them: intervals, sequence gaps, corrections, rate ratios and
/// Pdelay turnaround. A file that is cut off or damaged is printed as far as it goes, and gives exit status 2.
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  gptp-lab simulate chain-100 --duration 15s --capture n3-n4 --out first\n  \
                        gptp-lab decode first/n3-n4.pcapng")]
pub(crate) struct Args {
    /// The capture, or - for standard input
    capture: PathBuf,
    /// Print one JSON object, with every field of every message
    #[arg(long)]
    json: bool,
    /// Leave out the messages, and print only what follows from them
    #[arg(long)]
    summary: bool,
}

/// How many frames of each kind a capture has.
#[derive(Debug, Default, Serialize)]
struct Counts {
    frames: u64,
    gptp: u64,
    other_ptp: u64,
    unreadable_ptp: u64,
    not_ptp: u64,
}

/// What is printed after the messages.
#[derive(Debug, Serialize)]
struct Findings {
    counts: Counts,
    /// Frames with a pcapng comment, such as those that a fault affected.
    commented_frames: u64,
    streams: Vec<Stream>,
    pdelay: Vec<Exchanges>,
    notices: Vec<String>,
    /// Whether the whole file was read, and if not, why.
    complete: bool,
    error: Option<String>,
}

#[derive(Default)]
struct Decoder {
    counts: Counts,
    commented_frames: u64,
    analysis: Analysis,
    first_time: Option<i128>,
    unknown_link_types: BTreeSet<u16>,
}

pub(crate) fn execute(args: Args) -> Outcome {
    let unreadable = |cause: ReadError| Failure::usage(format!("{} {cause}", args.capture.display()));
    let input: Box<dyn BufRead> = match args.is_piped() {
        true => Box::new(io::stdin().lock()),
        false => Box::new(BufReader::new(File::open(&args.capture).map_err(|cause| unreadable(cause.into()))?)),
    };
    let mut reader = CaptureReader::new(input).map_err(unreadable)?;
    match print(&args, &mut reader, &mut BufWriter::new(io::stdout().lock())) {
        Ok(Findings { notices, error, .. }) => {
            notices.iter().for_each(|notice| output::notice(format_args!("note: {notice}")));
            error.map_or(Ok(Verdict::Passed), |error| Err(Failure::Usage(error)))
        }
        // Standard output was closed, as by `head`, so the rest of the file need not be read.
        Err(cause) if cause.kind() == ErrorKind::BrokenPipe => Ok(Verdict::Passed),
        Err(cause) => Err(Failure::host(format!("cannot write to standard output: {cause}"))),
    }
}

impl Args {
    fn is_piped(&self) -> bool {
        self.capture == Path::new("-")
    }
}

/// JSON is written piece by piece, one message to a line, so that no capture has to fit in memory.
fn print(args: &Args, reader: &mut CaptureReader<impl BufRead>, out: &mut impl Write) -> io::Result<Findings> {
    let (mut decoder, mut separator) = (Decoder::default(), "");
    if args.json {
        write!(out, "{{\"format\":1,\"messages\":[")?;
    }
    let error = loop {
        let fields = match reader.next_packet() {
            Ok(Some(packet)) => decoder.take(&packet),
            Ok(None) => break None,
            Err(cause) => break Some(cause),
        };
        let Some(fields) = fields.filter(|_| !args.summary) else { continue };
        if args.json {
            writeln!(out, "{}", std::mem::replace(&mut separator, ","))?;
            serde_json::to_writer(&mut *out, &fields)?;
        } else {
            text::message(out, &fields)?;
        }
        // A pipe may come from a capture that is still running.
        if args.is_piped() {
            out.flush()?;
        }
    };
    let frames = decoder.counts.frames;
    let error = error.map(|cause| format!("{} {cause}; {frames} whole frames came before", args.capture.display()));
    let findings = decoder.finish(error);
    if args.json {
        // The JSON object is already open, so the findings are written without their opening brace.
        writeln!(out, "\n],{}", &serde_json::to_string_pretty(&findings)?[1..])?;
    } else {
        text::findings(out, &findings, !args.summary)?;
    }
    out.flush()?;
    Ok(findings)
}

impl Decoder {
    /// The fields of the packet's PTP message, if it has one.
    fn take(&mut self, packet: &Packet<'_>) -> Option<Fields> {
        self.counts.frames += 1;
        self.commented_frames += u64::from(!packet.comments.is_empty());
        self.first_time = self.first_time.or(packet.time_ns);
        let envelope = match unwrap_packet(packet) {
            Unwrapped::Ptp(envelope) => envelope,
            other => {
                self.unknown_link_types.extend(matches!(other, Unwrapped::UnknownLinkType).then_some(packet.link_type));
                self.counts.not_ptp += 1;
                return None;
            }
        };
        let mut fields = Fields::new();
        let members = json!({
            "frame": self.counts.frames,
            "time": packet.time_ns.map(fields::seconds),
            "elapsed_s": packet.time_ns.zip(self.first_time).map(|(time, first)| (time - first) as f64 / 1e9),
            "interface": packet.interface,
            "comments": (!packet.comments.is_empty()).then_some(&packet.comments),
        });
        extend(&mut fields, members);
        fields::add_envelope(&mut fields, &envelope);
        match Message::parse(envelope.payload) {
            Ok(message) => {
                let not_gptp = fields::why_not_gptp(&envelope, &message);
                let gptp = not_gptp.is_none();
                *(if gptp { &mut self.counts.gptp } else { &mut self.counts.other_ptp }) += 1;
                extend(&mut fields, json!({ "gptp": gptp, "not_gptp": not_gptp }));
                fields::add_message(&mut fields, &message, envelope.payload);
                let place = (packet.interface, envelope.host_interface, envelope.vlans.last().copied());
                self.analysis.take(&message, gptp, place, packet.time_ns, &mut fields);
            }
            Err(cause) => {
                self.counts.unreadable_ptp += 1;
                let error = match cause {
                    ParseError::Truncated if packet.snapped => "the capture's snapshot length cut it short".into(),
                    ParseError::NotPtp => "not PTP version 2".into(),
                    other => other.to_string(),
                };
                extend(&mut fields, json!({ "gptp": false, "error": error }));
            }
        }
        Some(fields)
    }

    fn finish(self, error: Option<String>) -> Findings {
        let unknown = |kind| {
            format!(
                "frames of link type {kind} are counted as not PTP: only Ethernet and Linux cooked captures are read"
            )
        };
        let mut notices: Vec<_> = self.unknown_link_types.iter().take(8).map(unknown).collect();
        if self.analysis.overflowed {
            notices.push(format!("the tables cover only the first {MAX_ENTRIES} streams and exchanges"));
        }
        let (streams, pdelay) = self.analysis.finish();
        Findings {
            counts: self.counts,
            commented_frames: self.commented_frames,
            streams,
            pdelay,
            notices,
            complete: error.is_none(),
            error,
        }
    }
}
