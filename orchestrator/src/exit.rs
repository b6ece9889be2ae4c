//! How a command ends, and the exit status that says so.

use std::fmt::Display;

use report::FileError;

/// How a command that ran to its end came out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Verdict {
    /// Status 0.
    Passed,
    /// Status 1: an expectation failed.
    Failed,
}

/// Why a command could not do its work. The text names the cause and, where there is one, the remedy.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Failure {
    /// Status 2: a bad command or scenario.
    #[error("{0}")]
    Usage(String),
    /// Status 3: the host cannot do it, or the run broke or was interrupted.
    #[error("{0}")]
    Host(String),
}

impl Failure {
    pub(crate) fn usage(cause: impl Display) -> Self {
        Self::Usage(cause.to_string())
    }

    pub(crate) fn host(cause: impl Display) -> Self {
        Self::Host(cause.to_string())
    }
}

impl From<FileError> for Failure {
    fn from(error: FileError) -> Self {
        if matches!(error, FileError::Occupied { .. }) { Self::usage(error) } else { Self::host(error) }
    }
}

pub(crate) type Outcome = Result<Verdict, Failure>;

/// The process's exit status for an outcome.
pub(crate) fn status(outcome: &Outcome) -> u8 {
    match outcome {
        Ok(Verdict::Passed) => 0,
        Ok(Verdict::Failed) => 1,
        Err(Failure::Usage(_)) => 2,
        Err(Failure::Host(_)) => 3,
    }
}
