//! The files of the control sockets, which only their owner can reach.

use std::fs::{self, DirBuilder, Permissions};
use std::io::{self, ErrorKind};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::fs::{DirBuilderExt, MetadataExt, PermissionsExt};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::{env, process};

use nix::sys::socket::{getsockopt, sockopt};
use nix::unistd::geteuid;
use node::channel::Channel;

/// A socket's whole path must fit in 108 bytes, and this leaves room for our folder and the file's name.
const LONGEST_RUNTIME_PATH: usize = 80;

/// The folder of this user's control sockets, which nobody else can enter.
pub(super) fn socket_folder() -> io::Result<PathBuf> {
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
pub(super) fn connect_all(folder: &Path) -> io::Result<Vec<UnixStream>> {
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

/// A testbed's listening socket. Dropping it removes its file.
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
