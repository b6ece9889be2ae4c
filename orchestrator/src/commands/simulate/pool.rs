//! Runs the replications of one or more scenarios on all cores.

use std::collections::BTreeMap;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::thread;

use report::ReplicationStats;
use signal_hook::consts::{SIGINT, SIGTERM};
use topologies::Scenario;

use super::progress::Progress;
use super::replication::{Extras, Replication, replicate};
use crate::capture::Captures;
use crate::exit::Failure;
use crate::sync::lock;

/// Each job holds a whole network, so a mistyped number must not start a million.
const MOST_JOBS: usize = 1024;

/// The first replication that could not run to its end.
pub(crate) struct Broken {
    /// The index of its scenario.
    pub(crate) scenario: usize,
    pub(crate) failure: Failure,
}

pub(crate) struct Pool {
    pub(crate) jobs: usize,
    /// Set by Ctrl-C and SIGTERM, and when a replication fails.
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

    /// Gives `done` each scenario's index and statistics. After an interruption or a failure they hold the replications
    /// that finished, or else what there is of the first. `captures` sees the very first replication, and hosted
    /// programs write their logs of each scenario's first replication to its `log_folder`.
    pub(crate) fn run(
        &self,
        scenarios: &[Scenario],
        mut captures: Option<&mut Captures>,
        log_folder: &(dyn Fn(usize) -> PathBuf + Sync),
        done: &(dyn Fn(usize, ReplicationStats) + Sync),
    ) -> Result<(), Broken> {
        let progress = Progress::new(scenarios);
        let numbers =
            |scenario: &Scenario| scenario.first_replication()..scenario.first_replication() + scenario.replications();
        let tasks = scenarios
            .iter()
            .enumerate()
            .flat_map(|(index, scenario)| numbers(scenario).map(move |number| (index, number)));
        let tasks = Mutex::new(tasks.map(|(index, number)| (index, number, captures.take())));
        let (open, cut_short) = (Mutex::new(BTreeMap::<usize, ReplicationStats>::new()), Mutex::new(BTreeMap::new()));
        let failures = Mutex::new(BTreeMap::new());
        let next = || if self.is_stopped() { None } else { lock(&tasks).next() };
        let work = || {
            while let Some((index, number, captures)) = next() {
                let scenario = &scenarios[index];
                let is_first = number == scenario.first_replication();
                let extras = Extras { captures, log_folder: is_first.then(|| log_folder(index)) };
                let outcome = replicate(scenario, number, extras, &mut |stretch| {
                    progress.advance(scenario, stretch);
                    !self.is_stopped()
                });
                let (stats, failure) = match outcome {
                    Ok(Replication { stats, failure }) => (Some(stats), failure.map(Failure::host)),
                    Err(failure) => (None, Some(failure)),
                };
                if let Some(failure) = failure {
                    self.stop.store(true, Ordering::Relaxed);
                    lock(&failures).insert((index, number), failure);
                }
                let Some(mut stats) = stats else { break };
                if !stats.ran_to_the_end(scenario) {
                    lock(&cut_short).extend(is_first.then_some((index, stats)));
                    break;
                }
                progress.count_replication();
                let mut open = lock(&open);
                open.remove(&index).into_iter().for_each(|earlier| stats.merge(earlier));
                if stats.count() < scenario.replications() {
                    open.insert(index, stats);
                } else {
                    drop(open);
                    done(index, stats);
                }
            }
        };
        self.on_threads(scenarios.iter().map(Scenario::replications).sum(), &work)
            .map_err(|failure| Broken { scenario: 0, failure })?;
        let mut unfinished = std::mem::take(&mut *lock(&cut_short));
        unfinished.append(&mut lock(&open));
        unfinished.into_iter().for_each(|(index, stats)| done(index, stats));
        lock(&failures).pop_first().map_or(Ok(()), |((scenario, _), failure)| Err(Broken { scenario, failure }))
    }

    /// Runs `work` on a thread for each job, or for each of `tasks` if they are fewer.
    pub(crate) fn on_threads(&self, tasks: u64, work: &(dyn Fn() + Sync)) -> Result<(), Failure> {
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
