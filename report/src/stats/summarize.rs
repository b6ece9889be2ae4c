//! Turns the statistics into the summary and the rows of `samples.csv`.

use gptp::Timescale;
use topologies::Scenario;

use super::quantile::quantile;
use super::reading::{Extremes, Reading};
use super::replications::ReplicationStats;
use crate::time::seconds;
use crate::{Engine, NodeEntry, SampleRow, Stability, Summary};

impl ReplicationStats {
    /// Whether it ran to the end of the scenario.
    pub fn ran_to_the_end(&self, scenario: &Scenario) -> bool {
        self.end_ns >= scenario.duration().whole_nanos()
    }

    /// The summary of these replications of `scenario`.
    pub fn summary(&self, scenario: &Scenario, engine: Engine, complete: bool) -> Summary {
        let entries = |application: bool| {
            let tracks = (0..self.tracks.len()).filter(|&track| self.is_application(track) == application);
            tracks.map(|track| self.entry(track)).collect()
        };
        let mut summary = Summary {
            complete,
            measured_s: seconds(self.end_ns),
            replications: if self.ran_to_the_end(scenario) { self.count() } else { 0 },
            first_replication: self.replications[0].into(),
            sample_bin_s: self.tracks.first().map(|track| seconds(track.series.width_ns())),
            nodes: entries(false),
            application: entries(true),
            expectations: self.expectation_outcomes(scenario),
            faults: self.fault_outcomes(),
            stability: (0..self.tracks.len()).filter_map(|track| self.stability(track)).collect(),
            ports: self.state.port_entries(),
            notices: self.all_notices(scenario),
            events_left_out: self.events.left_out,
            ..Summary::new(engine, scenario.seed())
        };
        summary.judge();
        summary
    }

    fn is_application(&self, track: usize) -> bool {
        self.state.tracks[track].timescale == Timescale::Application
    }

    fn entry(&self, index: usize) -> NodeEntry {
        let (track, stats, status) =
            (self.state.tracks[index], &self.tracks[index], self.state.statuses[index].as_ref());
        let standby = self.state.standby.get(&track.node).filter(|_| self.is_application(index));
        NodeEntry {
            name: self.state.names.node(track.node),
            domain: track.domain,
            via: if let Timescale::Bridged { via, .. } = track.timescale { Some(via) } else { None },
            hop: self.state.hop(index),
            grandmaster: status.and_then(|status| status.grandmaster).map(|node| self.state.names.node(node)),
            synced: stats.ended_synced,
            synchronized: Some(stats.ended_synced && !stats.ended_off_reference),
            max_step_ns: (stats.largest_step_ns > 0.0).then_some(stats.largest_step_ns),
            dead: self.state.dead.contains(&track.node),
            samples: stats.filtered.count,
            time_error_ns: stats.filtered.statistics(),
            unfiltered_error_ns: stats.unfiltered.statistics(),
            link_delay_ns: status.and_then(|status| status.link_delay_ns),
            before_sync_error_ns: stats.before_sync.statistics(),
            constant_error_ns: stats.constant.statistics(),
            dynamic_error_ns: stats.dynamic.statistics(),
            max_abs_p95_ns: quantile(&stats.maxima),
            worst_replication: stats.worst_replication.map(u64::from),
            unsynced_samples: stats.unsynced,
            samples_without_time: stats.without_time,
            standby: standby.map(|standby| standby.0),
            active_domain: standby.map(|standby| standby.1),
        }
    }

    fn stability(&self, index: usize) -> Option<Stability> {
        let (track, stats) = (self.state.tracks[index], self.tracks[index].stability.as_ref()?);
        Some(Stability {
            name: self.state.names.node(track.node),
            domain: track.domain,
            application: self.is_application(index),
            mtie: stats.mtie(seconds(self.period_ns)),
            tdev: stats.tdev(seconds(self.period_ns)),
        })
    }

    /// The rows of `samples.csv`.
    pub fn samples(&self) -> impl Iterator<Item = SampleRow> {
        let known = |value: f64| (!value.is_nan()).then_some(value);
        self.tracks.iter().zip(&self.state.tracks).enumerate().flat_map(move |(index, (stats, track))| {
            stats.series.bins().iter().flat_map(Extremes::readings).map(move |reading: Reading| SampleRow {
                time_s: seconds(reading.at_ns),
                node: self.state.names.node(track.node),
                domain: track.domain,
                hop: self.state.hop(index),
                time_error_ns: known(reading.filtered_ns),
                unfiltered_error_ns: known(reading.unfiltered_ns),
                synced: reading.synced,
                replication: reading.replication.into(),
                application: self.is_application(index),
            })
        })
    }
}
