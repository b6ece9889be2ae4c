//! Opening a named pipe. It joins only the processes of one machine.

use nix::errno::Errno;

use super::{Call, Outcome, Progress};
use crate::Machine;
use crate::files::{Kind, Pipe};
use crate::process::State;

impl Machine {
    /// `inode` is the device and inode number of the pipe's name on the host.
    pub(super) fn open_named_pipe(&mut self, call: &mut Call, inode: (u64, u64), flags: i32) -> Outcome {
        let (mode, blocks) = (flags & libc::O_ACCMODE, flags & libc::O_NONBLOCK == 0);
        let waits_for_us = |state: &State| match state {
            State::Blocked(Call { progress: Progress::OpeningPipe { inode: other, flags }, .. }, _) => {
                (*other == inode && flags & libc::O_ACCMODE != mode).then_some(*flags)
            }
            _ => None,
        };
        let states = self.processes.iter().map(|process| &process.state).enumerate();
        let waiting: Vec<_> = states.filter_map(|(index, state)| Some((index, waits_for_us(state)?))).collect();
        let existing = self.files.pipes.iter().find(|(_, pipe)| pipe.inode == Some(inode));
        let has_peer = match mode {
            _ if !waiting.is_empty() => true,
            libc::O_RDONLY => !blocks || existing.is_some_and(|(_, pipe)| pipe.writers > 0),
            libc::O_WRONLY => existing.is_some_and(|(_, pipe)| pipe.readers > 0),
            _ => true,
        };
        if !has_peer {
            call.progress = Progress::OpeningPipe { inode, flags };
            return if blocks { self.block_restartable(call) } else { Err(Errno::ENXIO) };
        }
        let existing = existing.map(|(index, _)| index);
        let pipe = existing.unwrap_or_else(|| self.files.pipes.insert(Pipe { inode: Some(inode), ..Pipe::default() }));
        let reply = self.return_file(call, Kind::Pipe(pipe), flags)?;
        // Those that wait get their ends now, since ours may be closed again before they run.
        for (index, flags) in waiting {
            if let State::Blocked(mut other, since) =
                std::mem::replace(&mut self.processes[index].state, State::Running)
            {
                other.process = index;
                other.progress = Progress::Finished(self.return_file(&other, Kind::Pipe(pipe), flags));
                (self.processes[index].state, self.processes[index].should_retry) =
                    (State::Blocked(other, since), true);
            }
        }
        Ok(reply)
    }
}
