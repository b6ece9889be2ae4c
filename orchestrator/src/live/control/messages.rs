//! The messages on the control socket.

use std::ffi::OsString;
use std::os::fd::RawFd;

use serde::{Deserialize, Serialize};

use crate::exit::Failure;

#[derive(Debug, Serialize, Deserialize)]
pub(crate) enum Question {
    Identify,
    Status,
    Inject {
        action: String,
        words: Vec<String>,
    },
    Locate {
        node: String,
    },
    /// Starts a command on a hosted node. [`Answer::SendStdio`] follows, and later [`Answer::Exited`].
    Spawn(HostedCommand),
    /// Sends this signal to the client's command. It has no answer.
    Signal(i32),
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) enum Answer {
    Identity(Identity),
    Status(Status),
    /// The fault in words, and how long it is until it starts.
    Injected {
        fault: String,
        lead_s: f64,
    },
    /// The testbed's init process, and its descriptor of the node's network namespace.
    Located {
        init: i32,
        namespace: RawFd,
        is_hosted: bool,
    },
    /// The question was invalid, for this reason.
    Refused(String),
    /// Asks for one byte that carries the descriptors of the client's standard input, output and error.
    SendStdio,
    /// The client's command has ended, with this status as `wait` gives it.
    Exited {
        wait_status: i32,
    },
    /// The question was valid, but what it asked for failed for this reason.
    Failed(String),
}

impl From<Failure> for Answer {
    fn from(failure: Failure) -> Self {
        match failure {
            Failure::Usage(why) => Self::Refused(why),
            Failure::Host(why) => Self::Failed(why),
        }
    }
}

/// A command to run beside the programs of a hosted node.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct HostedCommand {
    pub(crate) node: String,
    pub(crate) words: Vec<OsString>,
    pub(crate) environment: Vec<(OsString, OsString)>,
    pub(crate) directory: OsString,
}

/// What tells one testbed from another.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Identity {
    /// The process that runs it.
    pub(crate) id: u32,
    pub(crate) scenario: String,
    /// The result folder.
    pub(crate) out: String,
    /// Where it was started.
    pub(crate) directory: String,
    pub(crate) url: String,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Status {
    pub(crate) testbed: Identity,
    pub(crate) elapsed_s: f64,
    pub(crate) duration_s: f64,
    /// The faults in force.
    pub(crate) faults: Vec<String>,
    pub(crate) nodes: Vec<NodeStatus>,
}

/// A node's time in one domain, or a node whose time is not measured.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct NodeStatus {
    pub(crate) name: String,
    /// `starting`, `running`, `killed`, `stopped` or `died`.
    pub(crate) state: String,
    pub(crate) domain: Option<u8>,
    /// Whether this is the time that hot standby gives the application.
    pub(crate) application: bool,
    pub(crate) hop: Option<u32>,
    pub(crate) grandmaster: Option<String>,
    pub(crate) synced: Option<bool>,
    /// Whether it also follows the domain's reference.
    pub(crate) synchronized: Option<bool>,
    pub(crate) time_error_ns: Option<f64>,
    pub(crate) link_delay_ns: Option<f64>,
    /// Why ports are not asCapable.
    pub(crate) problems: Vec<String>,
}
