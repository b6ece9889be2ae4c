//! Starts other people's programs so that they have the run of their network namespace but cannot set the host's clock.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::process::Command;
use std::{env, fs, io};

use nix::mount::{MsFlags, mount};
use nix::sched::{CloneFlags, unshare};
use nix::sys::prctl;
use nix::sys::signal::{SigSet, Signal};

use super::sys;

const CHOWN: u32 = 0;
const DAC_OVERRIDE: u32 = 1;
const SETGID: u32 = 6;
const SETUID: u32 = 7;
pub(super) const SETPCAP: u32 = 8;
const NET_BIND_SERVICE: u32 = 10;
pub(super) const NET_ADMIN: u32 = 12;
pub(super) const NET_RAW: u32 = 13;
pub(super) const SYS_ADMIN: u32 = 21;

/// Enough for a PTP stack, and for tcpdump to give up root. Not `CAP_SYS_TIME`, nor any that leads to it.
const KEPT: [u32; 7] = [CHOWN, DAC_OVERRIDE, SETGID, SETUID, NET_BIND_SERVICE, NET_ADMIN, NET_RAW];

/// Whose `/run` a program sees.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum RunFolder {
    /// An empty one, which hides the host's time services and takes the sockets that a daemon would leave behind.
    Private,
    Host,
}

/// A command that runs confined, in the namespaces that the caller's children get. The caller must have one thread.
pub(crate) fn command(program: impl AsRef<OsStr>, run_folder: RunFolder) -> Command {
    let mut command = Command::new(program);
    command.env("PATH", search_path());
    sys::before_exec(&mut command, move || {
        SigSet::all().thread_unblock()?;
        prctl::set_pdeathsig(Signal::SIGKILL)?;
        arrange_mounts(run_folder)?;
        sys::keep_capabilities(KEPT.iter().map(|capability| 1 << capability).sum())
    });
    command
}

/// The user's `PATH`, and the folders of network tools that it often lacks.
pub(crate) fn search_path() -> std::ffi::OsString {
    let mut path = env::var_os("PATH").unwrap_or_else(|| "/usr/bin:/bin".into());
    path.push(":/usr/local/sbin:/usr/sbin:/sbin");
    path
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
    // A hardware clock can be set by anyone who can open it.
    for device in fs::read_dir("/dev")?.flatten() {
        if [b"ptp", b"rtc"].iter().any(|clock| device.file_name().as_bytes().starts_with(*clock))
            && !device.file_type()?.is_dir()
        {
            mount(Some("/dev/null"), &device.path(), None::<&str>, MsFlags::MS_BIND, None::<&str>)?;
        }
    }
    Ok(())
}
