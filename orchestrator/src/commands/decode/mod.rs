//! The `decode` command: prints a capture's messages as it reads them, and then the tables and the findings.

mod files;
mod text;

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};

use captures::internal::{Decoded, Decoder, Fields};
use captures::{Profile, ReadError, Reader};

use crate::exit::{Failure, Outcome, Verdict};
use crate::output;

/// Read gPTP from a capture, and say what is wrong with it
///
/// Reads pcap and pcapng, also compressed with gzip or zstd. Prints each PTP message, then tables of intervals,
/// corrections, rate ratios and Pdelay turnaround, and then the findings. A file that is cut off or damaged is printed
/// as far as it goes, and gives exit status 2.
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  gptp-lab simulate chain-100 --duration 15s --capture n3-n4 --out first\n  \
                        gptp-lab decode first/n3-n4.pcapng --summary --check")]
pub(crate) struct Args {
    /// The capture, or - for standard input
    capture: PathBuf,
    /// Print one JSON object, with every field of every message
    #[arg(long)]
    json: bool,
    /// Leave out the messages, and print only what follows from them
    #[arg(long)]
    summary: bool,
    /// Exit with status 1 if a finding is an error
    #[arg(long)]
    check: bool,
    /// The profile to judge by: 802.1as or automotive
    #[arg(long, value_name = "NAME", default_value = "802.1as")]
    profile: Profile,
    /// Write findings.json, junit.xml and report.html into this new or empty folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

pub(crate) fn execute(args: Args) -> Outcome {
    let unreadable = |cause: ReadError| Failure::usage(format!("{} {cause}", args.capture.display()));
    let input: Box<dyn BufRead> = match args.is_piped() {
        true => Box::new(io::stdin().lock()),
        false => Box::new(BufReader::new(File::open(&args.capture).map_err(|cause| unreadable(cause.into()))?)),
    };
    let reader = Reader::new(input).map_err(unreadable)?;
    let folder = args.out.as_deref().map(files::claim).transpose()?;
    let mut printer = Printer { args: &args, out: BufWriter::new(io::stdout().lock()), separator: "", outcome: Ok(()) };
    let decoded = printer.print(reader);
    match printer.outcome {
        Err(cause) if cause.kind() != ErrorKind::BrokenPipe => {
            return Err(Failure::host(format!("cannot write to standard output: {cause}")));
        }
        Err(_) if !args.needs_whole_file() => return Ok(Verdict::Passed),
        _ => {}
    }
    decoded.notices.iter().for_each(|notice| output::notice(format_args!("note: {notice}")));
    if let Some(folder) = &folder {
        files::write(folder, &args.capture, &decoded).map_err(Failure::host)?;
        output::notice(format_args!("The report is {}", folder.path().join(report::view::Report::FILE).display()));
    }
    match decoded.error {
        Some(error) => Err(Failure::Usage(error)),
        None if args.check && decoded.judgement.has_error() => Ok(Verdict::Failed),
        None => Ok(Verdict::Passed),
    }
}

impl Args {
    fn is_piped(&self) -> bool {
        self.capture == Path::new("-")
    }

    /// Whether reading goes on after standard output was closed, as by `head`.
    fn needs_whole_file(&self) -> bool {
        self.check || self.out.is_some()
    }
}

/// Prints piece by piece, one message to a line, so that no capture has to fit in memory.
struct Printer<'a, W> {
    args: &'a Args,
    out: W,
    /// What goes before the next message in JSON.
    separator: &'static str,
    /// Nothing is printed after the first failure.
    outcome: io::Result<()>,
}

impl<W: Write> Printer<'_, W> {
    fn print(&mut self, mut reader: Reader<'_>) -> Decoded {
        let args = self.args;
        let mut decoder = Decoder::new(args.profile, args.out.is_some());
        if args.json {
            self.outcome = write!(self.out, "{{\"format\":1,\"messages\":[");
        }
        let error = loop {
            match reader.next_packet() {
                _ if self.outcome.is_err() && !args.needs_whole_file() => break None,
                Ok(Some(packet)) if args.summary || self.outcome.is_err() => decoder.take(&packet, None),
                Ok(Some(packet)) => decoder.take(
                    &packet,
                    Some(&mut |fields, trailer| {
                        if self.outcome.is_ok() {
                            self.outcome = self.message(fields, trailer);
                        }
                    }),
                ),
                Ok(None) => break None,
                Err(cause) => break Some(cause),
            }
        };
        // Its buffers and the finished tables need not be in memory together.
        drop(reader);
        let frames = decoder.frames();
        let decoded = decoder.finish(
            error.map(|cause| format!("{} {cause}; {frames} whole frames came before", args.capture.display())),
        );
        if self.outcome.is_ok() {
            self.outcome = self.ending(&decoded);
        }
        decoded
    }

    fn message(&mut self, mut fields: Fields, trailer: &[u8]) -> io::Result<()> {
        if let Some(departure) = node::trailer::read(trailer) {
            fields.insert("trailer_departure_s".into(), departure.since_epoch().secs().into());
        }
        if self.args.json {
            writeln!(self.out, "{}", std::mem::replace(&mut self.separator, ","))?;
            serde_json::to_writer(&mut self.out, &fields)?;
        } else {
            text::message(&mut self.out, &fields)?;
        }
        // A pipe may come from a capture that is still running.
        if self.args.is_piped() { self.out.flush() } else { Ok(()) }
    }

    fn ending(&mut self, decoded: &Decoded) -> io::Result<()> {
        if self.args.json {
            // The JSON object is already open, so the rest is written without its opening brace.
            writeln!(self.out, "\n],{}", &serde_json::to_string_pretty(decoded)?[1..])?;
        } else {
            text::ending(&mut self.out, decoded, !self.args.summary)?;
        }
        self.out.flush()
    }
}
