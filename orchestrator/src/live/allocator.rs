//! Turns off glibc's per-thread cache of freed memory for a live run.
//!
//! That cache keeps up to seven blocks of each of 64 sizes, and `malloc_trim` leaves it alone. Every fault frees blocks
//! of new sizes, so each node would grow for hours. glibc reads the setting only at `execve`, and the nodes are forked.
#![allow(unsafe_code)]

use std::env;
use std::ffi::{CString, OsString};
use std::os::unix::ffi::OsStringExt;

const TUNABLES: &str = "GLIBC_TUNABLES";
const NO_CACHE: &str = "glibc.malloc.tcache_count=0";

/// Marks the second start. The setting itself cannot, since glibc removes it for a program with file capabilities.
const RESTARTED: &str = "GPTP_LAB_RESTARTED";

/// Starts this command afresh without the cache, so it must come before any input is read. It returns in the new
/// process, or if the user has tunables of their own, or if the start fails: the cache only costs memory.
pub(crate) fn restart_without_cache() {
    if env::var_os(RESTARTED).is_some() {
        if super::sys::require_one_thread().is_ok() {
            // SAFETY: no other thread can read the environment meanwhile.
            [TUNABLES, RESTARTED].into_iter().for_each(|name| unsafe { env::remove_var(name) });
        }
        return;
    }
    // SAFETY: it takes no pointer. The value is 0 if the dynamic loader was run by name, and so is the executable.
    let is_own_executable = unsafe { libc::getauxval(libc::AT_BASE) } != 0;
    if cfg!(target_env = "gnu") && is_own_executable && env::var_os(TUNABLES).is_none() {
        restart();
    }
}

fn restart() -> Option<()> {
    let c_string = |text: OsString| CString::new(text.into_vec()).ok();
    let added = [(TUNABLES.into(), NO_CACHE.into()), (RESTARTED.into(), "1".into())];
    let variables = env::vars_os().chain(added).map(|(name, value)| c_string([name, value].join("=".as_ref())));
    let environment: Vec<_> = variables.collect::<Option<_>>()?;
    let arguments: Vec<_> = env::args_os().map(c_string).collect::<Option<_>>()?;
    let executable = c_string(env::current_exe().ok()?.into())?;
    nix::unistd::execve(&executable, &arguments, &environment).ok().map(drop)
}
