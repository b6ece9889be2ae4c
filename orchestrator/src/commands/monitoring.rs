//! The `monitoring` command: writes the embedded Prometheus and Grafana files.

use std::fs::{self, Permissions};
use std::io::{self, ErrorKind};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use crate::exit::{Failure, Outcome, Verdict};
use crate::output;

macro_rules! embedded {
    ($($name:literal,)*) => {
        [$(($name, include_str!(concat!("../../../monitoring/", $name))),)*]
    };
}

const FILES: &[(&str, &str)] = &embedded![
    "alerts.test.yml",
    "alerts.yml",
    "compose.yaml",
    "grafana/dashboards/node.json",
    "grafana/dashboards/overview.json",
    "grafana/provisioning/dashboards/gptp-lab.yml",
    "grafana/provisioning/datasources/prometheus.yml",
    "prometheus.yml",
];

/// Write a Prometheus configuration, alert rules, Grafana dashboards and a compose file
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  gptp-lab monitoring monitoring && cd monitoring && docker compose up")]
pub(crate) struct Args {
    /// The folder to write to
    #[arg(value_name = "DIR", default_value = "monitoring")]
    folder: PathBuf,
    /// Replace files that are there and differ
    #[arg(long)]
    force: bool,
}

pub(crate) fn execute(args: Args) -> Outcome {
    let mut to_write = Vec::new();
    for &(name, text) in FILES {
        let path = args.folder.join(name);
        match fs::read(&path) {
            Ok(present) if present == text.as_bytes() => {}
            Ok(_) if !args.force => {
                let remedy = "Nothing was written. Name another folder, or pass --force to replace it.";
                return Err(Failure::usage(format!("{} exists and differs. {remedy}", path.display())));
            }
            Err(error) if error.kind() != ErrorKind::NotFound => {
                return Err(Failure::usage(format!("cannot use {}: {error}", path.display())));
            }
            _ => to_write.push((path, text)),
        }
    }
    for (path, text) in to_write {
        write(&args.folder, &path, text)
            .map_err(|error| Failure::host(format!("cannot write {}: {error}", path.display())))?;
    }
    let folder = args.folder.display();
    output::print(format!(
        "The files are in {folder}. Run `docker compose up` there, then open Grafana at http://127.0.0.1:3000."
    ))?;
    Ok(Verdict::Passed)
}

/// The containers run as other users, so what they mount must be readable whatever the umask is.
fn write(folder: &Path, path: &Path, text: &str) -> io::Result<()> {
    let parents = || path.ancestors().skip(1);
    let new: Vec<_> = parents().take_while(|parent| *parent != folder && !parent.exists()).collect();
    parents().take(1).try_for_each(fs::create_dir_all)?;
    new.iter().try_for_each(|parent| fs::set_permissions(parent, Permissions::from_mode(0o755)))?;
    fs::write(path, text)?;
    fs::set_permissions(path, Permissions::from_mode(0o644))
}
