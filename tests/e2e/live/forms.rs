//! One-step Sync, VLAN tags and ports without Pdelay on real sockets.

use super::testbed::{Bench, assert_all_synced};
use crate::support::error_ns;

#[test]
fn a_mix_of_forms_gives_the_simulators_result() {
    let bench = Bench::new().with(
        r#"duration = "6 s"
        warmup = "4 s"
        topology.nodes = 5
        clock.model = "constant"
        gptp = { profile = "automotive", initial_link_delay = "470 ns", pdelay_interval = "31.25 ms" }
        nodes.n0.gptp.one_step = true
        nodes.n2.gptp = { one_step = true, vlan = 5 }
        nodes.n3.gptp = { one_step = true, answer_pdelay = false }"#,
    );
    let summary = bench.live("s.toml");
    assert_all_synced(&summary, 5);
    assert!(error_ns(&summary, "n3", "max_abs") < 0.1);
    assert!((error_ns(&summary, "n4", "mean") + 30.0).abs() < 0.1);
    bench.assert_replays(&summary);
}
