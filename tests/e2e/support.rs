//! Runs the binary in a folder of its own and reads what it leaves.

use std::any::Any;
use std::cell::RefCell;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::sync::RwLock;

use serde_json::Value;
use tempfile::TempDir;

pub(crate) const BINARY: &str = env!("CARGO_BIN_EXE_gptp-lab");

static MACHINE: RwLock<()> = RwLock::new(());

thread_local! {
    /// The running test's hold on the machine, which ends with its thread.
    static HOLD: RefCell<Option<Box<dyn Any>>> = const { RefCell::new(None) };
}

/// Waits until no other test runs, and keeps it so. It is for a test that loads every core, or that measures the host's
/// own delays.
pub(crate) fn take_the_machine() {
    HOLD.take();
    HOLD.set(Some(Box::new(MACHINE.write())));
}

/// A scratch working directory.
pub(crate) struct Lab(TempDir);

impl Lab {
    pub(crate) fn new() -> Self {
        HOLD.with_borrow_mut(|hold| {
            hold.get_or_insert_with(|| Box::new(MACHINE.read()));
        });
        Self(TempDir::new().unwrap())
    }

    pub(crate) fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    pub(crate) fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    /// The binary with `arguments`, split at white space.
    pub(crate) fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(BINARY);
        command.args(arguments.split_whitespace()).current_dir(self.0.path());
        command
    }

    pub(crate) fn run(&self, arguments: &str) -> Finished {
        self.command(arguments).output().unwrap().into()
    }

    /// Runs with `--json`, demands exit status 0 and returns the summary.
    pub(crate) fn summary(&self, arguments: &str) -> Value {
        self.run(&format!("{arguments} --json")).expect_status(0).json()
    }
}

/// What a finished process printed.
#[derive(Debug)]
pub(crate) struct Finished {
    pub(crate) status: Option<i32>,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

impl From<Output> for Finished {
    fn from(output: Output) -> Self {
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Self { status: output.status.code(), stdout: text(&output.stdout), stderr: text(&output.stderr) }
    }
}

impl Finished {
    #[track_caller]
    pub(crate) fn expect_status(self, status: i32) -> Self {
        assert_eq!(self.status, Some(status), "stdout:\n{}\nstderr:\n{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub(crate) fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error}: {}", self.stdout))
    }
}

/// A summary's entry for a node in a domain.
#[track_caller]
pub(crate) fn entry<'a>(summary: &'a Value, name: &str, domain: u8) -> &'a Value {
    let found =
        summary["nodes"].as_array().unwrap().iter().find(|node| node["name"] == name && node["domain"] == domain);
    found.unwrap_or_else(|| panic!("no entry for {name} in domain {domain}"))
}

/// A statistic of a node's filtered error in domain 0: `mean`, `rms` or `max_abs`.
#[track_caller]
pub(crate) fn error_ns(summary: &Value, name: &str, statistic: &str) -> f64 {
    entry(summary, name, 0)["time_error_ns"][statistic].as_f64().unwrap()
}
