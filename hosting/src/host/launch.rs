//! Starts a program under the filter.
//!
//! The new process shares our memory and descriptors until it executes the program, as with `posix_spawn`. That is safe
//! beside other threads, costs the same however large we are, and leaves the listener in our own descriptor table.
#![allow(unsafe_code)]

use std::ffi::{CString, c_char, c_int, c_long, c_ulong, c_void};
use std::io::{self, PipeReader, PipeWriter};
use std::os::fd::{AsRawFd, BorrowedFd, FromRawFd, OwnedFd};
use std::ptr::{null, null_mut};
use std::sync::Once;

use nix::errno::Errno;
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use nix::sys::signal::{SigSet, SigmaskHow};

use super::filter::{self, LAUNCH_MARK};
use super::listener::Listener;
use super::pidfd::PidFd;

const F_SETSIG: c_int = 10;
const CAPABILITY_VERSION_3: u32 = 0x2008_0522;
/// `CAP_CHOWN` to `CAP_FOWNER`, with which root reaches files. All other capabilities are dropped.
const FILE_CAPABILITIES: u32 = 0xf;
/// A program's limit on descriptors: the usual one, which `select` relies on.
const DESCRIPTOR_LIMIT: libc::rlim_t = 1024;

#[derive(Debug)]
pub(crate) struct Command<'a> {
    pub(crate) path: CString,
    pub(crate) arguments: Vec<CString>,
    pub(crate) environment: Vec<CString>,
    pub(crate) directory: Option<CString>,
    pub(crate) stdio: [BorrowedFd<'a>; 3],
}

/// Kills a program's process group when it is dropped, or when we die in any way.
///
/// When one end of a pipe closes, the kernel signals the owner of the other end. Here the group owns both ends, and
/// the signal is SIGKILL. Unlike `PR_SET_PDEATHSIG`, this reaches grandchildren and is not tied to a thread.
#[derive(Debug)]
pub(crate) struct KillOnClose {
    _ends: (PipeReader, PipeWriter),
}

#[derive(Debug)]
pub(crate) struct Launched {
    pub(crate) pid: i32,
    pub(crate) pidfd: PidFd,
    pub(crate) listener: Listener,
    pub(crate) kill_on_close: KillOnClose,
}

/// The step of a launch that failed.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Failure {
    Setup(Errno),
    Directory(Errno),
    Filter(Errno),
    Execute(Errno),
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        Self::Setup(Errno::from_raw(error.raw_os_error().unwrap_or(0)))
    }
}

/// What we share with the new process.
struct Shared {
    path: *const c_char,
    arguments: *const *const c_char,
    environment: *const *const c_char,
    directory: *const c_char,
    stdio: [c_int; 3],
    pipe: [c_int; 2],
    filter: libc::sock_fprog,
    listener: c_int,
    failure: Option<Failure>,
}

pub(crate) fn launch(command: &Command) -> Result<Launched, Failure> {
    prepare_own_process();
    let pointers = |strings: &[CString]| strings.iter().map(|text| text.as_ptr()).chain([null()]).collect::<Vec<_>>();
    let (arguments, environment) = (pointers(&command.arguments), pointers(&command.environment));
    // The copies are numbered from 3, so that putting one in place cannot overwrite another.
    let stdio = command.stdio.iter().map(BorrowedFd::try_clone_to_owned).collect::<io::Result<Vec<_>>>()?;
    let pipe = io::pipe()?;
    let mut filter = filter::program();
    let mut shared = Shared {
        path: command.path.as_ptr(),
        arguments: arguments.as_ptr(),
        environment: environment.as_ptr(),
        directory: command.directory.as_ref().map_or(null(), |directory| directory.as_ptr()),
        stdio: std::array::from_fn(|index| stdio[index].as_raw_fd()),
        pipe: [pipe.0.as_raw_fd(), pipe.1.as_raw_fd()],
        filter: libc::sock_fprog { len: filter.len() as u16, filter: filter.as_mut_ptr() },
        listener: -1,
        failure: None,
    };
    let mut stack = vec![0u128; 4096];
    let mut pidfd: c_int = -1;
    let flags = libc::CLONE_VM | libc::CLONE_VFORK | libc::CLONE_FILES | libc::CLONE_PIDFD | libc::SIGCHLD;

    // Our signal handlers must not run in the new process.
    let mask = SigSet::all().thread_swap_mask(SigmaskHow::SIG_SETMASK).map_err(Failure::Setup)?;
    // SAFETY: this thread is suspended until the child has executed or ended, so the stack and all that `shared` points
    // to outlive the child's use of them, and nothing else touches them meanwhile.
    let pid = Errno::result(unsafe {
        libc::clone(child, stack.as_mut_ptr_range().end.cast(), flags, (&raw mut shared).cast(), &raw mut pidfd)
    });
    // Restoring a mask that was just read cannot fail.
    let _ = mask.thread_set_mask();
    let pid = pid.map_err(Failure::Setup)?;

    // SAFETY: the kernel has put these descriptors into our table, and nothing else owns them.
    let own = |fd: c_int| (fd >= 0).then(|| unsafe { OwnedFd::from_raw_fd(fd) });
    let (pidfd, listener) = (own(pidfd).map(PidFd).ok_or(Failure::Filter(Errno::EINVAL))?, own(shared.listener));
    match (shared.failure, listener) {
        (None, Some(listener)) => {
            Ok(Launched { pid, pidfd, listener: Listener::new(listener), kill_on_close: KillOnClose { _ends: pipe } })
        }
        (failure, _) => {
            pidfd.wait_for_end();
            pidfd.reap();
            Err(failure.unwrap_or(Failure::Filter(Errno::EPERM)))
        }
    }
}

