//! `--capture LINK`: one pcapng file for each chosen link, with nanosecond timestamps and a comment on each frame
//! that was lost or affected by a fault.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use emulation::internal::FrameMarker;
use emulation::{Fault, Names, Network, TrueTime};
use pcap_file::pcapng::PcapNgWriter;
use pcap_file::pcapng::blocks::enhanced_packet::{EnhancedPacketBlock, EnhancedPacketOption};
use pcap_file::pcapng::blocks::interface_description::{InterfaceDescriptionBlock, InterfaceDescriptionOption};
use pcap_file::{DataLink, Endianness, PcapError};
use topologies::Scenario;

use crate::exit::Failure;

const WRITE_BUFFER_BYTES: usize = 64 << 10;
/// pcapng's `if_tsresol`: timestamps count units of 10^-9 s.
const NANOSECOND_RESOLUTION: u8 = 9;

/// The open capture files of a run.
pub(crate) struct Captures {
    files: BTreeMap<usize, (LinkFile, FrameMarker)>,
    names: Names,
    start: Duration,
}

impl Captures {
    /// The indices of the links that `--capture` names, each once. Either end may stand first.
    pub(crate) fn select(scenario: &Scenario, names: &[String]) -> Result<Vec<usize>, Failure> {
        let find = |name: &String| {
            let refusal = |why| Failure::usage(format!("--capture {name}: the scenario has no such link: {why}"));
            scenario.find_link(name).map_err(refusal)
        };
        let mut links = names.iter().map(find).collect::<Result<Vec<_>, _>>()?;
        links.sort_unstable();
        links.dedup();
        Ok(links)
    }

    /// Creates a file such as `n0-n1.pcapng` in `folder` for each link. A live run gives `live_start`, the Unix time of its
    /// true time zero.
    pub(crate) fn create(
        folder: &Path,
        network: &Network,
        links: &[usize],
        live_start: Option<Duration>,
    ) -> Result<Self, Failure> {
        let open = |&link: &usize| {
            let file = LinkFile::create(folder, &network.names, network.links[link].ends)?;
            Ok((link, (file, FrameMarker::new(network, link, live_start.is_some()))))
        };
        Ok(Self {
            files: links.iter().map(open).collect::<Result<_, Failure>>()?,
            names: network.names.clone(),
            start: live_start.unwrap_or_default(),
        })
    }

    /// Adds a fault that was injected during the run.
    pub(crate) fn inject(&mut self, fault: &Fault) {
        self.files.values_mut().for_each(|(_, marker)| marker.inject(fault));
    }

    /// Adds the next frame, if its link is captured. After a failure the file takes no more, and `finish` says why.
    pub(crate) fn record(&mut self, link: usize, at: TrueTime, frame: &[u8]) {
        if let Some((file, marker)) = self.files.get_mut(&link) {
            let elapsed = u64::try_from(at.since_epoch().whole_nanos()).unwrap_or(0);
            let marks: Vec<_> = marker.marks(at, frame).iter().map(|mark| mark.describe(&self.names)).collect();
            let comment = (!marks.is_empty()).then(|| format!("gptp-lab: {}", marks.join("; ")));
            file.record(self.start + Duration::from_nanos(elapsed), frame, comment);
        }
    }

    /// Completes every file, and reports the first that could not be written.
    pub(crate) fn finish(self) -> Result<(), Failure> {
        let outcomes: Vec<_> = self.files.into_values().map(|(file, _)| file.finish()).collect();
        outcomes.into_iter().collect()
    }
}

struct LinkFile {
    path: PathBuf,
    /// The first failure replaces the writer.
    writer: io::Result<PcapNgWriter<BufWriter<File>>>,
}

impl LinkFile {
    fn create(folder: &Path, names: &Names, ends: [usize; 2]) -> Result<Self, Failure> {
        let path = folder.join(format!("{}.pcapng", names.link_file_stem(ends)));
        let open = || {
            let file = BufWriter::with_capacity(WRITE_BUFFER_BYTES, File::create_new(&path)?);
            start_file(file, [names.link(ends)])
        };
        let writer = open().map_err(|cause| cannot_write(&path, &cause))?;
        Ok(Self { path, writer: Ok(writer) })
    }

    fn record(&mut self, timestamp: Duration, frame: &[u8], comment: Option<String>) {
        let Ok(writer) = &mut self.writer else { return };
        let options = comment.map(|text| EnhancedPacketOption::Comment(text.into())).into_iter().collect();
        if let Err(cause) = writer.write_pcapng_block(packet(0, timestamp, frame, options)) {
            self.writer = Err(io_error(cause));
        }
    }

    fn finish(self) -> Result<(), Failure> {
        self.writer.and_then(|writer| writer.into_inner().flush()).map_err(|cause| cannot_write(&self.path, &cause))
    }
}

/// Writes the head of a pcapng file with these Ethernet interfaces.
pub(super) fn start_file<W: Write>(
    file: W,
    interfaces: impl IntoIterator<Item = String>,
) -> io::Result<PcapNgWriter<W>> {
    let mut writer = PcapNgWriter::with_endianness(file, Endianness::Little).map_err(io_error)?;
    for name in interfaces {
        let options = vec![
            InterfaceDescriptionOption::IfName(name.into()),
            InterfaceDescriptionOption::IfTsResol(NANOSECOND_RESOLUTION),
        ];
        let interface = InterfaceDescriptionBlock { linktype: DataLink::ETHERNET, snaplen: 0, options };
        writer.write_pcapng_block(interface).map_err(io_error)?;
    }
    Ok(writer)
}

pub(super) fn packet<'a>(
    interface_id: u32,
    timestamp: Duration,
    frame: &'a [u8],
    options: Vec<EnhancedPacketOption<'a>>,
) -> EnhancedPacketBlock<'a> {
    EnhancedPacketBlock { interface_id, timestamp, original_len: frame.len() as u32, data: frame.into(), options }
}

/// Unwraps an I/O error, because `pcap-file` describes a failed write as a failed read and omits the cause.
pub(super) fn io_error(error: PcapError) -> io::Error {
    match error {
        PcapError::IoError(cause) => cause,
        other => io::Error::other(other),
    }
}

fn cannot_write(path: &Path, cause: &io::Error) -> Failure {
    Failure::host(format!("cannot write {}: {cause}", path.display()))
}
