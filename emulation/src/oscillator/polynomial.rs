//! The form in which every oscillator model gives its phase.

/// From `start` to `end`, the phase in ns is the polynomial `terms` in the nanoseconds since `start`.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct PhasePolynomial {
    pub(super) start: f64,
    pub(super) end: f64,
    pub(super) terms: [f64; 5],
}

impl PhasePolynomial {
    #[inline]
    pub(super) fn holds(&self, at: f64) -> bool {
        self.start <= at && at < self.end
    }

    #[inline]
    pub(super) fn phase(&self, at: f64) -> f64 {
        let ([a, b, c, d, e], t) = (self.terms, at - self.start);
        let square = t * t;
        (a + b * t) + square * ((c + d * t) + square * e)
    }

    #[inline]
    pub(super) fn frequency(&self, at: f64) -> f64 {
        let ([_, b, c, d, e], t) = (self.terms, at - self.start);
        b + t * (2.0 * c + t * (3.0 * d + t * 4.0 * e))
    }

    /// The same phase, `by` nanoseconds later.
    pub(super) fn later(self, by: f64) -> Self {
        Self { start: self.start + by, end: self.end + by, ..self }
    }

    /// The sum of two polynomials, where both hold.
    pub(super) fn plus(&self, other: &Self) -> Self {
        let start = self.start.max(other.start);
        let [ours, theirs] = [self, other].map(|polynomial| polynomial.terms_from(start));
        Self { start, end: self.end.min(other.end), terms: std::array::from_fn(|power| ours[power] + theirs[power]) }
    }

    /// The terms of the same polynomial in the nanoseconds since `start`.
    fn terms_from(&self, start: f64) -> [f64; 5] {
        let ([_, _, c, d, e], t) = (self.terms, start - self.start);
        [self.phase(start), self.frequency(start), c + t * (3.0 * d + t * 6.0 * e), d + t * 4.0 * e, e]
    }
}
