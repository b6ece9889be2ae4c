//! `replications.bin`: a tally with every digit, from which `merge` works. Only the version that wrote it reads it.

use std::io::{self, Write};
use std::path::Path;

use topologies::Scenario;

use super::Tally;
use crate::FileError;

const HEADER: &str = concat!("gptp-lab ", env!("CARGO_PKG_VERSION"), " replications\n");

/// FNV-1a. It finds a file that was cut or damaged on its way from another machine.
fn checksum(bytes: &[u8]) -> [u8; 8] {
    let step = |hash: u64, &byte: &u8| (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3);
    bytes.iter().fold(0xcbf2_9ce4_8422_2325, step).to_le_bytes()
}

/// A tally, and the scenario that it measured.
#[derive(Debug)]
#[non_exhaustive]
pub struct SavedTally {
    /// The scenario, with the range of replications that was asked for.
    pub scenario: Scenario,
    /// The replications that finished.
    pub tally: Tally,
}

impl SavedTally {
    /// The file's name in a result folder.
    pub const FILE: &str = "replications.bin";

    /// Writes the file.
    pub fn write(file: &mut dyn Write, scenario: &Scenario, tally: &Tally) -> io::Result<()> {
        let body =
            postcard::to_stdvec(&(scenario.name(), scenario.resolved_toml(), tally)).map_err(io::Error::other)?;
        [HEADER.as_bytes(), &checksum(&body), &body].into_iter().try_for_each(|part| file.write_all(part))
    }

    /// Reads the file of a result folder.
    pub fn open(folder: &Path) -> Result<Self, FileError> {
        let path = folder.join(Self::FILE);
        let read = || -> Result<Self, String> {
            let bytes = std::fs::read(&path)
                .map_err(|cause| format!("{cause}; only a result of simulate with a finished replication has it"))?;
            let rest = bytes.strip_prefix(HEADER.as_bytes()).ok_or("this version of gptp-lab did not write it")?;
            let intact = rest.split_first_chunk().filter(|(sum, body)| **sum == checksum(body));
            let (_, body) = intact.ok_or("it is cut short or damaged")?;
            let (name, text, tally): (&str, &str, Tally) =
                postcard::from_bytes(body).map_err(|cause| cause.to_string())?;
            let scenario =
                Scenario::parse(&format!("{name}.toml"), text.as_bytes(), &[]).map_err(|cause| cause.to_string())?;
            Ok(Self { scenario, tally })
        };
        read().map_err(|cause| FileError::read(&path, cause))
    }
}
