//! Sees whether the device goes on working while the tester misbehaves.
//!
//! A clock that is merely right proves little, since one in holdover is right too. So each check ends by moving the
//! grandmaster's time a little, which only a device that still takes time follows.

use emulation::TrueTime;
use gptp::Span;

use super::{Bench, START_LIMIT};
use crate::frame::Kind;
use crate::outcome::{Check, show};
use crate::setup::Role;

/// By how much the error may exceed what it was before.
const DISTURBANCE: Span = Span::from_micros(1);
/// The error before is the largest of this long.
const BEFORE: Span = Span::from_millis(2500);
/// The least move of the grandmaster's time. It is below the usual thresholds at which a servo steps.
const MOVE: Span = Span::from_micros(10);
/// Half of the move must be made up within this.
const MOVE_LIMIT: Span = Span::from_secs(5);
/// The least time for which a stimulus lasts. It holds several Syncs even if the device asks for one a second.
const STIMULUS: Span = Span::from_secs(6);

impl Bench<'_> {
    /// Brings the device to do what its role is for: take time, relay it or give it.
    pub(crate) fn start_working(&mut self) -> Check {
        if self.setup.role == Role::Grandmaster { self.become_grandmaster() } else { self.lock() }
    }

    /// Lets the stimulus that has just begun last a while, and fails unless the device works on as before.
    pub(crate) fn expect_unaffected(&mut self) -> Check {
        let since = self.now();
        self.wait(STIMULUS.max(self.neighbors[self.upstream].sync.interval() * 6))?;
        self.expect_unaffected_since(since)
    }

    /// Fails unless the device has worked as before from an instant on, and still does.
    pub(crate) fn expect_unaffected_since(&mut self, since: TrueTime) -> Check {
        if self.setup.role == Role::Grandmaster {
            self.expect_syncs_since(0, since)?;
            return self.expect_to_hear(0);
        }
        self.expect_time_kept_since(since)?;
        self.expect_quiet_since(self.upstream, since)?;
        if self.setup.role == Role::Bridge {
            self.expect_syncs_since(self.sending_port(), since)?;
        }
        self.expect_to_take_time()
    }

    /// Shows that a port hears the tester, unless it is not to answer Pdelay.
    pub(crate) fn expect_to_hear(&mut self, port: usize) -> Check {
        if !self.setup.settings().answer_pdelay {
            return Ok(());
        }
        self.neighbors[port].request.is_on = true;
        let response = self.wait_for_frame(START_LIMIT, |record| record.is(port, Kind::PdelayResp))?;
        self.require(
            response.is_some(),
            format!("Pdelay_Resp on port {port}, unless gptp.answer_pdelay is false"),
            "none",
        )
    }

    /// Fails if the device has sent nothing at all, although it is to ask for the link delay.
    pub(crate) fn expect_any_frame(&mut self) -> Check {
        if !self.setup.sends_pdelay() || self.records.iter().any(|record| record.from_device) {
            return Ok(());
        }
        let frame = self.wait_for_frame(START_LIMIT, |_| true)?;
        self.require(frame.is_some(), "Pdelay_Req, unless gptp.send_pdelay is false", "no frame at all")
    }

    /// The largest error just before an instant.
    pub(crate) fn error_before(&self, at: TrueTime) -> Span {
        let before = self.timed_errors_since(at - BEFORE).iter().take_while(|(then, _)| *then < at);
        Span::from_nanos_f64(before.fold(0.0, |most, (_, error)| error.abs().max(most)))
    }

    fn expect_time_kept_since(&self, since: TrueTime) -> Check {
        let limit = self.error_before(since) + self.widened(DISTURBANCE);
        match self.timed_errors_since(since).iter().find(|(_, error)| error.abs() > limit.nanos()) {
            Some(&(at, error)) => {
                let expected = format!("{} to stay within {} of the grandmaster's", self.its_time(), show(limit));
                Err(self.failure_at(at, expected, self.show_error(Some(error))))
            }
            None => Ok(()),
        }
    }

    /// Moves the grandmaster's time by at least `least`. Returns by how much, and whether the device followed.
    fn move_time(&mut self, least: Span) -> Check<(Span, bool)> {
        let (since, by) = (self.now() + Span::from_nanos(1), least.max(self.rig.precision * 20));
        self.neighbors[self.upstream].step_time(by);
        let limit = MOVE_LIMIT + self.neighbors[self.upstream].sync.interval() * 3;
        let is_near = |&(_, error): &(TrueTime, f64)| error.abs() < by.nanos() / 2.0;
        // One reading could be that of a clock which drifts past.
        let follows = |bench: &Self| {
            bench.timed_errors_since(since).last_chunk::<3>().is_some_and(|last| last.iter().all(is_near))
        };
        Ok((by, self.wait_until(limit, follows)?))
    }

    pub(crate) fn expect_to_take_time(&mut self) -> Check {
        let since = self.now();
        let (by, follows) = self.move_time(MOVE.max(self.error_before(since) * 4))?;
        let expected = format!("the device still to take time, and so to follow a move of {}", show(by));
        self.require(follows, expected, self.show_error(self.errors_since(since).pop()))
    }

    pub(crate) fn expect_not_to_take_time(&mut self) -> Check {
        let (by, follows) = self.move_time(MOVE * 10)?;
        self.require(!follows, "the device to take no time", format!("it followed a move of {}", show(by)))
    }
}
