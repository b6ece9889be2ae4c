//! Refuses a job that cannot fit in memory before it starts, since running out aborts the process and loses its work.

mod footprint;
mod limits;

pub(crate) use self::footprint::Footprint;
use self::limits::{Limit, Scope};
use crate::exit::Failure;

/// The program and its buffers.
const PROGRAM: u64 = 10_000_000;
/// The address space that a thread reserves: its stack, and glibc's arena for it.
const PER_THREAD: u64 = 66 << 20;
/// A live node's process, and what the kernel keeps for it and its namespace.
const PER_LIVE_NODE: u64 = 400_000;
/// A veth end and its sockets.
const PER_LIVE_PORT: u64 = 50_000;
/// The live page's history.
const PER_LIVE_TRACK: u64 = 4000;

/// A track's statistics without its samples, and their encoded copy.
const PER_KEPT_TRACK: u64 = 2500;

/// What a job needs at its peak, in bytes.
#[derive(Clone, Copy, Debug)]
struct Need {
    process: u64,
    /// Threads beside the first.
    threads: u64,
    /// Other processes, and the kernel.
    elsewhere: u64,
}

impl Need {
    fn within(&self, scope: Scope) -> u64 {
        match scope {
            // Vectors reserve more than they fill.
            Scope::AddressSpace => self.process + self.process / 6 + self.threads * PER_THREAD,
            Scope::Data => self.process + self.process / 6,
            Scope::Job => self.process + self.elsewhere,
        }
    }

    /// The lowest limit that it exceeds.
    fn exceeds(&self, limits: &[Limit]) -> Option<Limit> {
        limits.iter().copied().filter(|limit| self.within(limit.scope) > limit.bytes).min_by_key(|limit| limit.bytes)
    }

    fn refusal(&self, limit: Limit, footprint: &Footprint, remedy: &str) -> Failure {
        Failure::host(format!(
            "too little memory: this job needs about {}, and {} is {}\n\
             It has {} nodes, and {} entries of a node in a domain. {remedy}",
            size_text(self.within(limit.scope)),
            limit.name,
            size_text(limit.bytes),
            footprint.nodes,
            footprint.tracks,
        ))
    }
}

fn size_text(bytes: u64) -> String {
    match bytes as f64 / 1e6 {
        megabytes @ ..1e4 => format!("{megabytes:.0} MB"),
        megabytes => format!("{:.1} GB", megabytes / 1e3),
    }
}

const SMALLER: &str = "Use fewer nodes or domains, or allow more memory.";

/// A job in virtual time.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Simulations {
    /// The largest of its scenarios.
    pub(crate) footprint: Footprint,
    /// The replications of all its scenarios.
    pub(crate) replications: u64,
    /// Whether it reports on every node. A sweep does not.
    pub(crate) has_report: bool,
}

impl Simulations {
    /// Adds a point of a sweep. One that is too large by itself is refused at once, since large points are slow to check.
    pub(crate) fn add_point(&mut self, footprint: Footprint, replications: u64) -> Result<(), Failure> {
        self.replications += replications;
        if footprint.replication + footprint.stats > self.footprint.replication + self.footprint.stats {
            self.footprint = footprint;
            self.fit(1, true)?;
        }
        Ok(())
    }

    /// Adds the statistics that a sweep keeps for `merge`, of this many tracks over all its points.
    pub(crate) fn keep_tracks(&mut self, tracks: u64) {
        self.footprint.stats += tracks * PER_KEPT_TRACK;
    }

    fn need(&self, jobs: usize) -> Need {
        let Footprint { replication, stats, report, .. } = self.footprint;
        let jobs = self.replications.min(jobs as u64).max(1);
        let running = jobs * replication + if self.replications > jobs { stats } else { 0 };
        let reporting = stats + if self.has_report { report } else { 0 };
        Need { process: PROGRAM + running.max(reporting), threads: jobs - 1, elsewhere: 0 }
    }

    /// How many replications may run at once: `jobs`, or as many as fit if the user has not asked for that number.
    pub(crate) fn fit(&self, jobs: usize, is_asked_for: bool) -> Result<usize, Failure> {
        let limits = limits::in_force();
        let Some(limit) = self.need(jobs).exceeds(&limits) else { return Ok(jobs) };
        match (1..jobs).rev().find(|&fewer| self.need(fewer).exceeds(&limits).is_none()) {
            Some(fewer) if !is_asked_for => {
                let (name, size) = (limit.name, size_text(limit.bytes));
                crate::output::notice(format_args!("note: running with --jobs {fewer}, since {name} is {size}"));
                Ok(fewer)
            }
            Some(fewer) => {
                Err(self.need(jobs).refusal(limit, &self.footprint, &format!("It fits with --jobs {fewer}.")))
            }
            None => {
                let need = self.need(if is_asked_for { jobs } else { 1 });
                Err(need.refusal(need.exceeds(&limits).unwrap_or(limit), &self.footprint, SMALLER))
            }
        }
    }
}

/// Refuses a live run that does not fit.
pub(crate) fn check_live(footprint: &Footprint) -> Result<(), Failure> {
    let Footprint { nodes, ports, tracks, replication, stats, report } = *footprint;
    // During the run the devices are in the nodes' processes. Afterwards this one simulates the run, then writes the report.
    let process = PROGRAM + stats + tracks * PER_LIVE_TRACK + replication.max(report);
    let need = Need { process, threads: 1, elsewhere: nodes * PER_LIVE_NODE + ports * PER_LIVE_PORT };
    need.exceeds(&limits::in_force()).map_or(Ok(()), |limit| Err(need.refusal(limit, footprint, SMALLER)))
}
