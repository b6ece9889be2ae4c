//! What a budget finds at each hop.

use super::parts::{PARTS, Source};
use super::sums::{Histogram, Scale, Sums};
use super::tree::Tree;

const PROBABILITIES: [f64; 7] = [0.5, 0.9, 0.99, 0.999, 0.9999, 0.99999, 0.999999];
/// A quantile is given if at least this many runs exceed it.
const RUNS_BEYOND: f64 = 10.0;

/// A distribution counts as normal while its skewness and excess kurtosis stay within these.
const SKEWNESS_LIMIT: f64 = 0.15;
const KURTOSIS_LIMIT: f64 = 0.3;
/// With this many runs, both limits are over four standard errors of their estimates.
const RUNS_FOR_SHAPE: u64 = 5000;

/// What the runs found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The runs that were made: fewer than asked for only if stopped.
    pub runs: u64,
    /// The error at each hop from the first; empty if no run was made. The last includes the end station's. In a tree
    /// they are the hops to the end station with the largest rms error.
    pub hops: Vec<HopError>,
    /// Every node that was computed but the grandmaster, each after its upstream node.
    pub nodes: Vec<NodeError>,
    /// The node of each of `hops`.
    pub path: Vec<usize>,
}

/// The error at one node.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct NodeError {
    /// The node.
    pub node: usize,
    /// Its hops from the grandmaster.
    pub hop: u32,
    /// Whether it relays to no other, so that its error includes the wait for the next Sync.
    pub is_end_station: bool,
    /// Its error.
    pub error: HopError,
}

impl Estimate {
    /// `errors` are in the order of the tree's hops.
    pub(super) fn new(runs: u64, errors: Vec<HopError>, tree: &Tree) -> Self {
        let mut nodes: Vec<NodeError> = Vec::with_capacity(errors.len());
        for ((error, place), &node) in errors.into_iter().zip(&tree.places).zip(&tree.nodes[1..]) {
            let hop = place.upstream.checked_sub(1).map_or(1, |upstream| nodes[upstream].hop + 1);
            nodes.push(NodeError { node, hop, is_end_station: place.is_end_station, error });
        }
        let ends = (0..nodes.len()).filter(|&index| nodes[index].is_end_station);
        let worst = ends.min_by(|&a, &b| nodes[a].worst_first(&nodes[b]));
        let path = worst.map(|last| tree.hops_to(last)).unwrap_or_default();
        let (hops, path) = path.into_iter().map(|index| (nodes[index].error.clone(), nodes[index].node)).unzip();
        Self { runs, hops, nodes, path }
    }
}

impl NodeError {
    /// Orders by falling rms error, and then by node.
    pub fn worst_first(&self, other: &Self) -> std::cmp::Ordering {
        other.error.rms_ns().total_cmp(&self.error.rms_ns()).then(self.node.cmp(&other.node))
    }
}

/// How a distribution compares with a normal one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Shape {
    /// Close enough to normal for seven sigma to serve as a bound.
    Normal,
    /// Seven sigma overstates the tail.
    LightTailed,
    /// Seven sigma may understate the tail.
    HeavyTailed,
    /// One tail is longer than the other.
    Skewed,
    /// Every run has the same error.
    Constant,
    /// There are too few runs to tell.
    Unknown,
}

impl Shape {
    /// Its name in results.
    pub fn name(self) -> &'static str {
        match self {
            Self::Normal => "normal",
            Self::LightTailed => "light-tailed",
            Self::HeavyTailed => "heavy-tailed",
            Self::Skewed => "skewed",
            Self::Constant => "constant",
            Self::Unknown => "unknown",
        }
    }
}

/// One part of a hop's error.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Component {
    /// Its place in the tree, such as `residence.rate_ratio.nrr.timestamps`.
    pub name: &'static str,
    /// Set if it is not divided further.
    pub source: Option<&'static Source>,
    /// Its root mean square.
    pub rms_ns: f64,
    /// Its share of the mean square error: the mean of part times total, over the mean of total squared.
    pub share: f64,
}

