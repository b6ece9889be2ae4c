//! A process that repeats a lockstep run's frames on the veths of a few links, and sets their carrier.
//!
//! The scheduler could send the frames itself. But closing a packet socket waits about 10 ms for the kernel, so one
//! process that held them all would take seconds to end, even after `kill -9`. Several processes wait side by side.

use std::io;
use std::ops::Range;
use std::os::fd::AsFd;
use std::time::Duration;

use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use node::PacketSocket;
use node::channel::Channel;

use super::messages::MirrorOrder;
use crate::live::wiring::Wiring;

/// The kernel activates an interface's queue shortly after its carrier returns, and drops what is sent before that.
const CARRIER_SETTLING: Duration = Duration::from_millis(20);

pub(super) struct MirrorProcess<'a> {
    wiring: &'a Wiring<'a>,
    first_link: usize,
    /// For each link, a socket at each of its ends.
    senders: Vec<[PacketSocket; 2]>,
}

impl<'a> MirrorProcess<'a> {
    pub(super) fn open(wiring: &'a Wiring<'a>, links: Range<usize>) -> io::Result<Self> {
        let open = |link| Ok([wiring.sender(link, 0)?, wiring.sender(link, 1)?]);
        Ok(Self { wiring, first_link: links.start, senders: links.map(open).collect::<io::Result<_>>()? })
    }

    /// Carries out the channel's orders until it closes.
    pub(super) fn run(&self, mut channel: Channel) -> io::Result<()> {
        let mut batches: Vec<Vec<MirrorOrder>> = Vec::new();
        while channel.receive(&mut batches) {
            batches.drain(..).flatten().try_for_each(|order| self.carry_out(order))?;
            // After an interrupted wait the loop only reads once more.
            let _ = poll(&mut [PollFd::new(channel.as_fd(), PollFlags::POLLIN)], PollTimeout::NONE);
        }
        Ok(())
    }

    fn carry_out(&self, order: MirrorOrder) -> io::Result<()> {
        match order {
            MirrorOrder::Frame { link, end, frame } => self.senders[link - self.first_link][end].send(&[frame]),
            MirrorOrder::Carrier { link, is_up } => {
                self.wiring.set_carrier(link, is_up)?;
                if is_up {
                    std::thread::sleep(CARRIER_SETTLING);
                    // A socket whose interface went down fails its next call, which must not be a send.
                    self.senders[link - self.first_link].iter().for_each(|socket| socket.receive(|_, _| ()));
                }
            }
        }
        Ok(())
    }
}
