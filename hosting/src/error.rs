//! Why a machine cannot go on.

use std::fmt;
use std::time::Duration;

use nix::sys::signal::Signal;

/// Why this host cannot host programs.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Unsupported(pub(crate) String);

/// What went wrong with a program.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Cause {
    /// There is no such program.
    #[error("was not found")]
    NotFound,
    /// It could not be started, for this reason.
    #[error("could not be started: {0}")]
    NotStarted(String),
    /// The host lacks something that hosting needs.
    #[error("cannot be hosted here: {0}")]
    Unsupported(Unsupported),
    /// It exited with this status.
    #[error("exited with status {0}")]
    Exited(i32),
    /// This signal ended it.
    #[error("was ended by {}", Signal::try_from(*.0).map_or_else(|_| format!("signal {}", .0), |signal| signal.to_string()))]
    Signalled(i32),
    /// It used this much processor time without blocking.
    #[error("computed for {0:?} of processor time without blocking, so virtual time could not pass")]
    NeverBlocks(Duration),
    /// It waits in this call for something outside the machine.
    #[error("waits in {0} for something outside its node, so virtual time could not pass")]
    BlockedOnHost(String),
    /// It tried to start a thread.
    #[error(
        "started a thread, which a hosted program cannot do; give its node kernel links (link.timestamping = \"kernel\") \
         to run it on the host's clock"
    )]
    Thread,
    /// The host failed us while the program ran.
    #[error("could not be served: {0}")]
    Host(String),
}

/// The failure of a hosted program.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Error {
    /// The node's name.
    pub node: String,
    /// The first word of the program's command.
    pub program: String,
    /// What went wrong.
    pub cause: Cause,
    /// The last lines of its output.
    pub last_lines: Vec<String>,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {} {}", self.node, self.program, self.cause)?;
        if !self.last_lines.is_empty() {
            write!(f, "\nIts last output:")?;
        }
        self.last_lines.iter().try_for_each(|line| write!(f, "\n  {line}"))
    }
}

impl std::error::Error for Error {}
