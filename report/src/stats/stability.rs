//! MTIE and TDEV, in a form that can be merged over replications.

use serde::{Deserialize, Serialize};

use super::sum::ExactSum;
use crate::CurvePoint;

/// The most windows that start within one observation interval.
pub(crate) const OVERLAP: usize = 64;

/// TDEV is given once it has terms over this many intervals. G.810 asks for a measurement of 12 intervals, and a term
/// spans three.
const TDEV_INTERVALS: u64 = 9;

/// One observation interval.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct OctaveStats {
    pub(crate) mtie_ns: f64,
    /// The sum of the squared second differences, from which TDEV follows.
    pub(crate) squares: ExactSum,
    /// How many there are.
    pub(crate) terms: u64,
}

/// The octaves of any number of replications.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct StabilityStats(pub(crate) Vec<OctaveStats>);

impl StabilityStats {
    pub(crate) fn merge(&mut self, other: &Self) {
        self.0.resize(self.0.len().max(other.0.len()), OctaveStats::default());
        for (octave, other) in self.0.iter_mut().zip(&other.0) {
            octave.mtie_ns = octave.mtie_ns.max(other.mtie_ns);
            octave.squares.merge(&other.squares);
            octave.terms += other.terms;
        }
    }

    /// Each octave with its length in samples.
    fn octaves(&self) -> impl Iterator<Item = (u64, &OctaveStats)> {
        (0..u64::BITS).map(|level| 1 << level).zip(&self.0)
    }

    pub(crate) fn mtie(&self, period_s: f64) -> Vec<CurvePoint> {
        // MTIE cannot fall as the interval grows. It might seem to, if gaps left no long window around the peak.
        let mut worst = 0.0_f64;
        let point = |(length, octave): (u64, &OctaveStats)| {
            worst = worst.max(octave.mtie_ns);
            CurvePoint { tau_s: length as f64 * period_s, ns: worst }
        };
        self.octaves().map(point).collect()
    }

    pub(crate) fn tdev(&self, period_s: f64) -> Vec<CurvePoint> {
        let enough =
            |(length, octave): &(u64, &OctaveStats)| octave.terms >= TDEV_INTERVALS * length.min(&(OVERLAP as u64));
        let point = |(length, octave): (u64, &OctaveStats)| CurvePoint {
            tau_s: length as f64 * period_s,
            ns: (octave.squares.value() / (6.0 * octave.terms as f64)).sqrt() / length as f64,
        };
        self.octaves().filter(enough).map(point).collect()
    }
}
