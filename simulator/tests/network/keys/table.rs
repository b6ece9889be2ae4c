//! A value for every scenario key, and what the budget does with it.

use self::InBudget::{Approximated, LeftOut, Modelled, NoEffect, Refused};

/// What a setting does to the budget of [`BASE`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum InBudget {
    /// It changes the figures.
    Modelled,
    /// It changes the figures, and gets a notice.
    Approximated,
    /// It gets a notice, and the figures stay the same.
    LeftOut,
    /// The scenario is refused.
    Refused,
    /// Nothing happens. The comment above the row says why that is right.
    NoEffect,
}

/// A chain that takes the one-way shortcut, and that the budget models without a notice.
pub(super) const BASE: &str = r#"
duration = "4 s"
warmup = "1 s"
topology.nodes = 4
clock.model = "linear"
timestamps = { granularity = "8 ns", error = "4 ns" }
gptp = { pdelay_interval = "125 ms", link_delay_window = 1 }
budget.runs = 256
"#;

/// Each row starts with the setting that it is about, as `--set` takes it. Any further ones let that one take effect.
pub(super) const KEYS: &[(&str, InBudget)] = &[
    // The run. The budget has no time axis, and makes `budget.runs` runs.
    ("format=1", NoEffect),
    ("description=text", NoEffect),
    ("seed=2", Modelled),
    ("duration=3s", NoEffect),
    ("warmup=2s", NoEffect),
    ("replications=2", NoEffect),
    ("first_replication=1", NoEffect),
    ("analysis.nodes=n1", NoEffect),
    ("analysis.samples_per_sync=16", NoEffect),
    // The structure. The budget takes one domain on a chain or a tree.
    ("topology.nodes=5", Modelled),
    ("topology.shape=ring", Refused),
    ("topology.shape=custom topology.links=n0-n1,n1-n2,n1-n3", NoEffect),
    ("topology.links=n0-n1,n1-n2,n1-n3", Modelled),
    ("topology.shape=tree", Modelled),
    ("topology.shape=star", Modelled),
    ("topology.fanout=3 topology.shape=tree", Modelled),
    ("topology.file=stored:a files[0].name=a files[0].text=from,to\na,b", Modelled),
    // A copy that no key names is dropped.
    ("files[0].name=b files[0].text=a files[0].name=b", NoEffect),
    ("files[0].text=b files[0].name=a files[0].text=b", NoEffect),
    ("domains[0].number=5", NoEffect),
    ("domains[0].grandmaster=n1", Modelled),
    ("domains[0].nodes=n0..n2", Modelled),
    ("domains[0].exclude_links=n1-n2 topology.shape=ring", Modelled),
    ("bridges[0].node=n3 domains[0].number=0 domains[1].grandmaster=n3 bridges[0].node=n3 bridges[0].into=1", Refused),
    ("bridges[0].from=0 domains[0].number=0 domains[1].grandmaster=n3 bridges[0].node=n3 bridges[0].into=1", Refused),
    ("bridges[0].into=1 domains[0].number=0 domains[1].grandmaster=n3 bridges[0].node=n3 bridges[0].into=1", Refused),
    ("hot_standby.primary=0 domains[0].number=0 domains[1].grandmaster=n3", Refused),
    ("hot_standby.secondary=1 domains[0].number=0 domains[1].grandmaster=n3", Refused),
    ("hot_standby.offset_threshold=1us domains[0].number=0 domains[1].grandmaster=n3", Refused),
    ("hot_standby.recovery_time=1s domains[0].number=0 domains[1].grandmaster=n3", Refused),
    ("faults[0].action=link-down faults[0].link=n1-n2 faults[0].at=2s", Refused),
    // The budget does not know another program's algorithms.
    ("nodes.n3.command=[program] link.timestamping=kernel", Refused),
    ("nodes.n3.command=[program]", Refused),
    ("nodes.n3.extra_commands=[[helper]] nodes.n3.command=[program]", Refused),
    ("nodes.n3.interfaces=[swp0] nodes.n3.command=[program]", Refused),
    ("nodes.n3.measure=hardware nodes.n3.command=[program]", Refused),
    ("nodes.n3.measure=system nodes.n3.command=[program]", Refused),
    ("nodes.n3.measure=none nodes.n3.command=[program]", Refused),
    // Clocks. Only the drift enters the budget; a frequency offset cancels in the rate ratio.
    ("clock.model=ideal", Modelled),
    ("clock.model=constant", Modelled),
    ("clock.model=sinusoidal", Approximated),
    ("clock.model=temperature", Approximated),
    ("clock.model=random-walk", Approximated),
    ("clock.offset=[-20ppm,20ppm]", NoEffect),
    ("clock.drift=[-3ppm/s,3ppm/s]", Modelled),
    ("clock.limit=10ppm clock.model=random-walk", NoEffect),
    ("clock.model=trace clock.file=stored:a files[0].name=a files[0].text=time,offset\n0,0\n2,1\n9,0", Approximated),
    ("clock.file=stored:a clock.model=trace files[0].name=a files[0].text=time,offset\n0,0\n9,9", Modelled),
    (
        "clock.trace_start=2s clock.model=trace clock.file=stored:a files[0].name=a files[0].text=time,offset\n0,0\n2,1\n9,0",
        Modelled,
    ),
    ("clock.allan_deviation.white=1e-9", LeftOut),
    ("clock.allan_deviation.flicker=1e-9", LeftOut),
    ("clock.allan_deviation.random_walk=1e-9", LeftOut),
    ("clock.epoch=host", NoEffect),
    ("clock.temperature.min=0 clock.model=temperature", Modelled),
    ("clock.temperature.max=50 clock.model=temperature", Modelled),
    ("clock.temperature.ramp=60s clock.model=temperature", Modelled),
    ("clock.temperature.shape=quarter-sine clock.model=temperature", Modelled),
    ("clock.temperature.shape=linear clock.model=temperature", NoEffect),
    ("clock.temperature.hold=5s clock.model=temperature", Modelled),
    ("clock.temperature.coefficients=[0,0.1] clock.model=temperature", Modelled),
    // Timestamps and links.
    ("timestamps.granularity=4ns", Modelled),
    ("timestamps.error=2ns", Modelled),
    ("timestamps.distribution=uniform", Modelled),
    ("timestamps.distribution=normal", Modelled),
    ("timestamps.tx.granularity=4ns", Modelled),
    ("timestamps.tx.error=2ns", Modelled),
    ("timestamps.tx.distribution=uniform", Modelled),
    ("timestamps.tx.distribution=normal", Modelled),
    ("timestamps.rx.granularity=4ns", Modelled),
    ("timestamps.rx.error=2ns", Modelled),
    ("timestamps.rx.distribution=uniform", Modelled),
    ("timestamps.rx.distribution=normal", Modelled),
    ("timestamps.tx.distribution=two-point timestamps.distribution=normal", Modelled),
    ("timestamps.rx.distribution=two-point timestamps.distribution=normal", Modelled),
    ("timestamps.tx.latency=[0ns,100ns]", Modelled),
    ("timestamps.rx.latency=[0ns,100ns]", Modelled),
    ("link.timestamping=kernel", LeftOut),
    ("link.delay=2us", NoEffect),
    ("link.jitter=100ns", Modelled),
    ("link.asymmetry=100ns", Modelled),
    ("link.loss=0.1", LeftOut),
    // Measuring and forwarding time.
    ("gptp.sync_interval=250ms", Modelled),
    ("gptp.pdelay_interval=250ms", Modelled),
    ("gptp.residence=4ms", Modelled),
    ("gptp.turnaround=4ms", Modelled),
    ("gptp.rate_ratio=sync", Refused),
    ("gptp.rate_ratio=tracked", Approximated),
    ("gptp.nrr_source=sync", Refused),
    ("gptp.interval_variation=6ms", LeftOut),
    ("gptp.link_delay_average=exponential gptp.link_delay_window=8", LeftOut),
    ("gptp.nrr_window=3", Modelled),
    ("gptp.nrr_median=3", Modelled),
    ("gptp.sync_window=3 gptp.rate_ratio=sync", Refused),
    ("gptp.sync_median=3 gptp.rate_ratio=sync", Refused),
    ("gptp.tracking_window=2s gptp.rate_ratio=tracked", Modelled),
    ("gptp.link_delay_window=8", LeftOut),
    ("gptp.pdelay=cmlds", NoEffect),
    ("gptp.pdelay_align=true", LeftOut),
    ("gptp.pdelay_misread=true", Refused),
    ("gptp.delay_asymmetry=100ns", Modelled),
    ("gptp.ingress_latency=[0ns,100ns]", Modelled),
    ("gptp.egress_latency=[0ns,100ns]", Modelled),
    ("gptp.request_sync_interval=250ms", Refused),
    ("gptp.request_pdelay_interval=250ms", Refused),
    ("gptp.request_when=always gptp.request_sync_interval=250ms", Refused),
    ("gptp.request_when=synced gptp.request_sync_interval=250ms", Refused),
    // The model needs Pdelay at every hop. Once that has run, neither a forced asCapable nor a stored delay matters.
    ("gptp.send_pdelay=false gptp.as_capable=always", Refused),
    ("gptp.answer_pdelay=false gptp.as_capable=always", Refused),
    ("gptp.profile=automotive", NoEffect),
    ("gptp.as_capable=always", NoEffect),
    ("gptp.as_capable=measured gptp.profile=automotive", NoEffect),
    ("gptp.initial_link_delay=100ns gptp.as_capable=always", NoEffect),
    // These change the form of the messages, and not their timestamps.
    ("gptp.one_step=true", NoEffect),
    ("gptp.vlan=5", NoEffect),
    ("gptp.vlan_priority=3 gptp.vlan=5", NoEffect),
    ("gptp.timescale=ptp", NoEffect),
    ("gptp.timescale=arbitrary gptp.roles=elected", NoEffect),
    ("gptp.utc_offset=38 gptp.roles=elected", NoEffect),
    // Elections only decide which node the chain starts from. In steady state no grandmaster takes over from another.
    ("gptp.roles=elected", NoEffect),
    ("gptp.priority1=255 gptp.roles=elected", Refused),
    ("gptp.clock_class=6 nodes.n1.gptp.clock_class=7 nodes.n0.gptp.clock_class=8 gptp.roles=elected", Modelled),
    ("gptp.clock_accuracy=32 nodes.n0.gptp.clock_accuracy=33 gptp.roles=elected", Modelled),
    ("gptp.clock_variance=1 nodes.n0.gptp.clock_variance=2 gptp.roles=elected", Modelled),
    ("gptp.priority2=1 nodes.n0.gptp.priority2=2 gptp.roles=elected", Modelled),
    ("gptp.takeover=continue", NoEffect),
    ("gptp.takeover=continue gptp.roles=elected", NoEffect),
    ("gptp.announce_interval=250ms gptp.roles=elected", NoEffect),
    ("gptp.request_announce_interval=250ms", NoEffect),
    // The budget assumes that no timeout or threshold trips, and isSynced does not change a node's time.
    ("gptp.link_delay_threshold=100ns", NoEffect),
    ("gptp.sync_receipt_timeout=2", NoEffect),
    ("gptp.announce_receipt_timeout=2 gptp.roles=elected", NoEffect),
    ("gptp.allowed_lost_responses=0", NoEffect),
    ("gptp.allowed_faults=0", NoEffect),
    ("gptp.is_synced.counting=whole-phase", NoEffect),
    ("gptp.is_synced.counting=window", NoEffect),
    ("gptp.is_synced.offset_max=1ns", NoEffect),
    ("gptp.is_synced.exceeded_count=0", NoEffect),
    ("gptp.is_synced.met_count=0", NoEffect),
    ("gptp.is_synced.sync_count=0", NoEffect),
    ("gptp.is_synced.window=32 gptp.is_synced.counting=window", NoEffect),
    ("gptp.is_synced.window_good=2 gptp.is_synced.counting=window", NoEffect),
    // The budget gives the error before the endpoint filter.
    ("filter.kp=2", LeftOut),
    ("filter.ki=1", LeftOut),
    ("filter.feed_forward=true", LeftOut),
    ("filter.step_threshold=1ms", LeftOut),
    // Expectations do not enter the model. The `budget` command judges the two error limits, and says that it judges no other.
    ("expect[0].nodes=n1 expect[0].max_abs_error=1us", NoEffect),
    ("expect[0].domain=0 expect[0].max_abs_error=1us", NoEffect),
    ("expect[0].application=false expect[0].max_abs_error=1us", NoEffect),
    ("expect[0].from=2s expect[0].max_abs_error=1us", NoEffect),
    ("expect[0].until=3s expect[0].max_abs_error=1us", NoEffect),
    ("expect[0].max_abs_error=1us", NoEffect),
    ("expect[0].max_rms_error=1us", NoEffect),
    ("expect[0].max_step=1us", NoEffect),
    ("expect[0].synced=true", NoEffect),
    ("expect[0].hop=1", NoEffect),
    ("expect[0].grandmaster=n0", NoEffect),
    // The budget's own keys.
    ("budget.runs=512", Modelled),
    ("budget.link_delay_correction=0.5", Modelled),
    ("budget.nrr_drift_correction=0.5", Modelled),
    ("budget.rr_drift_correction=0.5", Modelled),
    ("budget.pdelay_alignment=0.5", Modelled),
    ("budget.timestamp_model=paper", NoEffect),
    ("budget.timestamp_model=real", Modelled),
    ("budget.node=n2", Modelled),
];
