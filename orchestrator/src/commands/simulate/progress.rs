//! Shows how far the replications are: a bar on a terminal, and a line now and then in a log.

use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use gptp::Span;
use indicatif::{HumanDuration, ProgressBar, ProgressFinish, ProgressStyle};
use topologies::Scenario;

use crate::output;
use crate::sync::lock;

const FIRST_LOG_LINE: Duration = Duration::from_secs(2);
const BETWEEN_LOG_LINES: Duration = Duration::from_secs(30);

pub(super) struct Progress {
    bar: ProgressBar,
    replications: u64,
    finished: AtomicU64,
    next_line: Mutex<Instant>,
}

/// The work of simulating a stretch, in node-milliseconds.
fn work(scenario: &Scenario, span: Span) -> u64 {
    (span.secs() * 1e3 * scenario.node_count() as f64) as u64
}

impl Progress {
    pub(super) fn new(scenarios: &[Scenario]) -> Self {
        let whole = scenarios
            .iter()
            .map(|scenario| work(scenario, scenario.duration()).saturating_mul(scenario.replications()));
        let style =
            ProgressStyle::with_template("{wide_bar} {percent:>3}%  {msg}, {eta} left").expect("the template is valid");
        let bar = ProgressBar::new(whole.fold(0, u64::saturating_add))
            .with_style(style)
            .with_finish(ProgressFinish::AndClear);
        let progress = Self {
            bar,
            replications: scenarios.iter().map(Scenario::replications).sum(),
            finished: AtomicU64::new(0),
            next_line: Mutex::new(Instant::now() + FIRST_LOG_LINE),
        };
        progress.show_count(0);
        progress
    }

    fn show_count(&self, finished: u64) {
        self.bar.set_message(format!("{finished} of {} replications done", self.replications));
    }

    pub(super) fn count_replication(&self) {
        self.show_count(self.finished.fetch_add(1, Ordering::Relaxed) + 1);
    }

    pub(super) fn advance(&self, scenario: &Scenario, by: Span) {
        self.bar.inc(work(scenario, by));
        let mut next_line = lock(&self.next_line);
        let percent = (100.0 * self.bar.position() as f64 / self.bar.length().unwrap_or(1) as f64).floor();
        if self.bar.is_hidden() && Instant::now() >= *next_line && percent < 100.0 {
            *next_line = Instant::now() + BETWEEN_LOG_LINES;
            output::notice(format_args!(
                "{percent:.0}%  {}, {} left",
                self.bar.message(),
                HumanDuration(self.bar.eta())
            ));
        }
    }
}
