//! `replications.bin`: the unrounded statistics, from which the `merge` command works.
//!
//! It is a [`Container`] with the scenario's name, its text and the statistics.

use std::io::{self, Write};
use std::path::Path;

use gptp::Roles;
use topologies::Scenario;

use super::container::{Container, checked};
use super::diagnosis::DiagnosisKind;
use super::format_1;
use super::replications::ReplicationStats;
use crate::FileError;

const CONTAINER: Container = Container { kind: "replications", format: 2 };
const HEADER_OF_FORMAT_1: &[u8] = b"gptp-lab 0.1.0 replications\n";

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
        CONTAINER.write(file, &(scenario.name(), scenario.resolved_toml(), stats))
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
        let format_1 = bytes.strip_prefix(HEADER_OF_FORMAT_1);
        let (name, text, mut stats): (String, String, ReplicationStats) = match format_1 {
            Some(rest) => {
                let old: (&str, &str, format_1::ReplicationStats) = postcard::from_bytes(checked(rest)?)?;
                rmp_serde::from_slice(&rmp_serde::to_vec_named(&old)?)?
            }
            None => CONTAINER.read(bytes)?,
        };
        let scenario = Scenario::parse(&format!("{name}.toml"), text.as_bytes(), &[])?;
        let first = *stats.replications.first().ok_or("it holds no replication")?;
        if format_1.is_some() && could_split_or_jump(&scenario) {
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