fn prepare_own_process() {
    static ONCE: Once = Once::new();
    // Neither is needed by every run, so a failure shows only when it matters.
    ONCE.call_once(|| {
        // Each program costs us five descriptors.
        let _ = getrlimit(Resource::RLIMIT_NOFILE).and_then(|(_, hard)| setrlimit(Resource::RLIMIT_NOFILE, hard, hard));
        // Orphans must stay our descendants, or Yama denies us their memory.
        let _ = nix::sys::prctl::set_child_subreaper(true);
    });
}

/// The new process. It shares our memory, so it may not allocate, lock or panic.
extern "C" fn child(shared: *mut c_void) -> c_int {
    // SAFETY: `launch` passes its `Shared`, whose pointers are valid, and does not run until we are done.
    unsafe {
        let shared = &mut *shared.cast::<Shared>();
        shared.failure = Some(match isolate(shared) {
            Ok(()) => execute(shared),
            Err(failure) => failure,
        });
        marked_call(libc::SYS_exit_group, [127, 0, 0]) as c_int
    }
}

/// Makes a call that the filter passes.
unsafe fn marked_call(number: c_long, [first, second, third]: [usize; 3]) -> c_long {
    // SAFETY: the caller gives the arguments that the call needs.
    unsafe { libc::syscall(number, first, second, third, 0usize, 0usize, LAUNCH_MARK as usize) }
}

/// Gives the new process a session, default signals, no privileges and the filter.
unsafe fn isolate(shared: &mut Shared) -> Result<(), Failure> {
    let check = |result: c_int| Errno::result(result).map_err(Failure::Setup);
    let zero: c_ulong = 0;
    // SAFETY: each call gets the structure that it expects, and changes only this process or the pipe.
    unsafe {
        let group = check(libc::setsid())?;
        for end in shared.pipe {
            check(libc::fcntl(end, libc::F_SETOWN, -group))?;
            check(libc::fcntl(end, F_SETSIG, libc::SIGKILL))?;
            check(libc::fcntl(end, libc::F_SETFL, libc::O_ASYNC))?;
        }
        for signal in 1..=64 {
            libc::signal(signal, libc::SIG_DFL);
        }
        libc::sigprocmask(libc::SIG_SETMASK, SigSet::empty().as_ref(), null_mut());
        if !shared.directory.is_null() {
            Errno::result(libc::chdir(shared.directory)).map_err(Failure::Directory)?;
        }
        if let Ok((_, hard)) = getrlimit(Resource::RLIMIT_NOFILE) {
            let _ = setrlimit(Resource::RLIMIT_NOFILE, hard.min(DESCRIPTOR_LIMIT), hard);
        }
        // Addresses then repeat from run to run. Some containers forbid it, and few programs show their addresses.
        libc::personality(libc::ADDR_NO_RANDOMIZE as c_ulong);

        // The filter alone keeps the host's clocks safe. Dropping capabilities is a second guard, for root.
        for capability in FILE_CAPABILITIES.count_ones()..64 {
            libc::prctl(libc::PR_CAPBSET_DROP, capability as c_ulong, zero, zero, zero);
        }
        let (mut header, mut sets) = ([CAPABILITY_VERSION_3, 0], [0u32; 6]);
        libc::syscall(libc::SYS_capget, header.as_mut_ptr(), sets.as_mut_ptr());
        let kept = [sets[0] & FILE_CAPABILITIES, sets[1] & FILE_CAPABILITIES, 0, 0, 0, 0];
        libc::syscall(libc::SYS_capset, header.as_mut_ptr(), kept.as_ptr());
        check(libc::prctl(libc::PR_SET_NO_NEW_PRIVS, 1 as c_ulong, zero, zero, zero))?;

        // Without WAIT_KILLABLE_RECV, a signal would withdraw a call that we have already acted on.
        let flags = libc::SECCOMP_FILTER_FLAG_NEW_LISTENER
            | libc::SECCOMP_FILTER_FLAG_WAIT_KILLABLE_RECV
            | libc::SECCOMP_FILTER_FLAG_SPEC_ALLOW;
        let listener = libc::syscall(libc::SYS_seccomp, libc::SECCOMP_SET_MODE_FILTER, flags, &raw const shared.filter);
        shared.listener = Errno::result(listener).map_err(Failure::Filter)? as c_int;
    }
    Ok(())
}

/// Returns only if the program could not be executed.
unsafe fn execute(shared: &Shared) -> Failure {
    let last = u32::MAX as usize;
    // SAFETY: the descriptor table is unshared before it is changed, and `execve` gets null-terminated arrays.
    unsafe {
        let is_ready = marked_call(libc::SYS_close_range, [last, last, libc::CLOSE_RANGE_UNSHARE as usize]) == 0
            && (0..3).zip(shared.stdio).all(|(to, from)| marked_call(libc::SYS_dup3, [from as usize, to, 0]) >= 0)
            && marked_call(libc::SYS_close_range, [3, last, 0]) == 0;
        if !is_ready {
            return Failure::Setup(Errno::last());
        }
        marked_call(libc::SYS_execve, [shared.path as usize, shared.arguments as usize, shared.environment as usize]);
    }
    Failure::Execute(Errno::last())
}
