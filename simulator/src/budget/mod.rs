//! The Monte Carlo error budget of McCall and Stanton: which source the time error of a chain or a tree comes from.
//!
//! There are no clocks and no protocol here, only their errors. Each run follows one Sync down every path.
//! `path`, `tree` and `inputs` turn a scenario into the model's inputs, `model` holds the formulas, and `runner` drives
//! blocks of runs through them. `sums` accumulates the errors, and `figures` turns the sums into the result.

mod drift;
mod figures;
mod inputs;
mod lanes;
mod median;
mod model;
mod noise;
mod parts;
mod path;
mod real_timestamps;
mod refusal;
mod runner;
mod simd;
mod sums;
#[cfg(test)]
mod tests;
mod tree;

use std::sync::atomic::AtomicBool;

use topologies::Scenario;

pub use self::figures::{Component, Estimate, HopError, NodeError, Shape};
use self::model::Chain;
pub use self::parts::{Cause, Source};
pub use self::refusal::Refusal;
use self::runner::Runner;
use self::simd::Simd;
use self::tree::Tree;

/// The histograms count in 32 bits.
const MAX_RUNS: u64 = 4_000_000_000;

/// A scenario, converted to the inputs of the model.
#[derive(Clone, Debug)]
pub struct Budget {
    chain: Chain,
    tree: Tree,
    notices: Vec<String>,
    seed: u64,
    runs: u64,
}

impl Budget {
    /// Reads a scenario, or says why the model cannot express it.
    pub fn new(scenario: &Scenario) -> Result<Self, Refusal> {
        let runs = scenario.runs();
        if runs > MAX_RUNS {
            return Err(Refusal(format!("{runs} runs are over the limit of {MAX_RUNS}")));
        }
        let tree = path::find(&scenario.network(0), scenario.budget().node)?;
        let (chain, notices) = inputs::read(scenario, &tree)?;
        Ok(Self { chain, tree, notices, seed: scenario.seed(), runs })
    }

    /// Where the model approximates the scenario or leaves something out, one sentence each.
    pub fn notices(&self) -> &[String] {
        &self.notices
    }

    /// The nodes that it computes, each after its upstream node. In a chain that is the node at each hop, from the
    /// grandmaster at hop 0.
    pub fn nodes(&self) -> &[usize] {
        &self.tree.nodes
    }

    /// The scenario keys that govern a source in this scenario, the most direct first.
    pub fn settings(&self, source: &Source) -> Vec<&'static str> {
        // Link jitter enters every formula as Pdelay's timestamp errors do, so it has no component of its own. Name it
        // first if its variance is the larger.
        let excess = |hop: &model::Hop| {
            hop.response.jitter.powi(2) / 3.0 - hop.response.tx.variance() - hop.response.rx.variance()
        };
        let is_jitter = source.includes_jitter() && self.chain.hops.iter().map(excess).sum::<f32>() > 0.0;
        let is_tracked = self.chain.hops.iter().all(|hop| hop.tracked);
        let in_effect = |&key| if is_tracked && key == "gptp.nrr_window" { "gptp.tracking_window" } else { key };
        is_jitter.then_some("link.jitter").into_iter().chain(source.settings.iter().map(in_effect)).collect()
    }

    /// Makes the runs on up to `jobs` threads. The result depends neither on `jobs` nor on the processor.
    /// `progress` is called now and then with the number of runs done; setting `stop` ends them early.
    pub fn run(&self, jobs: usize, stop: &AtomicBool, progress: &dyn Fn(u64)) -> Estimate {
        let (runs, errors) = self.runner(Simd::widest(), stop).run(jobs, progress);
        Estimate::new(runs, errors, &self.tree)
    }

    fn runner<'a>(&'a self, simd: Simd, stop: &'a AtomicBool) -> Runner<'a> {
        Runner { chain: &self.chain, seed: self.seed, runs: self.runs, simd, stop }
    }
}
