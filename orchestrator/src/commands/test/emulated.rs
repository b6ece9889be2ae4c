//! Runs the cases in virtual time, on all cores. Each has a device of its own, so their order changes nothing.

use std::cmp::Reverse;
use std::fs;
use std::path::PathBuf;
use std::sync::Mutex;
use std::sync::atomic::Ordering;

use emulation::TrueTime;
use gptp::Span;
use tester::internal::{Arrival, Case, Dut, Emulated, Rig, Setup, is_heard};

use super::results::{Origin, Results};
use super::{INTERRUPTED, is_cut_short, may_be_silent};
use crate::commands::simulate::pool::Pool;
use crate::exit::Failure;
use crate::sync::lock;

/// The name of the log of the first start, which only checks that the program works at all.
const FIRST_START: &str = "start";
const LAST_LINES: usize = 10;

pub(super) fn run(setup: &Setup, cases: &[&Case], pool: &Pool, results: &Results<'_>) -> Result<(), Failure> {
    let rig = Emulated::rig_of(setup);
    if let Some(command) = &setup.device().command
        && cases.iter().any(|case| case.skip_reason(setup, &rig).is_none())
    {
        check_program(command, setup, pool, results)?;
    }
    let (queue, failure) = (Mutex::new(order(cases, setup, pool.jobs).into_iter()), Mutex::new(None));
    let next = || if pool.is_stopped() { None } else { lock(&queue).next() };
    let work = || {
        while let Some(index) = next() {
            let done = match cases[index].skip_reason(setup, &rig) {
                Some(reason) => results.skip(index, reason),
                None => run_case(index, cases[index], setup, pool, results),
            };
            if let Err(cause) = done {
                pool.stop.store(true, Ordering::Relaxed);
                lock(&failure).get_or_insert(cause);
            }
        }
    };
    pool.on_threads(cases.len() as u64, &work)?;
    lock(&failure).take().map_or(Ok(()), Err)
}

/// The indices of the cases. One job starts at the top of the list, so that verdicts appear at once. Each other job
/// starts with one of the longest cases, so that none of those is left to run alone at the end.
fn order(cases: &[&Case], setup: &Setup, jobs: usize) -> Vec<usize> {
    let mut order: Vec<_> = (0..cases.len()).collect();
    order.sort_by_key(|&index| Reverse(cases[index].roles.contains(&setup.role).then_some(cases[index].seconds)));
    order[(jobs - 1).min(cases.len())..].sort_unstable();
    order
}

fn run_case(index: usize, case: &Case, setup: &Setup, pool: &Pool, results: &Results<'_>) -> Result<(), Failure> {
    let logs = LogFolder::create(results, case.id)?;
    let mut device = Interruptible::start(setup, &logs, pool)?;
    let outcome = case.execute(setup, &mut device);
    if is_cut_short(&outcome, pool) {
        return Ok(());
    }
    device.device.notices().into_iter().for_each(|notice| results.note(notice));
    let origin = Origin { setup, epoch: device.rig().epoch, log: Some(logs.log()) };
    drop(device);
    results.add(index, &outcome, &origin)
}

/// Starts the program once, so that one which cannot work is reported once and not by every case.
fn check_program(command: &[String], setup: &Setup, pool: &Pool, results: &Results<'_>) -> Result<(), Failure> {
    let logs = LogFolder::create(results, FIRST_START)?;
    let mut device = Interruptible::start(setup, &logs, pool)?;
    let heard = is_heard(setup, &mut device);
    let refused = device.device.notices();
    drop(device);
    let mut text = match heard {
        _ if pool.is_stopped() => return Ok(()),
        Ok(is_heard) if is_heard || may_be_silent(setup) => return Ok(()),
        Ok(_) => format!("{} runs, but sent no frame, so no case was tried{}", command[0], last_output(&logs)),
        Err(text) => format!("the program stopped before it sent a frame, so no case was tried\n{text}"),
    };
    text += &format!("\n{}", likely_cause(command, &refused));
    if let Some(log) = results.keep_log(FIRST_START, &logs.log()) {
        text += &format!("\nAll its output is in {}.", results.path().join(log).display());
    }
    Err(Failure::Host(text))
}

fn likely_cause(command: &[String], refused: &[String]) -> String {
    let names_a_port = command.iter().any(|word| word.contains("{interface") || word.contains("eth0"));
    match refused {
        [_, ..] => format!("A likely cause is a call that hosting does not serve:\n  {}", refused.join("\n  ")),
        [] if !names_a_port => "A likely cause: its arguments name no interface. Give it {interface}, or -i{interfaces} for each port.".into(),
        [] => "Check that it is configured for gPTP over Ethernet, stays in the foreground, and fits --role and --profile.".into(),
    }
}

fn last_output(logs: &LogFolder) -> String {
    let output = fs::read(logs.log()).unwrap_or_default();
    let output = String::from_utf8_lossy(&output);
    let mut lines: Vec<_> = output.lines().rev().take(LAST_LINES).collect();
    lines.reverse();
    if lines.is_empty() { String::new() } else { format!("\nIts last output:\n  {}", lines.join("\n  ")) }
}

/// Takes a program's output while it runs, and is removed afterwards.
struct LogFolder(PathBuf);

impl LogFolder {
    fn create(results: &Results<'_>, name: &str) -> Result<Self, Failure> {
        let path = results.path().join(format!(".{name}"));
        fs::create_dir(&path).map_err(|cause| Failure::host(format!("cannot write {}: {cause}", path.display())))?;
        Ok(Self(path))
    }

    fn log(&self) -> PathBuf {
        self.0.join("n1.log")
    }
}

impl Drop for LogFolder {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(&self.0);
    }
}

/// A device that ends its case when the run is stopped.
struct Interruptible<'a> {
    device: Emulated,
    pool: &'a Pool,
}

impl<'a> Interruptible<'a> {
    fn start(setup: &Setup, logs: &LogFolder, pool: &'a Pool) -> Result<Self, Failure> {
        Ok(Self { device: Emulated::start(setup, Some(&logs.0)).map_err(Failure::Host)?, pool })
    }
}

#[deny(clippy::missing_trait_methods, reason = "a default method would hide the device's own")]
impl Dut for Interruptible<'_> {
    fn rig(&self) -> Rig {
        self.device.rig()
    }

    fn now(&self) -> TrueTime {
        self.device.now()
    }

    fn send(&mut self, port: usize, frame: &[u8]) -> Result<TrueTime, String> {
        self.device.send(port, frame)
    }

    fn receive(&mut self, until: TrueTime) -> Result<Option<Arrival>, String> {
        if self.pool.is_stopped() { Err(INTERRUPTED.into()) } else { self.device.receive(until) }
    }

    fn read_clock(&mut self) -> Option<Span> {
        self.device.read_clock()
    }

    fn unplug(&mut self, port: usize, length: Span) {
        self.device.unplug(port, length);
    }

    fn restart(&mut self, setup: &Setup) -> Result<(), String> {
        self.device.restart(setup)
    }
}
