//! The control socket, through which `status`, `inject` and `exec` reach a running testbed of the same user.

use std::fs::{self, DirBuilder, Permissions};
use std::io::{self, ErrorKind};
use std::os::fd::{AsFd, BorrowedFd, RawFd};
use std::os::unix::fs::{DirBuilderExt, MetadataExt, PermissionsExt};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::{env, process};

use nix::poll::{PollFd, PollFlags, poll};
use nix::sys::socket::{getsockopt, sockopt};
use nix::unistd::geteuid;
use node::channel::Channel;
use serde::{Deserialize, Serialize};

use crate::exit::Failure;

const ANSWER_TIMEOUT_MS: u16 = 10_000;

/// A socket's whole path must fit in 108 bytes, and this leaves room for our folder and the file's name.
const LONGEST_RUNTIME_PATH: usize = 80;

#[derive(Debug, Serialize, Deserialize)]
pub(crate) enum Question {
    Identify,
    Status,
    Inject { action: String, words: Vec<String> },
    Locate { node: String },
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
    },
    /// The question was invalid, for this reason.
    Refused(String),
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

/// The folder of this user's control sockets, which nobody else can enter.
fn socket_folder() -> io::Result<PathBuf> {
    let user = geteuid().as_raw();
    let runtime = env::var_os("XDG_RUNTIME_DIR").map(PathBuf::from);
    let is_usable = |path: &PathBuf| {
        path.as_os_str().len() < LONGEST_RUNTIME_PATH && path.metadata().is_ok_and(|found| found.uid() == user)
    };
    let folder =
        runtime.filter(is_usable).map_or_else(|| format!("/tmp/gptp-lab-{user}").into(), |path| path.join("gptp-lab"));
    match DirBuilder::new().mode(0o700).create(&folder) {
        Err(cause) if cause.kind() != ErrorKind::AlreadyExists => {
            return Err(io::Error::new(cause.kind(), format!("{}: {cause}", folder.display())));
        }
        _ => {}
    }
    let found = folder.symlink_metadata()?;
    if !found.is_dir() || found.uid() != user || found.mode() & 0o077 != 0 {
        let why = format!("{} is not a private folder of yours; remove it or set XDG_RUNTIME_DIR", folder.display());
        return Err(io::Error::other(why));
    }
    Ok(folder)
}

/// A connection to each of this user's testbeds. The socket files of killed ones are removed on the way.
fn connect_all(folder: &Path) -> io::Result<Vec<UnixStream>> {
    let sockets = fs::read_dir(folder)?.flatten().map(|entry| entry.path());
    let connect = |path: PathBuf| {
        let connection = UnixStream::connect(&path);
        if connection.as_ref().is_err_and(|cause| cause.kind() == ErrorKind::ConnectionRefused) {
            let _ = fs::remove_file(path);
        }
        connection.ok()
    };
    Ok(sockets.filter(|path| path.extension().is_some_and(|ending| ending == "sock")).filter_map(connect).collect())
}

/// The testbed's end of the control socket.
#[derive(Debug)]
pub(super) struct Listener {
    socket: UnixListener,
    path: PathBuf,
}

impl Listener {
    pub(super) fn bind() -> io::Result<Self> {
        let folder = socket_folder()?;
        connect_all(&folder)?;
        // Rename it only once it listens. Until then `connect_all` would remove it as the socket of a killed testbed.
        let [unfinished, path] = ["new", "sock"].map(|ending| folder.join(format!("{}.{ending}", process::id())));
        let _ = fs::remove_file(&unfinished);
        let socket = UnixListener::bind(&unfinished)?;
        socket.set_nonblocking(true)?;
        fs::set_permissions(&unfinished, Permissions::from_mode(0o600))?;
        fs::rename(&unfinished, &path)?;
        Ok(Self { socket, path })
    }

    /// The next client, if it is the owner.
    pub(super) fn accept(&self) -> Option<Channel> {
        let (stream, _) = self.socket.accept().ok()?;
        let peer = getsockopt(&stream, sockopt::PeerCredentials).ok()?;
        Channel::new(stream).ok().filter(|_| peer.uid() == geteuid().as_raw())
    }
}

impl AsFd for Listener {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}

/// Chooses among running testbeds.
#[derive(Debug, clap::Args)]
pub(crate) struct TestbedOption {
    /// Which testbed: its process ID, result folder or scenario name [default: the only one, or the one started here]
    #[arg(long, value_name = "WHICH")]
    testbed: Option<String>,
}

impl TestbedOption {
    /// Asks the chosen testbed one question.
    pub(crate) fn ask(&self, question: &Question) -> Result<Answer, Failure> {
        match exchange(&mut self.choose()?, question) {
            Some(Answer::Refused(why)) => Err(Failure::Usage(why)),
            Some(answer) => Ok(answer),
            None => Err(unexpected_answer()),
        }
    }

    fn choose(&self) -> Result<Channel, Failure> {
        let connections = socket_folder().and_then(|folder| connect_all(&folder));
        let identify = |stream| {
            let mut channel = Channel::new(stream).ok()?;
            let Answer::Identity(identity) = exchange(&mut channel, &Question::Identify)? else { return None };
            Some((identity, channel))
        };
        let connections = connections.map_err(|cause| Failure::host(format!("cannot look for testbeds: {cause}")))?;
        let mut running: Vec<_> = connections.into_iter().filter_map(identify).collect();
        if running.is_empty() {
            return Err(Failure::host("no testbed of yours is running; start one with `gptp-lab run SCENARIO`"));
        }
        let is_path = |given: &str, known: &str| fs::canonicalize(given).is_ok_and(|path| path == Path::new(known));
        let is_meant = |Identity { id, scenario, out, directory, .. }: &Identity| match &self.testbed {
            Some(which) => *which == id.to_string() || which == scenario || is_path(which, out),
            None => running.len() == 1 || is_path(".", directory),
        };
        let meant: Vec<_> = (0..running.len()).filter(|&index| is_meant(&running[index].0)).collect();
        if let [index] = meant[..] {
            return Ok(running.swap_remove(index).1);
        }
        let line = |(testbed, _): &(Identity, _)| {
            format!("\n  --testbed {}  {}  {}", testbed.id, testbed.scenario, testbed.out)
        };
        let problem = match &self.testbed {
            Some(which) if meant.is_empty() => format!("no running testbed is {which:?}"),
            _ => "several testbeds are running".to_owned(),
        };
        Err(Failure::usage(format!("{problem}; choose one:{}", running.iter().map(line).collect::<String>())))
    }
}

pub(crate) fn unexpected_answer() -> Failure {
    Failure::host("the testbed did not answer; it may have just ended, or be of another version")
}

fn exchange(channel: &mut Channel, question: &Question) -> Option<Answer> {
    channel.send(question).ok()?;
    let mut answers = Vec::new();
    while answers.is_empty()
        && poll(&mut [PollFd::new(channel.as_fd(), PollFlags::POLLIN)], ANSWER_TIMEOUT_MS).ok()? > 0
        && channel.receive(&mut answers)
    {}
    answers.pop()
}
