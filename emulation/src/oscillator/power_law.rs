//! Power-law frequency noise that can be read at any instant, in any order, in fixed memory.
//!
//! The phase is a sum of cubic B-splines, one for each octave of time from a millisecond to 52 days. Each spline's
//! control points are normal numbers that depend only on the seed, the octave and their position. How their variance
//! grows from one octave to the next sets the power law.
//!
//! A spline is also exactly a spline of half the spacing. So the sum is built from the slowest octave down: halve the
//! spacing, then add the next octave's points. A reading redoes only the octaves whose segment has changed.

use rand::Rng;
use rand_distr::StandardNormal;

use super::SECOND;
use super::polynomial::PhasePolynomial;
use crate::{AllanDeviation, Seed};

/// The length of the fastest octave's segments. The Allan deviation is as requested from twice this on.
const SHORTEST_SEGMENT_NS: f64 = (1 << 20) as f64;

/// The slowest octave's segments are 17 times the longest run.
const OCTAVES: usize = 33;

/// For white, flicker and random-walk frequency noise: if the control points that are L seconds apart have a variance of
/// L^n s^2, with n = 1, 2 and 3, the Allan variance at tau seconds is this times tau^(n - 2).
///
/// It is the sum over all octaves of (6 R(0) - 8 R(tau / L) + 2 R(2 tau / L)) L^n / (2 tau^2), where R, the B-spline of
/// degree 7, is a cubic one's autocorrelation. It varies with tau by under 0.05%.
const ALLAN_VARIANCE: [f64; 3] = [2.0569, 4.0 / 3.0, 1.8627];

/// The fastest octave stands for all faster ones too. Their variances add up to its own times 1 / (1 - 2^-n).
const WITH_FASTER_OCTAVES: [f64; 3] = [2.0, 4.0 / 3.0, 8.0 / 7.0];

#[derive(Clone, Copy, Debug)]
struct Octave {
    seed: Seed,
    sigma_ns: f64,
    /// The segment that was read last.
    segment: Option<i64>,
    /// That segment's control points, for the sum of this octave and all slower ones.
    points: [f64; 4],
}

#[derive(Clone, Debug)]
pub(super) struct PowerLawNoise {
    /// The fastest comes first.
    octaves: [Octave; OCTAVES],
    /// The line through the phase at 0 s and at 1 s. It is subtracted, or the slow octaves would add a frequency offset.
    initial_phase: f64,
    initial_frequency: f64,
}

impl PowerLawNoise {
    pub(super) fn new(deviation: &AllanDeviation, seed: Seed) -> Self {
        let octave = |index: usize| Octave {
            seed: seed.index(index as u64),
            sigma_ns: sigma_ns(deviation, index),
            segment: None,
            points: [0.0; 4],
        };
        let mut noise = Self { octaves: std::array::from_fn(octave), initial_phase: 0.0, initial_frequency: 0.0 };
        let [first, second] = [0.0, SECOND].map(|at| noise.polynomial(at).phase(at));
        Self { initial_phase: first, initial_frequency: (second - first) / SECOND, ..noise }
    }

    pub(super) fn polynomial(&mut self, at: f64) -> PhasePolynomial {
        let segment = (at / SHORTEST_SEGMENT_NS).floor();
        let [a, b, c, d] = self.control_points(segment as i64);
        let (start, per_ns) = (segment * SHORTEST_SEGMENT_NS, 1.0 / SHORTEST_SEGMENT_NS);
        let terms = [
            (a + 4.0 * b + c) / 6.0 - self.initial_phase - self.initial_frequency * start,
            (c - a) / 2.0 * per_ns - self.initial_frequency,
            ((a - b) + (c - b)) / 2.0 * per_ns * per_ns,
            ((d - a) + 3.0 * (b - c)) / 6.0 * per_ns * per_ns * per_ns,
            0.0,
        ];
        PhasePolynomial { start, end: start + SHORTEST_SEGMENT_NS, terms }
    }

    /// The control points of the whole sum, in a segment of the fastest octave.
    fn control_points(&mut self, segment: i64) -> [f64; 4] {
        let is_current = |index: &usize| self.octaves[*index].segment == Some(segment >> index);
        let changed = (0..OCTAVES).find(is_current).unwrap_or(OCTAVES);
        let mut points = self.octaves.get(changed).map_or([0.0; 4], |octave| octave.points);
        for (index, octave) in self.octaves[..changed].iter_mut().enumerate().rev() {
            let segment = segment >> index;
            points = half(points, segment & 1 == 1);
            for (position, point) in (segment..).zip(&mut points) {
                *point += octave.sigma_ns * octave.seed.index(position as u64).noise().sample::<f64, _>(StandardNormal);
            }
            (octave.segment, octave.points) = (Some(segment), points);
        }
        points
    }
}

/// The standard deviation of an octave's control points.
fn sigma_ns(deviation: &AllanDeviation, octave: usize) -> f64 {
    let spacing = SHORTEST_SEGMENT_NS / SECOND * (1u64 << octave) as f64;
    let powers = [spacing, spacing * spacing, spacing * spacing * spacing];
    let shares = if octave == 0 { WITH_FASTER_OCTAVES } else { [1.0; 3] };
    let variance = |kind: usize| deviation.variances()[kind] / ALLAN_VARIANCE[kind] * powers[kind] * shares[kind];
    (0..3).map(variance).sum::<f64>().sqrt() * SECOND
}

/// The control points that give one half of a segment at half the spacing.
fn half([a, b, c, d]: [f64; 4], is_second: bool) -> [f64; 4] {
    let between = |left: f64, right: f64| (left + right) / 2.0;
    let around = |left: f64, middle: f64, right: f64| (left + 6.0 * middle + right) / 8.0;
    if is_second {
        [around(a, b, c), between(b, c), around(b, c, d), between(c, d)]
    } else {
        [between(a, b), around(a, b, c), between(b, c), around(b, c, d)]
    }
}
