//! The capabilities that building a testbed needs, and those that other programs get.

use std::io;

use caps::errors::CapsError;
use caps::{CapSet, Capability, CapsHashSet};
use nix::errno::Errno;

const TO_BUILD_A_TESTBED: [Capability; 4] =
    [Capability::CAP_SYS_ADMIN, Capability::CAP_NET_ADMIN, Capability::CAP_NET_RAW, Capability::CAP_SETPCAP];

/// Enough for a PTP stack, and for tcpdump to give up root. It lacks `CAP_SYS_TIME`, and any capability with which a
/// program could regain that.
const FOR_PROGRAMS: [Capability; 7] = [
    Capability::CAP_CHOWN,
    Capability::CAP_DAC_OVERRIDE,
    Capability::CAP_SETGID,
    Capability::CAP_SETUID,
    Capability::CAP_NET_BIND_SERVICE,
    Capability::CAP_NET_ADMIN,
    Capability::CAP_NET_RAW,
];

/// Whether this process may build a testbed without a user namespace.
pub(crate) fn is_privileged() -> bool {
    caps::read(None, CapSet::Effective).is_ok_and(|held| TO_BUILD_A_TESTBED.iter().all(|it| held.contains(it)))
}

/// Permanently drops every capability but [`FOR_PROGRAMS`], and lets the next program inherit those.
pub(super) fn restrict_for_program() -> io::Result<()> {
    // Only an error number gets from a forked child back to `Command::spawn`.
    keep_only(&FOR_PROGRAMS.into()).map_err(|_| Errno::EPERM)?;
    Ok(nix::sys::prctl::set_no_new_privs()?)
}

fn keep_only(wanted: &CapsHashSet) -> Result<(), CapsError> {
    let kept = wanted & &caps::read(None, CapSet::Effective)?;
    for &capability in caps::read(None, CapSet::Bounding)?.difference(&kept) {
        caps::drop(None, CapSet::Bounding, capability)?;
    }
    // The effective set must stay within the permitted one, so it shrinks first.
    [CapSet::Effective, CapSet::Inheritable, CapSet::Permitted, CapSet::Ambient]
        .into_iter()
        .try_for_each(|set| caps::set(None, set, &kept))
}
