//! Sees whether a port is asCapable. No message says so, but only such a port gives or takes time.

use emulation::TrueTime;
use gptp::Span;

use super::Bench;
use super::sending::START_LIMIT;
use crate::frame::Kind;
use crate::outcome::{Check, Verdict, show};

/// The link of one port, and how its use shows.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Link {
    pub(crate) port: usize,
    /// The port gives time. Otherwise it takes time, as that of a device which cannot be grandmaster.
    gives_time: bool,
}

impl Bench<'_> {
    /// Brings a link into use, in the direction that the device can.
    pub(crate) fn use_link(&mut self) -> Check<Link> {
        match self.start_sending() {
            Ok(port) => Ok(Link { port, gives_time: true }),
            Err(Verdict::Skip(_)) if self.sees_time() => Ok(Link { port: 0, gives_time: false }),
            Err(verdict) => Err(verdict),
        }
    }

    /// Fails unless the link has been in use from an instant on, and still is.
    pub(crate) fn expect_in_use_since(&mut self, link: Link, since: TrueTime) -> Check {
        if link.gives_time { self.expect_syncs_since(link.port, since) } else { self.expect_to_take_time() }
    }

    /// Fails unless the link is in use from now on.
    pub(crate) fn expect_in_use(&mut self, link: Link) -> Check {
        let since = self.now();
        if link.gives_time {
            self.wait(self.setup.settings().pdelay_interval * 3)?;
        }
        self.expect_in_use_since(link, since)
    }

    /// Fails unless the link is out of use from now on.
    pub(crate) fn expect_out_of_use(&mut self, link: Link) -> Check {
        if !link.gives_time {
            return self.expect_not_to_take_time();
        }
        let since = self.now();
        self.wait(self.setup.settings().pdelay_interval * 4)?;
        self.expect_quiet_since(link.port, since)
    }

    /// Makes the neighbor behave again, and fails unless the link comes back into use.
    pub(crate) fn expect_recovery(&mut self, link: Link) -> Check {
        self.behave(link.port);
        self.step("right Pdelay responses again");
        let limit = START_LIMIT.max(self.setup.settings().pdelay_interval * 30);
        if link.gives_time { self.expect(link.port, Kind::Sync, limit).map(drop) } else { self.expect_following(limit) }
    }

    /// Waits for the device's next `count` Pdelay requests, or for as long as they would take.
    pub(crate) fn wait_for_requests(&mut self, port: usize, count: u32) -> Check {
        let (since, interval) = (self.now(), self.setup.settings().pdelay_interval);
        let end = since + interval * (count + 2);
        for _ in 0..count {
            self.wait_for_frame(end - self.now(), |record| record.is(port, Kind::PdelayReq))?;
        }
        // What the last request has set off, in the tester or in the device, is over by then.
        self.wait(Span::from_ticks(interval.ticks() / 4))?;
        let has_asked = !self.messages_since(port, Kind::PdelayReq, since).is_empty();
        self.require(has_asked, format!("Pdelay_Req on port {port} every {}", show(interval)), "none")
    }
}
