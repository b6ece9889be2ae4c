//! Starts other people's programs with full control of their network namespace, but unable to set the host's clock.

use std::os::unix::ffi::OsStrExt;
use std::process::{Child, Command};
use std::{fs, io};

use nix::mount::{MsFlags, mount};
use nix::sched::{CloneFlags, unshare};
use nix::sys::prctl;
use nix::sys::signal::{SigSet, Signal};

use super::{capabilities, sys};

/// Whose `/run` a program sees.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum RunFolder {
    /// An empty one, which hides the host's time services and keeps a daemon's sockets off the host.
    Private,
    Host,
}

/// Starts a command confined, in the namespaces that the caller's children get. It fails if this process has threads.
pub(crate) fn spawn(mut command: Command, run_folder: RunFolder) -> io::Result<Child> {
    command.env("PATH", hosting::internal::search_path(std::env::var_os("PATH")));
    sys::spawn_prepared(command, move || {
        SigSet::all().thread_unblock()?;
        prctl::set_pdeathsig(Signal::SIGKILL)?;
        arrange_mounts(run_folder)?;
        capabilities::restrict_for_program()
    })
}

fn arrange_mounts(run_folder: RunFolder) -> io::Result<()> {
    let fresh = |kind: &str, target: &str| {
        let flags = MsFlags::MS_NOSUID | MsFlags::MS_NODEV | MsFlags::MS_NOEXEC;
        mount(Some(kind), target, Some(kind), flags, None::<&str>)
    };
    unshare(CloneFlags::CLONE_NEWNS)?;
    mount(None::<&str>, "/", None::<&str>, MsFlags::MS_REC | MsFlags::MS_SLAVE, None::<&str>)?;
    // These show the node's own interfaces and processes. A container may forbid them, and little depends on them.
    let _ = (fresh("sysfs", "/sys"), fresh("proc", "/proc"));
    if run_folder == RunFolder::Private {
        fresh("tmpfs", "/run")?;
    }
    // Hide the host's hardware clocks, since anyone who can open one can set it.
    for device in fs::read_dir("/dev")?.flatten() {
        if [b"ptp", b"rtc"].iter().any(|clock| device.file_name().as_bytes().starts_with(*clock))
            && !device.file_type()?.is_dir()
        {
            mount(Some("/dev/null"), &device.path(), None::<&str>, MsFlags::MS_BIND, None::<&str>)?;
        }
    }
    Ok(())
}
