//! The seccomp filter. It passes the calls that concern only the caller's own memory and open files, and reports every
//! other call to us, known or not.

use libc::sock_filter;
use syscalls::x86_64::Sysno;

pub(super) const AUDIT_ARCH_X86_64: u32 = 0xc000_003e;

/// In the unused sixth argument, this marks the calls that a new process makes before we can answer any.
pub(super) const LAUNCH_MARK: u32 = 0x6750_7450;

/// The calls that pass with [`LAUNCH_MARK`]. None of them can reach a clock or a network.
const LAUNCH_CALLS: &[Sysno] = &[Sysno::close_range, Sysno::dup3, Sysno::execve, Sysno::exit_group];

#[rustfmt::skip]
const PASSED: &[Sysno] = {
    use Sysno::*;
    &[
        // Memory.
        brk, mmap, munmap, mremap, mprotect, madvise, msync, mincore, mlock, mlock2, munlock, munlockall, membarrier,
        memfd_create, get_mempolicy, pkey_alloc, pkey_free, pkey_mprotect,
        // The process's own state.
        rt_sigaction, rt_sigprocmask, rt_sigreturn, rt_sigpending, sigaltstack, restart_syscall, set_tid_address, rseq,
        gettid, getuid, geteuid, getgid, getegid, getgroups, getresuid, getresgid, capget, getrlimit, setrlimit, umask,
        getcpu, sched_get_priority_max, sched_get_priority_min, getcwd, chdir, fchdir,
        // Real files.
        statfs, fstatfs, fsync, fdatasync, ftruncate, fallocate, fadvise64, readahead, fgetxattr, flistxattr,
    ]
};

/// Offsets in `seccomp_data`.
const NUMBER: u32 = 0;
const ARCH: u32 = 4;
const SIXTH_ARGUMENT: u32 = 56;

pub(super) fn program() -> Vec<sock_filter> {
    let statement = |code: u32, k| sock_filter { code: code as u16, jt: 0, jf: 0, k };
    let load = |offset| statement(libc::BPF_LD | libc::BPF_W | libc::BPF_ABS, offset);
    let skip_if = |k, equal: usize, unequal: usize| sock_filter {
        jt: equal as u8,
        jf: unequal as u8,
        ..statement(libc::BPF_JMP | libc::BPF_JEQ | libc::BPF_K, k)
    };
    let report = statement(libc::BPF_RET, libc::SECCOMP_RET_USER_NOTIF);
    let pass = statement(libc::BPF_RET, libc::SECCOMP_RET_ALLOW);

    let mut program = vec![load(ARCH), skip_if(AUDIT_ARCH_X86_64, 1, 0), report, load(NUMBER)];
    // A match jumps into the five instructions that end the program.
    let end = program.len() + PASSED.len() + LAUNCH_CALLS.len();
    for (calls, target) in [(PASSED, end + 4), (LAUNCH_CALLS, end + 1)] {
        for call in calls {
            program.push(skip_if(call.id() as u32, target - program.len() - 1, 0));
        }
    }
    program.extend([report, load(SIXTH_ARGUMENT), skip_if(LAUNCH_MARK, 1, 0), report, pass]);
    program
}
