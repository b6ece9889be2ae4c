//! Runs the replications of one or more scenarios on all cores.

use std::collections::BTreeMap;
use std::num::NonZeroUsize;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;

use emulation::TrueTime;
use gptp::Span;
use report::{Recorder, ReplicationStats};
use signal_hook::consts::{SIGINT, SIGTERM};
use simulator::{Simulation, Tap};
use topologies::Scenario;

use super::progress::Progress;
use crate::capture::Captures;
use crate::exit::Failure;

/// Each job holds a whole network, so a slip of the finger must not start a million.
const MOST_JOBS: usize = 1024;

/// A replication looks up for an interruption after about this many samples: some tens of milliseconds.
const SAMPLES_PER_STEP: usize = 100_000;

/// A worker's panic is reported when it is joined, so the others may go on meanwhile.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(crate) struct Pool {
    pub(crate) jobs: usize,
    /// Set by Ctrl-C and SIGTERM.
    pub(crate) stop: Arc<AtomicBool>,
}

impl Pool {
    pub(crate) fn new(jobs: Option<usize>) -> Result<Self, Failure> {
        if let Some(jobs) = jobs.filter(|jobs| !(1..=MOST_JOBS).contains(jobs)) {
            return Err(Failure::usage(format!("--jobs {jobs}: it must be from 1 to the limit of {MOST_JOBS}")));
        }
        let stop = Arc::default();
        for signal in [SIGINT, SIGTERM] {
            signal_hook::flag::register(signal, Arc::clone(&stop))
                .map_err(|error| Failure::host(format!("cannot catch signals: {error}")))?;
        }
        Ok(Self { jobs: jobs.unwrap_or_else(|| thread::available_parallelism().map_or(1, NonZeroUsize::get)), stop })
    }

    pub(crate) fn is_stopped(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }

    /// Gives `done` each scenario's index and tally. After an interruption a tally holds the replications that finished,
    /// or else what there is of the first. `captures` sees the very first replication.
    pub(crate) fn run(
        &self,
        scenarios: &[Scenario],
        mut captures: Option<&mut Captures>,
        done: &(dyn Fn(usize, ReplicationStats) + Sync),
    ) -> Result<(), Failure> {
        let progress = Progress::new(scenarios);
        let numbers =
            |scenario: &Scenario| scenario.first_replication()..scenario.first_replication() + scenario.replications();
        let tasks = scenarios
            .iter()
            .enumerate()
            .flat_map(|(index, scenario)| numbers(scenario).map(move |number| (index, number)));
        let tasks = Mutex::new(tasks.map(|(index, number)| (index, number, captures.take())));
        let (open, cut_short) = (Mutex::new(BTreeMap::<usize, ReplicationStats>::new()), Mutex::new(BTreeMap::new()));
        let next = || if self.is_stopped() { None } else { lock(&tasks).next() };
        let work = || {
            while let Some((index, number, captures)) = next() {
                let scenario = &scenarios[index];
                let mut tally = replicate(scenario, number, captures, &mut |stretch| {
                    progress.advance(scenario, stretch);
                    !self.is_stopped()
                });
                if !tally.ran_to_the_end(scenario) {
                    lock(&cut_short).extend((number == scenario.first_replication()).then_some((index, tally)));
                    break;
                }
                progress.count_replication();
                let mut open = lock(&open);
                open.remove(&index).into_iter().for_each(|earlier| tally.merge(earlier));
                if tally.count() < scenario.replications() {
                    open.insert(index, tally);
                } else {
                    drop(open);
                    done(index, tally);
                }
            }
        };
        self.on_threads(scenarios.iter().map(Scenario::replications).sum(), &work)?;
        let mut unfinished = std::mem::take(&mut *lock(&cut_short));
        unfinished.append(&mut lock(&open));
        unfinished.into_iter().for_each(|(index, tally)| done(index, tally));
        Ok(())
    }

    fn on_threads(&self, tasks: u64, work: &(dyn Fn() + Sync)) -> Result<(), Failure> {
        thread::scope(|scope| {
            // If the host allows fewer threads, fewer do the same work.
            let spawned =
                (1..tasks.min(self.jobs as u64)).map_while(|_| thread::Builder::new().spawn_scoped(scope, work).ok());
            let helpers: Vec<_> = spawned.collect();
            work();
            let broken = helpers.into_iter().filter_map(|helper| helper.join().err()).count();
            if broken == 0 { Ok(()) } else { Err(Failure::host("a replication broke")) }
        })
    }
}

/// Simulates one replication. `proceed` hears of each stretch that has run, and returns false to stop there.
pub(crate) fn replicate(
    scenario: &Scenario,
    number: u64,
    captures: Option<&mut Captures>,
    proceed: &mut dyn FnMut(Span) -> bool,
) -> ReplicationStats {
    let mut simulation = Simulation::new(scenario.network(number));
    let mut recorder = Recorder::new(scenario, simulation.plan(), number);
    let mut record = captures.map(|captures| |link, _, at, frame: &[u8]| captures.record(link, at, frame));
    let periods = (SAMPLES_PER_STEP / scenario.node_count()).next_power_of_two().max(32);
    let step = simulation.plan().sample_period() * periods as u32;
    let (mut now, end) = (TrueTime::EPOCH, TrueTime::after_epoch(scenario.duration()));
    let mut stretch = Span::ZERO;
    while proceed(stretch) && now < end {
        let until = end.min(now + step);
        simulation.run_until(until, &mut recorder, record.as_mut().map(|record| record as Tap<'_>));
        (stretch, now) = (until - now, until);
    }
    let statuses = simulation.status();
    drop(simulation);
    recorder.finish(now, &statuses)
}
