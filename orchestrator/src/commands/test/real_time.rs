//! Runs the cases one after the other against a real device, which is never restarted.

use std::time::Duration;

use gptp::Span;
use indicatif::HumanDuration;
use node::internal::Timestamps;
use tester::internal::{Case, Dut, Kind, Outcome, Setup, Stage, Verdict, is_heard, rest, rest_length};

use super::cable::Cable;
use super::results::{Origin, Results};
use super::{Args, is_cut_short, may_be_silent};
use crate::commands::node::check_interfaces;
use crate::commands::simulate::pool::Pool;
use crate::exit::Failure;
use crate::output;

/// A tester that was later than this may have caused a failure itself. The case is then run again, so many times in all.
const TOLERATED_LATENESS: Span = Span::from_millis(20);
const ATTEMPTS: usize = 3;

const THRESHOLD_HINT: &str = "Software timestamps make a link seem microseconds long, which is over the usual threshold of \
                              800 ns. Raise the device's link delay threshold to 1 ms, or use --timestamps hardware";

pub(super) fn open<'a>(args: &Args, setup: &Setup, pool: &'a Pool) -> Result<Cable<'a>, Failure> {
    if args.interface.len() != setup.ports() {
        let needed = if setup.ports() == 1 {
            "one --interface"
        } else {
            "--interface twice, for its upstream port and then its downstream one"
        };
        return Err(Failure::usage(format!("the role {} takes {needed}", setup.role.name())));
    }
    check_interfaces(&args.interface)?;
    Cable::open(&args.interface, args.timestamps.into(), pool).map_err(Failure::host)
}

pub(super) struct RealTime<'a> {
    pub(super) cable: Cable<'a>,
    pub(super) timestamps: Timestamps,
    pub(super) setup: &'a Setup,
    pub(super) pool: &'a Pool,
    pub(super) results: &'a Results<'a>,
}

impl RealTime<'_> {
    pub(super) fn run(mut self, cases: &[&Case]) -> Result<(), Failure> {
        let (setup, rig) = (self.setup, self.cable.rig());
        let to_run: Vec<_> = cases.iter().filter(|case| case.skip_reason(setup, &rig).is_none()).collect();
        if !to_run.is_empty() {
            let seconds = to_run.iter().map(|case| f64::from(case.seconds) + rest_length(setup).secs()).sum();
            output::notice(format_args!(
                "{} of {} cases apply, and take about {}. Ctrl-C keeps the finished ones.",
                to_run.len(),
                cases.len(),
                HumanDuration(Duration::from_secs_f64(seconds))
            ));
            self.check_device()?;
        }
        let (mut was_as_capable, pool) = (false, self.pool);
        for (index, case) in cases.iter().enumerate().take_while(|_| !pool.is_stopped()) {
            if let Some(reason) = case.skip_reason(setup, &rig) {
                self.results.skip(index, reason)?;
                continue;
            }
            let outcome = self.attempt(case);
            if is_cut_short(&outcome, self.pool) {
                break;
            }
            let origin = Origin { setup, epoch: self.cable.started, log: None };
            was_as_capable |= outcome
                .records
                .iter()
                .any(|it| it.from_device && (it.frame.is(Kind::Sync) || it.frame.is(Kind::Announce)));
            if let Verdict::Fail(failure) = &outcome.verdict
                && !was_as_capable
                && self.timestamps == Timestamps::Software
            {
                if failure.stage == Stage::Preparation {
                    self.results.save(case.id, &outcome, &origin)?;
                    return Err(Failure::host(format!(
                        "the device sends neither Sync nor Announce, so {} could not start\n{failure}\n{THRESHOLD_HINT}.",
                        case.id
                    )));
                }
                self.results
                    .note(format!("a case failed before the device had shown that it is asCapable. {THRESHOLD_HINT}"));
            }
            self.results.add(index, &outcome, &origin)?;
        }
        Ok(())
    }

    fn check_device(&mut self) -> Result<(), Failure> {
        match is_heard(self.setup, &mut self.cable) {
            Ok(false) if !may_be_silent(self.setup) => Err(Failure::host(
                "no PTP frame came from the device, so no case was tried\nCheck that the link is up, that the cable goes \
                 straight to the device, since a switch does not pass gPTP on, and that gPTP is on at that port.",
            )),
            Err(cause) if !self.pool.is_stopped() => Err(Failure::Host(cause)),
            _ => Ok(()),
        }
    }

    /// Runs a case, and again if it fails while this host is late. A case that fails and then passes is not judged,
    /// since the device too may fail only now and then.
    fn attempt(&mut self, case: &Case) -> Outcome {
        let mut doubts = Vec::new();
        loop {
            rest(self.setup, &mut self.cable);
            self.cable.lateness = Span::ZERO;
            let mut outcome = case.execute(self.setup, &mut self.cable);
            let is_late = self.cable.lateness > TOLERATED_LATENESS && !self.pool.is_stopped();
            match (&outcome.verdict, doubts.last()) {
                (Verdict::Fail(failure), _) if is_late => {
                    doubts.push(format!("this host was {:.0} ms late. {failure}", self.cable.lateness.secs() * 1e3));
                    if doubts.len() < ATTEMPTS {
                        continue;
                    }
                    self.results.note(format!("{} failed {ATTEMPTS} times, but this host was late each time", case.id));
                }
                (Verdict::Pass, Some(doubt)) => {
                    self.results.note(format!("{} gave no clear verdict; run it again on an idle host", case.id));
                    outcome.verdict = Verdict::Skip(format!("it passed, but only after it had failed while {doubt}"));
                }
                _ => {}
            }
            return outcome;
        }
    }
}
