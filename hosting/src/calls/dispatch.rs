//! Which handler serves which call. A call that is not listed here or in the filter fails with `ENOSYS`.

use nix::errno::Errno;
use syscalls::x86_64::Sysno;

use super::paths::PathUse;
use super::{CONTINUE, Call, DONE, Outcome, Progress, Reply, call_name};
use crate::Machine;
use crate::bytes::TimeFormat::{Timespec, Timeval};
use crate::files::Kind;
use crate::host::memory::Buffer;

/// A loop that starts a process each time is slow to run, so more time passes for each turn.
const FORK_WEIGHT: u32 = 20;

impl Machine {
    pub(crate) fn dispatch(&mut self, call: &mut Call) -> Outcome {
        use Sysno::*;
        let Some(number) = call.sysno() else {
            return Err(self.refuse(call, call_name(call.request.number), Errno::ENOSYS));
        };
        if let Progress::Finished(outcome) = call.progress {
            return outcome;
        }
        let [a, b, c, d, e, _] = call.request.args;
        let (first, here) = (call.int(0), libc::AT_FDCWD);
        let buffer = [Buffer { address: b, len: c as usize }];
        let is_emulated = |fd: u64| self.file_of(call, fd as i32).is_some();
        match number {
            // Time.
            clock_gettime => self.clock_gettime(call),
            clock_getres => self.clock_getres(call),
            gettimeofday => self.gettimeofday(call),
            time => self.time(call),
            nanosleep => self.sleep(call, libc::CLOCK_MONOTONIC, 0, a, b),
            clock_nanosleep => self.sleep(call, first, call.int(1), c, d),
            futex => self.futex(call),
            clock_settime => self.set_clock(call, first, b, Timespec),
            settimeofday if a == 0 => DONE,
            settimeofday => self.set_clock(call, libc::CLOCK_REALTIME, a, Timeval),
            adjtimex => self.adjust_clock(call, libc::CLOCK_REALTIME, a),
            clock_adjtime => self.adjust_clock(call, first, b),
            timerfd_create => self.timerfd_create(call),
            timerfd_settime => self.timerfd_settime(call),
            timerfd_gettime => self.timerfd_gettime(call),
            timer_create => self.timer_create(call),
            timer_settime | timer_gettime | timer_getoverrun | timer_delete => self.use_timer(call, number),
            alarm => self.alarm(call),
            setitimer => self.interval_timer(call, Some(b), c),
            getitimer => self.interval_timer(call, None, b),

            // Waiting.
            poll => self.poll(call),
            ppoll => self.ppoll(call),
            select => self.select(call, Timeval),
            pselect6 => self.select(call, Timespec),
            epoll_create if first <= 0 => Err(Errno::EINVAL),
            epoll_create => self.epoll_create(call, 0),
            epoll_create1 => self.epoll_create(call, first),
            epoll_ctl => self.epoll_ctl(call),
            epoll_wait | epoll_pwait | epoll_pwait2 => self.epoll_wait(call, number),

            // Descriptors.
            read | write | readv | writev if !is_emulated(a) => CONTINUE,
            read => self.read(call, &buffer),
            write => self.write(call, &buffer),
            readv => self.read(call, &call.memory.buffers(b, c)?),
            writev => self.write(call, &call.memory.buffers(b, c)?),
            lseek | pread64 | pwrite64 | preadv | pwritev | preadv2 | pwritev2 => self.seek(call),
            // Callers then fall back on read and write.
            sendfile if is_emulated(a) || is_emulated(b) => Err(Errno::EINVAL),
            copy_file_range if is_emulated(a) || is_emulated(c) => Err(Errno::EINVAL),
            sendfile | copy_file_range => CONTINUE,
            flock => self.flock(call),
            close => {
                self.close_descriptor(call.process, first);
                CONTINUE
            }
            close_range => self.close_range(call),
            dup => self.duplicate(call, 0, false),
            dup2 => self.duplicate_onto(call, 0),
            dup3 => self.duplicate_onto(call, call.int(2)),
            fcntl => self.fcntl(call),
            ioctl => self.ioctl(call),
            pipe => self.pipe(call, 0),
            pipe2 => self.pipe(call, call.int(1)),
            eventfd => self.eventfd(call, 0),
            eventfd2 => self.eventfd(call, call.int(1)),
            fchmod | fchown if is_emulated(a) => DONE,
            fchmod | fchown => CONTINUE,

            // Sockets.
            socket => self.socket(call),
            socketpair => self.socketpair(call),
            bind => self.bind(call),
            connect => self.connect(call),
            listen => self.listen(call),
            accept => self.accept(call, 0),
            accept4 => self.accept(call, call.int(3)),
            shutdown => self.shutdown(call),
            getsockname => self.socket_name(call, false),
            getpeername => self.socket_name(call, true),
            setsockopt => self.setsockopt(call),
            getsockopt => self.getsockopt(call),
            sendto => self.sendto(call),
            sendmsg => self.sendmsg(call, b, call.int(2)),
            sendmmsg => self.each_message(call, Self::sendmsg),
            recvfrom => self.recvfrom(call),
            recvmsg => self.recvmsg(call, b, call.int(2)),
            recvmmsg => self.each_message(call, Self::recvmsg),

            // Paths.
            open => self.open(call, here, a, call.int(1)),
            openat => self.open(call, first, b, call.int(2)),
            creat => self.open(call, here, a, libc::O_CREAT | libc::O_WRONLY | libc::O_TRUNC),
            fstat => self.fstat(call, PathUse::Stat(b)),
            stat | lstat => self.use_path(call, here, a, PathUse::Stat(b)),
            newfstatat => self.use_path(call, first, b, PathUse::Stat(c)),
            statx => self.use_path(call, first, b, PathUse::Statx(e)),
            access | chmod | chown | lchown | utime | utimes | truncate => self.use_path(call, here, a, PathUse::Touch),
            faccessat | faccessat2 | fchmodat | fchownat | utimensat => self.use_path(call, first, b, PathUse::Touch),
            readlink => self.use_path(call, here, a, PathUse::Ask(Errno::EINVAL)),
            readlinkat => self.use_path(call, first, b, PathUse::Ask(Errno::EINVAL)),
            getxattr | lgetxattr | listxattr | llistxattr => {
                self.use_path(call, here, a, PathUse::Ask(Errno::EOPNOTSUPP))
            }
            getdents64 => self.getdents64(call),
            unlink | rmdir => self.use_path(call, here, a, PathUse::Remove),
            unlinkat => self.use_path(call, first, b, PathUse::Remove),
            mkdir => self.use_path(call, here, a, PathUse::MakeDirectory),
            mkdirat => self.use_path(call, first, b, PathUse::MakeDirectory),
            link | rename => self.link(call, (here, a), (here, b), number == rename),
            linkat | renameat | renameat2 => self.link(call, (first, b), (call.int(2), d), number != linkat),
            // Without capabilities, mknod makes no device.
            symlink | symlinkat | mknod | mknodat => CONTINUE,

            // Processes.
            fork => self.fork(call, 0),
            vfork => self.fork(call, libc::CLONE_VFORK),
            clone => self.fork(call, first),
            execve | execveat => self.execve(call),
            // These are reported only so that we hear early of a new program, and of a new child.
            arch_prctl | set_robust_list | exit | exit_group => CONTINUE,
            wait4 => self.wait4(call),
            waitid => self.waitid(call),
            pidfd_open => self.pidfd_open(call),
            getpid => Ok(Reply::Value(self.processes[call.process].id.into())),
            getppid => Ok(Reply::Value(self.processes[call.process].parent.into())),
            getpgrp | getpgid | getsid | setpgid | setsid => self.process_group(call, number),

            // Signals.
            kill => self.kill(call, first, call.int(1), None),
            tkill => self.kill_thread(call, first, call.int(1)),
            tgkill => self.kill_thread(call, call.int(1), call.int(2)),
            rt_sigqueueinfo => self.kill(call, first, call.int(1), Some(&call.memory.array(c)?)),
            pidfd_send_signal => self.pidfd_send_signal(call),
            pause => self.block(call),
            rt_sigsuspend => self.sigsuspend(call),
            rt_sigtimedwait => self.sigtimedwait(call),
            signalfd => self.signalfd(call, 0),
            signalfd4 => self.signalfd(call, call.int(3)),

            // The system.
            getrandom => self.getrandom(call),
            uname => self.uname(call),
            sysinfo => self.sysinfo(call),
            times => self.times(call),
            getrusage => self.getrusage(call),
            prctl => self.prctl(call),
            prlimit64 | sched_getattr => self.query_self(call),
            sched_getaffinity => self.sched_getaffinity(call),
            sched_getparam => {
                call.memory.write(b, [0; 4]);
                DONE
            }
            sched_getscheduler => Ok(Reply::Value(libc::SCHED_OTHER.into())),
            getpriority => Ok(Reply::Value(20)),
            // In virtual time these change nothing, and on the host they could starve or pin the scheduler.
            sched_yield | sched_setscheduler | sched_setparam | sched_setattr | sched_setaffinity | setpriority
            | mlockall => DONE,
            // With other ids, the process's memory would be out of our reach.
            setuid | setgid | setreuid | setregid | setresuid | setresgid | setgroups | capset => DONE,
            // The C library then uses clone and openat.
            clone3 | openat2 => Err(Errno::ENOSYS),
            _ => Err(self.refuse(call, number.name(), Errno::ENOSYS)),
        }
    }

    /// How much a call counts as polling for something that only time can bring.
    pub(crate) fn polling_weight(&self, call: &Call) -> u32 {
        use Sysno::*;
        match call.sysno() {
            Some(fork | vfork | clone) => FORK_WEIGHT,
            Some(
                clock_gettime | gettimeofday | time | times | getrusage | sysinfo | adjtimex | clock_adjtime
                | nanosleep | clock_nanosleep | sched_yield | poll | ppoll | select | pselect6 | epoll_wait
                | epoll_pwait | epoll_pwait2 | recvfrom | recvmsg | recvmmsg | sendto | sendmsg | sendmmsg | accept
                | accept4 | connect | wait4 | waitid | kill | rt_sigtimedwait | timerfd_gettime | timer_gettime
                | getitimer,
            ) => 1,
            Some(futex) => u32::from(super::time::is_futex_wait(call)),
            // A shell reads its pipes byte by byte, which is no polling.
            Some(read | readv | ioctl) => self.file_of(call, call.int(0)).map_or(0, |file| {
                let file = &self.files[file];
                u32::from(file.is_nonblocking() || matches!(file.kind, Kind::HardwareClock | Kind::Socket(_)))
            }),
            _ => 0,
        }
    }
}
