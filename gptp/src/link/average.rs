//! The average behind meanLinkDelay.

use crate::recent::Recent;
use crate::{LinkDelayAverage, Settings};

/// Until it has had `window` values, either kind is the mean of all of them.
#[derive(Clone, Debug)]
pub(super) struct Average {
    kind: LinkDelayAverage,
    window: usize,
    /// The last `window` values. An exponential average keeps none.
    values: Recent<f64>,
    count: usize,
    sum: f64,
}

impl Average {
    pub(super) fn new(settings: &Settings) -> Self {
        let window = settings.link_delay_window.max(1) as usize;
        Self { kind: settings.link_delay_average, window, values: Recent::new(window), count: 0, sum: 0.0 }
    }

    /// Adds a value, and returns the new average.
    #[inline]
    pub(super) fn take(&mut self, value: f64) -> f64 {
        let leaving = if self.kind == LinkDelayAverage::Window { self.values.push(value) } else { None };
        if self.count < self.window {
            self.count += 1;
        } else {
            self.sum -= leaving.unwrap_or_else(|| self.mean());
        }
        self.sum += value;
        self.mean()
    }

    /// The average, or zero if there has been no value.
    #[inline]
    pub(super) fn mean(&self) -> f64 {
        self.sum / self.count.max(1) as f64
    }

    pub(super) fn clear(&mut self) {
        self.values.clear();
        (self.count, self.sum) = (0, 0.0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_kinds_start_as_a_running_mean() {
        let means = |link_delay_average| {
            let mut average =
                Average::new(&Settings { link_delay_average, link_delay_window: 2, ..Settings::default() });
            [8.0, 4.0, 2.0, 0.0].map(|value| average.take(value))
        };
        assert_eq!(means(LinkDelayAverage::Window), [8.0, 6.0, 3.0, 1.0]);
        assert_eq!(means(LinkDelayAverage::Exponential), [8.0, 6.0, 4.0, 2.0]);
    }
}
