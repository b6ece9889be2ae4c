//! Divides the runs among threads, in such a way that the result does not depend on the number of threads.
//!
//! The runs are cut into chunks, each with random streams of its own. Chunks are summed separately and merged in order.

// `inline(always)` lets the kernel vectorize this code, which halves the budget's instruction count.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::thread;

use super::figures::HopError;
use super::lanes::{BLOCK, RunningSum};
use super::model::{Block, Chain};
use super::parts::{PARTS, RELAY_PARTS};
use super::simd::Simd;
use super::sums::{Histogram, Scale, Sums};

/// A chunk is about this many runs times hops: a few milliseconds of work.
const CHUNK_WORK: usize = 1 << 20;
/// A chunk has enough runs that totalling its sums costs little, and few enough that `f32` sums stay accurate.
const MIN_CHUNK_RUNS: usize = 1 << 12;
const MAX_CHUNK_RUNS: usize = 1 << 14;
/// The threads' results are merged after about this many chunks each.
const CHUNKS_PER_ROUND: usize = 16;
/// Fewer threads run where their histograms and unmerged sums would take more than this.
const MEMORY_LIMIT: usize = 1 << 30;

/// What to compute.
pub(super) struct Runner<'a> {
    pub(super) chain: &'a Chain,
    pub(super) seed: u64,
    pub(super) runs: u64,
    pub(super) simd: Simd,
    pub(super) stop: &'a AtomicBool,
}

struct Worker {
    block: Box<Block>,
    histograms: Vec<Histogram>,
    running: Vec<Sums<RunningSum>>,
}

/// The sums of some runs, by hop.
struct Chunk {
    index: u64,
    runs: u64,
    sums: Vec<Sums>,
}

impl Runner<'_> {
    /// The number of runs made, and the error at every hop unless that is zero.
    pub(super) fn run(&self, jobs: usize, progress: &dyn Fn(u64)) -> (u64, Vec<HopError>) {
        let hops = self.chain.hops.len();
        let scales = self.scales();
        let chunks = self.runs.div_ceil(self.chunk_runs());
        let memory = hops * (size_of::<(Histogram, Sums<RunningSum>)>() + CHUNKS_PER_ROUND * size_of::<Sums>());
        let jobs = jobs.min(MEMORY_LIMIT / memory).min(chunks as usize).max(1);
        let worker = |_| Worker {
            block: Box::default(),
            histograms: vec![Histogram::default(); hops],
            running: vec![Sums::default(); hops],
        };
        let mut workers: Vec<_> = (0..jobs).map(worker).collect();

        let (mut done, mut sums, mut next) = (0, vec![Sums::default(); hops], 0);
        while next < chunks && !self.stop.load(Relaxed) {
            let end = chunks.min(next + (jobs * CHUNKS_PER_ROUND) as u64);
            for chunk in self.round(&mut workers, &scales, next, end) {
                done += chunk.runs;
                sums.iter_mut().zip(&chunk.sums).for_each(|(sums, more)| sums.merge(more));
            }
            next = end;
            progress(done);
        }

        let figures = |hop: usize| {
            let mut histogram = Histogram::default();
            workers.iter().for_each(|worker| histogram.merge(&worker.histograms[hop]));
            let parts = if self.chain.hops[hop].place.is_end_station { PARTS.len() } else { RELAY_PARTS };
            HopError::new(done, parts, &sums[hop], &histogram, scales[hop])
        };
        (done, if done == 0 { Vec::new() } else { (0..hops).map(figures).collect() })
    }

    fn chunk_runs(&self) -> u64 {
        (CHUNK_WORK / self.chain.hops.len()).clamp(MIN_CHUNK_RUNS, MAX_CHUNK_RUNS).next_multiple_of(BLOCK) as u64
    }

    /// Runs one block that is not counted, to find the centre and size of each hop's errors.
    fn scales(&self) -> Vec<Scale> {
        let mut block = Box::<Block>::default();
        block.generator.seed(self.seed, u64::MAX);
        block.start(self.chain);
        let scale = |hop| {
            block.advance(self.chain, hop);
            Scale::of(&block.errors.total)
        };
        (0..self.chain.hops.len()).map(scale).collect()
    }

    /// Computes the chunks from `first` to before `end`, and returns them in order.
    fn round(&self, workers: &mut [Worker], scales: &[Scale], first: u64, end: u64) -> Vec<Chunk> {
        let next = AtomicU64::new(first);
        let work = |worker: &mut Worker| {
            let indices = std::iter::repeat_with(|| next.fetch_add(1, Relaxed)).take_while(|&index| index < end);
            let compute = |index| {
                self.simd.run(
                    #[inline(always)]
                    || self.chunk(worker, scales, index),
                )
            };
            indices.map(compute).collect::<Vec<_>>()
        };
        let (own, others) = workers.split_first_mut().expect("there is at least one job");
        let mut chunks = thread::scope(|scope| {
            // If the host refuses a thread, the others do its share.
            let spawn = |worker| thread::Builder::new().spawn_scoped(scope, || work(worker)).ok();
            let threads: Vec<_> = others.iter_mut().filter_map(spawn).collect();
            let mut chunks = work(own);
            for thread in threads {
                chunks.extend(thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
            }
            chunks
        });
        chunks.sort_unstable_by_key(|chunk| chunk.index);
        chunks
    }

    /// Computes one chunk. All that it calls is inlined, and so compiled once for each instruction set.
    #[inline(always)]
    fn chunk(&self, Worker { block, histograms, running }: &mut Worker, scales: &[Scale], index: u64) -> Chunk {
        let wanted = self.chunk_runs().min(self.runs - index * self.chunk_runs());
        let mut chunk = Chunk { index, runs: 0, sums: Vec::new() };
        block.generator.seed(self.seed, index);
        while chunk.runs < wanted && !self.stop.load(Relaxed) {
            let runs = BLOCK.min((wanted - chunk.runs) as usize);
            block.start(self.chain);
            for (hop, &scale) in scales.iter().enumerate() {
                let parts = block.advance(self.chain, hop);
                running[hop].add(&block.errors, parts, runs, scale);
                histograms[hop].add(&block.errors.total, runs, scale);
            }
            chunk.runs += runs as u64;
        }
        chunk.sums = running.iter_mut().map(|sums| std::mem::take(sums).totals()).collect();
        chunk
    }
}
