//! Randomness, and what a program can learn about the computer.

use nix::errno::Errno;

use super::{CONTINUE, Call, DONE, Outcome, Reply, call_name, count};
use crate::Machine;
use crate::bytes::Fields;
use crate::clock::ClockId;

/// The size of each name in `utsname`.
const NAME_SIZE: usize = 65;
const MEMORY_BYTES: u64 = 1 << 30;
const PR_SET_VMA: i32 = 0x5356_4d41;
const PR_GET_AUXV: i32 = 0x4155_5856;

impl Machine {
    pub(super) fn getrandom(&mut self, call: &mut Call) -> Outcome {
        let bytes = self.noise(call).bytes(call.arg(1) as usize);
        call.memory.write(call.arg(0), &bytes);
        count(bytes.len())
    }

    pub(super) fn uname(&mut self, call: &mut Call) -> Outcome {
        let host = nix::sys::utsname::uname()?;
        let (release, version) = (host.release().as_encoded_bytes(), host.version().as_encoded_bytes());
        let mut names = [0; 6 * NAME_SIZE];
        let texts = [b"Linux", self.name.as_bytes(), release, version, b"x86_64", b"(none)"];
        for (field, text) in names.chunks_mut(NAME_SIZE).zip(texts) {
            field.put(0, &text[..text.len().min(NAME_SIZE - 1)]);
        }
        call.memory.write(call.arg(0), names);
        DONE
    }

    /// An idle computer with a gibibyte of free memory.
    pub(super) fn sysinfo(&mut self, call: &mut Call) -> Outcome {
        let mut info = [0; 112];
        info.put(0, (self.clocks.read(ClockId::Monotonic).secs() as i64).to_le_bytes());
        info.put(32, [MEMORY_BYTES.to_le_bytes(); 2].concat());
        info.put(80, (self.processes.len() as u16).to_le_bytes());
        info.put(104, 1u32.to_le_bytes());
        call.memory.write(call.arg(0), info);
        DONE
    }

    /// In virtual time, computing takes no time.
    pub(super) fn times(&mut self, call: &mut Call) -> Outcome {
        call.memory.write_unless_null(call.arg(0), [0; 32]);
        Ok(Reply::Value(self.clocks.read(ClockId::Monotonic).whole_nanos() / 10_000_000))
    }

    pub(super) fn getrusage(&mut self, call: &mut Call) -> Outcome {
        call.memory.write(call.arg(1), [0; 144]);
        DONE
    }

    /// The computer has one processor.
    pub(super) fn sched_getaffinity(&mut self, call: &mut Call) -> Outcome {
        if call.arg(1) < 8 {
            return Err(Errno::EINVAL);
        }
        call.memory.write(call.arg(2), 1u64.to_le_bytes());
        count(8)
    }

    pub(super) fn prctl(&mut self, call: &Call) -> Outcome {
        match call.int(0) {
            libc::PR_SET_NAME | libc::PR_GET_NAME | libc::PR_GET_DUMPABLE | libc::PR_CAPBSET_READ => CONTINUE,
            libc::PR_SET_NO_NEW_PRIVS | libc::PR_GET_NO_NEW_PRIVS | libc::PR_GET_TIMERSLACK => CONTINUE,
            libc::PR_GET_SECCOMP | libc::PR_GET_KEEPCAPS | PR_SET_VMA | PR_GET_AUXV => CONTINUE,
            // A process that is not dumpable would hide its memory from us. The others change nothing here.
            libc::PR_SET_DUMPABLE | libc::PR_SET_TIMERSLACK | libc::PR_SET_KEEPCAPS => DONE,
            option => Err(self.refuse(call, format!("prctl option {option}"), Errno::EINVAL)),
        }
    }

    /// The calls whose first argument is a process, which must be the caller.
    pub(super) fn query_self(&mut self, call: &Call) -> Outcome {
        if call.int(0) == 0 || call.int(0) == call.request.pid {
            return CONTINUE;
        }
        Err(self.refuse(
            call,
            format!("{} with a process id other than 0", call_name(call.request.number)),
            Errno::ESRCH,
        ))
    }
}
