//! The timeouts that a system states to its driver are the ones that it applies.

use gptp::internal::Timeouts;
use gptp::wire::IntervalRequest;
use gptp::{EventKind, Span};

use crate::bench::Bench;

#[test]
fn sync_times_out_when_stated() {
    // The configured interval is 100 ms, whose logarithm is -3.
    for (log, expected_us) in [(-3, 300_000), (-5, 93_750), (0, 3_000_000), (127, 300_000)] {
        let mut bench = Bench::capable(|settings| settings.sync_interval = Span::from_millis(100));
        let timeout = bench.system.sync_timeout(0, log).unwrap().timeout;
        assert_eq!(timeout, Span::from_micros(expected_us));
        let (mut sync, follow_up) = bench.sync(1);
        sync.header.log_interval = log;
        bench.deliver(&sync);
        bench.deliver(&follow_up);
        for (after, timeouts) in [(timeout - Span::from_nanos(1), 0), (timeout, 1)] {
            bench.system.handle_timeout(bench.uptime() + after);
            assert_eq!(bench.details(EventKind::SyncTimeout).len(), timeouts, "log {log}");
        }
        assert_eq!(bench.system.sync_timeout(1, log), None);
    }
}

#[test]
fn the_pdelay_timeout_follows_the_neighbors_request() {
    let mut bench = Bench::capable(|_| ());
    bench.request_intervals(-5, IntervalRequest::KEEP);
    bench.next_request();
    let (sent, stated) = (bench.now, bench.system.pdelay_timeout(0));
    assert_eq!(stated.interval, Span::from_micros(31_250));
    for _ in 0..stated.lost_response_limit {
        assert!(bench.port().as_capable);
        bench.next_request();
    }
    assert!(!bench.port().as_capable);
    assert_eq!(bench.now - sent, stated.interval * stated.lost_response_limit);
}
