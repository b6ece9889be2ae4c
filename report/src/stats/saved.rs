//! `replications.bin`: the unrounded statistics, from which the `merge` command works.
//!
//! The file is a line that names its format, a checksum, and the scenario's name, its text and the statistics. Format 2 is
//! MessagePack with named fields, so a field can be added with `#[serde(default)]`; renaming one takes a new format.

use std::io::{self, Write};
use std::path::Path;

use gptp::Roles;
use topologies::Scenario;

use super::diagnosis::DiagnosisKind;
use super::format_1;
use super::replications::ReplicationStats;
use crate::FileError;

const FORMAT: u32 = 2;
const HEADER_START: &str = "gptp-lab replications, format ";
const HEADER_OF_FORMAT_1: &str = "gptp-lab 0.1.0 replications";

const FNV_OFFSET_BASIS: u64 = 0xcbf2_9ce4_8422_2325;
const FNV_PRIME: u64 = 0x0100_0000_01b3;

/// FNV-1a. It detects a file that was truncated or damaged on its way from another machine.
fn checksum(bytes: &[u8]) -> [u8; 8] {
    let step = |hash: u64, &byte: &u8| (hash ^ u64::from(byte)).wrapping_mul(FNV_PRIME);
    bytes.iter().fold(FNV_OFFSET_BASIS, step).to_le_bytes()
}

/// The content of `replications.bin`: a scenario, and the statistics of its replications.
#[derive(Debug)]
#[non_exhaustive]
pub struct SavedReplications {
    /// The scenario, with the range of replications that was asked for.
    pub scenario: Scenario,
    /// The replications that finished.
    pub tally: ReplicationStats,
}

impl SavedReplications {
    /// The file's name in a result folder.
    pub const FILE: &str = "replications.bin";

    /// Writes the file.
    pub fn write(file: &mut dyn Write, scenario: &Scenario, stats: &ReplicationStats) -> io::Result<()> {
        let body =
            rmp_serde::to_vec_named(&(scenario.name(), scenario.resolved_toml(), stats)).map_err(io::Error::other)?;
        writeln!(file, "{HEADER_START}{FORMAT}")?;
        file.write_all(&checksum(&body))?;
        file.write_all(&body)
    }

    /// Reads the file of a result folder, in any format up to this release's.
    pub fn open(folder: &Path) -> Result<Self, FileError> {
        let path = folder.join(Self::FILE);
        let bytes = std::fs::read(&path).map_err(|cause| {
            FileError::read(&path, format!("{cause}; only a result of simulate with a finished replication has it"))
        })?;
        Self::decode(&bytes).map_err(|cause| FileError::read(&path, cause.to_string()))
    }

    fn decode(bytes: &[u8]) -> Result<Self, Box<dyn std::error::Error>> {
        let mut parts = bytes.splitn(2, |&byte| byte == b'\n');
        let (header, rest) =
            (parts.next().and_then(|line| str::from_utf8(line).ok()), parts.next().unwrap_or_default());
        let format = match header {
            Some(HEADER_OF_FORMAT_1) => Some(1),
            other => other.and_then(|line| line.strip_prefix(HEADER_START)?.parse::<u32>().ok()),
        };
        let format = format.ok_or("gptp-lab did not write it")?;
        if format > FORMAT {
            return Err(
                format!("it has format {format}, and this gptp-lab reads up to {FORMAT}; use a newer one").into()
            );
        }
        let intact = rest.split_first_chunk().filter(|(sum, body)| **sum == checksum(body));
        let (_, body) = intact.ok_or("it is cut short or damaged")?;
        let (name, text, mut stats): (String, String, ReplicationStats) = if format == 1 {
            let old: (&str, &str, format_1::ReplicationStats) = postcard::from_bytes(body)?;
            rmp_serde::from_slice(&rmp_serde::to_vec_named(&old)?)?
        } else {
            rmp_serde::from_slice(body)?
        };
        let scenario = Scenario::parse(&format!("{name}.toml"), text.as_bytes(), &[])?;
        let first = *stats.replications.first().ok_or("it holds no replication")?;
        if format == 1 && could_split_or_jump(&scenario) {
            let notice = "a part comes from the first release, which measured each node against the grandmaster that it \
                          followed and did not judge jumps of time; simulate it again to have both checked";
            stats.diagnoses.insert(DiagnosisKind::EarlierRelease, (first, notice.into()));
        }
        Ok(Self { scenario, tally: stats })
    }
}

fn could_split_or_jump(scenario: &Scenario) -> bool {
    let network = scenario.network(0);
    !network.faults.is_empty() || network.nodes.iter().any(|node| node.settings.roles == Roles::Elected)
}
