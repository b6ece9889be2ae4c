//! Completes the samples that no device can judge alone.
//!
//! With hot standby, the secondary grandmaster's time comes from its own protocol state, which other devices cannot
//! compute. They measure against the primary's oscillator, and the secondary's own error is subtracted here.

use std::collections::{BTreeMap, VecDeque};

use gptp::{Span, Timescale};

use crate::{Observer, Plan, Sample, TimeError};

/// Both are well beyond the time that a driver holds samples back.
const LEAST_PATIENCE: Span = Span::from_secs(30);
const PATIENCE_PERIODS: u32 = 64;

/// Stands between the devices and an observer.
#[derive(Debug)]
pub struct Referee {
    /// The secondary grandmaster's track in its domain, if there is hot standby.
    secondary: Option<u32>,
    /// Its errors against the primary's oscillator.
    offsets: VecDeque<(i64, f64)>,
    /// For each track that may depend on it, the samples that wait their turn.
    waiting: BTreeMap<u32, VecDeque<Sample>>,
    complete: Vec<Sample>,
    /// How long a sample waits for the secondary grandmaster's, and how long that is kept.
    patience_ns: i64,
}

impl Referee {
    /// A referee for a network.
    pub fn new(plan: &Plan) -> Self {
        let mut referee = Self {
            secondary: None,
            offsets: VecDeque::new(),
            waiting: BTreeMap::new(),
            complete: Vec::new(),
            patience_ns: LEAST_PATIENCE.max(plan.sample_period() * PATIENCE_PERIODS).whole_nanos(),
        };
        if let Some(standby) = plan.standby() {
            for (index, track) in (0..).zip(plan.tracks()).filter(|(_, track)| standby.concerns(track.timescale)) {
                if track.node == standby.secondary_grandmaster && track.timescale != Timescale::Application {
                    referee.secondary = Some(index);
                } else {
                    referee.waiting.insert(index, VecDeque::new());
                }
            }
        }
        referee
    }

    /// Takes samples from any device, and passes on those that are complete.
    pub fn samples(&mut self, samples: &[Sample], observer: &mut dyn Observer) {
        let Some(secondary) = self.secondary else {
            return observer.samples(samples);
        };
        for sample in samples {
            if sample.track == secondary {
                self.offsets.extend(sample.error.map(|error| (sample.at_ns, error.filtered_ns)));
                while self.offsets.pop_front_if(|(at_ns, _)| sample.at_ns - *at_ns > self.patience_ns).is_some() {}
                let error = sample.error.map(|_| TimeError { filtered_ns: 0.0, unfiltered_ns: 0.0 });
                self.complete.push(Sample::new(secondary, sample.at_ns, error, sample.synced));
            } else if let Some(queue) = self.waiting.get_mut(&sample.track) {
                queue.push_back(*sample);
            } else {
                self.complete.push(*sample);
            }
        }
        self.release();
        observer.samples(&self.complete);
        self.complete.clear();
    }

    fn release(&mut self) {
        for queue in self.waiting.values_mut() {
            let newest_ns = queue.back().map_or(0, |sample| sample.at_ns);
            while let Some(&sample) = queue.front() {
                let found = self.offsets.binary_search_by_key(&sample.at_ns, |(at_ns, _)| *at_ns);
                match found {
                    _ if !sample.against_secondary => self.complete.push(sample),
                    Ok(index) => {
                        let offset = self.offsets[index].1;
                        let less = |error: TimeError| TimeError {
                            filtered_ns: error.filtered_ns - offset,
                            unfiltered_ns: error.unfiltered_ns - offset,
                        };
                        self.complete.push(Sample::new(
                            sample.track,
                            sample.at_ns,
                            sample.error.map(less),
                            sample.synced,
                        ));
                    }
                    Err(index) if index == self.offsets.len() && newest_ns - sample.at_ns <= self.patience_ns => break,
                    // The secondary took no sample then, so there is nothing to judge this one against.
                    Err(_) => {}
                }
                queue.pop_front();
            }
        }
    }
}
