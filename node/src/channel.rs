//! The messages between a node and its supervisor, over a stream socket. Each is preceded by its 32-bit length.

use std::io::{self, ErrorKind, Read, Write};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::net::UnixStream;

use emulation::{Candidacy, DeviceStatus, Fault, NodeEvent, Observer, Sample, Step, TrueTime};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::{HostClock, Lateness};

/// The most bytes that a node buffers if its supervisor stops reading: half an hour of reports, at the usual rates.
const MAX_UNSENT: usize = 8 << 20;

const LENGTH_PREFIX: usize = size_of::<u32>();

/// From the supervisor to a node.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Order {
    /// The first order: boot the device.
    Start {
        /// The run's clock.
        clock: HostClock,
        /// When the device boots.
        boot: TrueTime,
        /// The faults injected so far.
        injected: Vec<Fault>,
    },
    /// Adds a fault.
    Inject(Fault),
    /// Asks for a report as soon as the device has reached this instant.
    ReportAt(TrueTime),
    /// Stops the device at this instant, unless it is to stop earlier.
    StopAt(TrueTime),
}

/// From a node to the supervisor.
#[derive(Debug, Serialize, Deserialize)]
pub enum Report {
    /// The sockets are open, and the node waits for [`Order::Start`].
    Ready,
    /// What has happened since the last report.
    Progress(Box<Progress>),
}

/// What has happened since a node's last report.
#[derive(Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Progress {
    /// How far the device has run.
    pub reached: TrueTime,
    /// Its new samples.
    pub samples: Vec<Sample>,
    /// Its new events.
    pub events: Vec<NodeEvent>,
    /// Its new time steps.
    pub steps: Vec<Step>,
    /// What it has newly learned from the Announces of neighbors that run another program.
    pub candidacies: Vec<Candidacy>,
    /// Its state.
    pub status: DeviceStatus,
    /// How late the host ran it.
    pub lateness: Lateness,
    /// Whether it has stopped, so that this report is the last.
    pub is_last: bool,
}

impl Observer for Progress {
    fn samples(&mut self, samples: &[Sample]) {
        self.samples.extend_from_slice(samples);
    }

    fn event(&mut self, event: NodeEvent) {
        self.events.push(event);
    }

    fn step(&mut self, step: Step) {
        self.steps.push(step);
    }

    fn candidacy(&mut self, candidacy: Candidacy) {
        self.candidacies.push(candidacy);
    }
}

/// One end of the channel. It never blocks, and buffers what the other end has not read yet.
#[derive(Debug)]
pub struct Channel {
    stream: UnixStream,
    unsent: Vec<u8>,
    unread: Vec<u8>,
}

impl Channel {
    /// Takes over one end of a socket pair.
    pub fn new(stream: UnixStream) -> io::Result<Self> {
        stream.set_nonblocking(true)?;
        Ok(Self { stream, unsent: Vec::new(), unread: Vec::new() })
    }

    /// Sends a message, or keeps it for [`flush`](Self::flush).
    pub fn send(&mut self, message: &impl Serialize) -> io::Result<()> {
        if self.unsent.len() > MAX_UNSENT {
            return Err(io::Error::other("the other end has stopped reading"));
        }
        let start = self.unsent.len();
        self.unsent.extend_from_slice(&[0; LENGTH_PREFIX]);
        postcard::to_io(message, &mut self.unsent).map_err(io::Error::other)?;
        let length = (self.unsent.len() - start - LENGTH_PREFIX) as u32;
        self.unsent[start..start + LENGTH_PREFIX].copy_from_slice(&length.to_le_bytes());
        self.flush()
    }

    /// Sends as much of the buffer as the socket accepts.
    pub fn flush(&mut self) -> io::Result<()> {
        while !self.is_flushed() {
            match self.stream.write(&self.unsent) {
                Ok(written) => drop(self.unsent.drain(..written)),
                Err(error) if error.kind() == ErrorKind::WouldBlock => break,
                Err(error) => return Err(error),
            }
        }
        if self.is_flushed() {
            self.unsent = Vec::new();
        }
        Ok(())
    }

    /// Whether everything has been sent.
    pub fn is_flushed(&self) -> bool {
        self.unsent.is_empty()
    }

    /// Adds the messages that have come to `messages`. Returns false once the other end has gone.
    pub fn receive<T: DeserializeOwned>(&mut self, messages: &mut Vec<T>) -> bool {
        let is_open = self.stream.read_to_end(&mut self.unread).is_err_and(|end| end.kind() == ErrorKind::WouldBlock);
        let mut rest = &self.unread[..];
        while let Some((length, tail)) = rest.split_first_chunk()
            && let Some((message, tail)) = tail.split_at_checked(u32::from_le_bytes(*length) as usize)
        {
            let Ok(message) = postcard::from_bytes(message) else { return false };
            messages.push(message);
            rest = tail;
        }
        // A supervisor has a thousand of these, so none keeps a buffer that it does not need.
        self.unread = rest.to_vec();
        is_open
    }
}

impl AsFd for Channel {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.stream.as_fd()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reader_that_pauses_neither_blocks_the_sender_nor_loses_a_message() {
        let (near, far) = UnixStream::pair().unwrap();
        let (mut sender, mut reader) = (Channel::new(near).unwrap(), Channel::new(far).unwrap());
        let sent: Vec<_> = (0..200u8).map(|number| vec![number; 10_000]).collect();
        sent.iter().for_each(|message| sender.send(message).unwrap());
        assert!(!sender.is_flushed());
        let mut received: Vec<Vec<u8>> = Vec::new();
        while !sender.is_flushed() {
            assert!(reader.receive(&mut received));
            sender.flush().unwrap();
        }
        drop(sender);
        assert!(!reader.receive(&mut received));
        assert!(received == sent);
    }
}
