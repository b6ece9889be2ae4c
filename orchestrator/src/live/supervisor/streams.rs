//! Reads the output of other programs and the frames of captured links, and passes them to the file writer.

use std::io::Read;
use std::os::fd::{AsFd, OwnedFd};

use emulation::Timestamping;
use gptp::internal::message_start;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};

use super::{Source, Supervisor};
use crate::exit::Failure;
use crate::live::writer::Entry;

/// A program's output is read in pieces of this size, of which a pipe holds `PIECES_PER_PIPE`.
const OUTPUT_PIECE: usize = 4096;
const PIECES_PER_PIPE: usize = 16;

impl Supervisor<'_> {
    pub(super) fn watch_output(&mut self, node: usize, pipe: OwnedFd) -> Result<(), Failure> {
        self.watch(&pipe, Source::Output, node)?;
        self.drain_output(node);
        self.outputs.insert(node, pipe.into());
        Ok(())
    }

    /// Passes on a piece of a program's output. Returns false if none is waiting.
    pub(super) fn read_output(&mut self, node: usize) -> bool {
        let Some(pipe) = self.outputs.get_mut(&node) else { return false };
        if poll(&mut [PollFd::new(pipe.as_fd(), PollFlags::POLLIN)], PollTimeout::ZERO) != Ok(1) {
            return false;
        }
        let mut piece = [0; OUTPUT_PIECE];
        let Ok(length @ 1..) = pipe.read(&mut piece) else {
            self.outputs.remove(&node);
            return false;
        };
        self.writer.iter_mut().for_each(|writer| writer.add(Entry::Output { node, bytes: piece[..length].to_vec() }));
        true
    }

    /// Reads as much as a pipe holds, and no more, since the program may still be writing.
    pub(super) fn drain_output(&mut self, node: usize) {
        (0..PIECES_PER_PIPE).all(|_| self.read_output(node));
    }

    pub(super) fn read_tap(&mut self, link: usize) {
        let is_modelled = self.run.setup.plan.network().links[link].timestamping == Timestamping::Modelled;
        self.taps[&link].receive(|frame, stamp| {
            let Some(writer) = &mut self.writer else { return };
            let is_ptp = message_start(frame).is_some();
            // On a modelled link the frame's true instant is in its trailer. The kernel's timestamp is only the batch's.
            let departure = node::trailer::read(frame).filter(|_| is_modelled && is_ptp);
            let at = departure.or_else(|| Some(self.clock.of_stamp(stamp?))).unwrap_or_else(|| self.clock.now());
            writer.add(Entry::Frame { link, at, bytes: frame.to_vec() });
        });
    }
}