/// The error at one hop, over all runs.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct HopError {
    /// The mean.
    pub mean_ns: f64,
    /// The standard deviation.
    pub sigma_ns: f64,
    /// The largest magnitude.
    pub max_abs_ns: f64,
    /// Probabilities, and the magnitude that is not exceeded with each.
    pub quantiles_ns: Vec<(f64, f64)>,
    /// The skewness.
    pub skewness: f64,
    /// The excess kurtosis.
    pub excess_kurtosis: f64,
    /// How close to normal the skewness and the kurtosis are.
    pub shape: Shape,
    /// The standard deviation of the neighbor rate ratio's error.
    pub nrr_sigma_ppm: f64,
    /// Its largest magnitude.
    pub nrr_max_abs_ppm: f64,
    /// The parts, each parent before its children.
    pub components: Vec<Component>,
}

impl HopError {
    /// The root mean square about zero, which unlike sigma includes the mean.
    pub fn rms_ns(&self) -> f64 {
        self.sigma_ns.hypot(self.mean_ns)
    }

    pub(super) fn new(runs: u64, parts: usize, sums: &Sums, histogram: &Histogram, scale: Scale) -> Self {
        let count = runs as f64;
        let [m1, m2, m3, m4] = sums.powers.map(|sum| sum / count);
        let variance = if runs > 1 { (m2 - m1 * m1).max(0.0) } else { 0.0 };
        let standardized = |moment: f64, by: f64| if variance > 0.0 { moment / by } else { 0.0 };
        let third = m3 - m1 * (3.0 * m2 - 2.0 * m1 * m1);
        let fourth = m4 - m1 * (4.0 * m3 - m1 * (6.0 * m2 - 3.0 * m1 * m1));
        let skewness = standardized(third, variance * variance.sqrt());
        let excess_kurtosis = standardized(fourth - 3.0 * variance * variance, variance * variance);
        let shape = match () {
            () if runs < RUNS_FOR_SHAPE => Shape::Unknown,
            () if variance == 0.0 => Shape::Constant,
            () if skewness.abs() > SKEWNESS_LIMIT => Shape::Skewed,
            () if excess_kurtosis > KURTOSIS_LIMIT => Shape::HeavyTailed,
            () if excess_kurtosis < -KURTOSIS_LIMIT => Shape::LightTailed,
            () => Shape::Normal,
        };
        let max_abs_ns = f64::from(sums.max_abs);
        let quantile = |probability: f64| match variance > 0.0 {
            true => (probability, histogram.magnitude_at(probability * count, scale).min(max_abs_ns)),
            false => (probability, max_abs_ns),
        };
        let is_known = |probability: &f64| ((1.0 - probability) * count).round() >= RUNS_BEYOND;
        let [nrr_mean, nrr_square] = sums.nrr_powers.map(|sum| sum / count);
        Self {
            mean_ns: f64::from(scale.centre) + m1 * f64::from(scale.unit),
            sigma_ns: variance.sqrt() * f64::from(scale.unit),
            max_abs_ns,
            quantiles_ns: PROBABILITIES.into_iter().filter(is_known).map(quantile).collect(),
            skewness,
            excess_kurtosis,
            shape,
            nrr_sigma_ppm: (nrr_square - nrr_mean * nrr_mean).max(0.0).sqrt(),
            nrr_max_abs_ppm: sums.nrr_max_abs.into(),
            components: components(count, parts, sums),
        }
    }

    /// The undivided component with the largest share, unless there is no error at all.
    pub fn largest_source(&self) -> Option<(&Component, &'static Source)> {
        let sources = self.components.iter().filter_map(|component| Some((component, component.source?)));
        sources.filter(|(component, _)| component.share > 0.0).max_by(|a, b| a.0.share.total_cmp(&b.0.share))
    }
}

fn components(count: f64, parts: usize, sums: &Sums) -> Vec<Component> {
    let whole: f64 = sums.products.iter().sum();
    let tree: &'static [_] = &PARTS;
    let component = |index: usize| {
        let part = &tree[index];
        let below = tree.iter().zip(sums.products).skip(index).take_while(|(other, _)| part.contains(other));
        let product: f64 = below.map(|(_, product)| product).sum();
        Component {
            name: part.name,
            source: part.source.as_ref(),
            rms_ns: (sums.squares[index] / count).sqrt(),
            share: if whole > 0.0 { product / whole } else { 0.0 },
        }
    };
    (0..parts).map(component).collect()
}
