//! The report of a live or simulated run.

use maud::{Markup, html};

use super::axis::Axis;
use super::error_charts::{median_peaks, worst_by_hop};
use super::network::{NetworkView, timescale_name};
use super::page::{Charts, Tone, folded, row, table, tile};
use super::panel::{Panel, all_histories, tiles, time_chooser};
use super::plot::{AMBER, Curve, Pen, Plot};
use super::saved::{SavedResult, entries};
use super::units::{NONE, count, maybe_nanos, nanos, seconds};
use crate::wording::synced_text;
use crate::{CurvePoint, FaultOutcome, LiveFacts, NodeEntry, Peak, Stability, Summary};

const PERIOD: &str = "after the warm-up";
const MOMENT: &str = "at the end";

pub(super) fn sections(saved: &SavedResult, charts: &mut Charts) -> Markup {
    let summary = &saved.summary;
    let stability: Vec<_> = summary.stability.iter().map(|curves| (stability_name(summary, curves), curves)).collect();
    html! {
        @if saved.networks.len() > 1 { .card { (timescale_table(saved)) } }
        (time_chooser(&saved.timescales, 0))
        @for index in 0..saved.networks.len() { section.network hidden[index > 0] { (network_section(saved, index, charts)) } }
        @if !summary.faults.is_empty() { h2 { "Recovery from faults" } .card { (faults(&summary.faults)) } }
        @if !summary.expectations.is_empty() { h2 { "Expectations" } .card { (expectations(summary)) } }
        @if let Some(live) = &summary.live { h2 { "The host" } .card { (host(live)) } }
        (stability_charts(&stability, charts))
    }
}

/// The worst peak and rms error of a network view.
fn worst(network: &NetworkView) -> [Option<f64>; 2] {
    let (peaks, rms) = (network.traces().map(|(_, it)| it.peak_ns), network.traces().map(|(_, it)| it.rms_ns));
    [peaks.flatten().reduce(f64::max), rms.flatten().reduce(f64::max)]
}

pub(super) fn synchronized(network: &NetworkView) -> Markup {
    let (synced, all) = (network.traces().filter(|(_, trace)| trace.synced).count(), network.traces().count());
    Tone::bad_if(synced < all).text(format!("{synced} of {all}"))
}

fn timescale_table(saved: &SavedResult) -> Markup {
    let rows = saved.timescales.iter().zip(&saved.networks).map(|(&timescale, network)| {
        let [peak, rms] = worst(network).map(maybe_nanos);
        row![timescale_name(timescale), synchronized(network), peak, rms]
    });
    table(&["Time", "Synchronized at the end", "Worst error", "Worst rms error"], rows)
}

fn network_section(saved: &SavedResult, index: usize, charts: &mut Charts) -> Markup {
    let (summary, network, timescale) = (&saved.summary, &saved.networks[index], saved.timescales[index]);
    let own: Vec<_> = entries(summary).filter(|(of, _)| *of == timescale).map(|(_, entry)| entry).collect();
    let quantile = own.iter().any(|entry| entry.max_abs_p95_ns.is_some()).then(|| Curve {
        name: "0.95 quantile of the replications' peaks".to_owned(),
        pen: Pen { color: AMBER, dashed: true },
        points: worst_by_hop(own.iter().map(|entry| (entry.hop, entry.max_abs_p95_ns.map(|it| it.value)))),
    });
    let name = timescale_name(timescale).to_lowercase();
    let words = name.split(|letter: char| !letter.is_alphanumeric()).filter(|word| !word.is_empty());
    let suffix = if saved.networks.len() > 1 { words.flat_map(|word| ["-", word]).collect() } else { String::new() };
    let median = (!network.faults.is_empty()).then(|| median_peaks(network));
    let extra = median.into_iter().chain(quantile).collect();
    let panel = Panel { network, period: PERIOD, moment: MOMENT, suffix, chosen: None, extra };
    html! {
        dl.tiles {
            (tiles(network, PERIOD, MOMENT))
            @if !summary.faults.is_empty() { (recovery_tile(&summary.faults)) }
            @if let Some(lateness) = summary.live.as_ref().and_then(|live| live.host_lateness.as_ref()) {
                @let (tone, effect) = match lateness.changed_behaviour {
                    true => (Tone::Warn, "at worst; it changed behaviour"),
                    false => (Tone::Plain, "at worst; it changed no behaviour"),
                };
                (tile("Host lateness", tone, &nanos(lateness.max_s * 1e9), effect))
            }
        }
        (panel.views(charts))
        @if summary.replications > 1 {
            p.note { "Heat map and history show the extremes of all replications; the ports are those of the first." }
        }
        (all_histories(network))
        (folded("Figures of every node", nodes(&own)))
    }
}

fn recovery_tile(faults: &[FaultOutcome]) -> Markup {
    let slowest = faults.iter().try_fold(0.0, |slowest, fault| Some(fault.recovery_s?.max(slowest)));
    let value = slowest.map_or_else(|| "not seen".to_owned(), seconds);
    let tone = if slowest.is_some() { Tone::Plain } else { Tone::Warn };
    tile("Slowest recovery", tone, &value, &format!("from {}", count(faults.len() as u64, "fault")))
}

fn nodes(entries: &[&NodeEntry]) -> Markup {
    let rows = entries.iter().map(|entry| {
        let error = entry.time_error_ns;
        row![
            entry.name,
            entry.hop.map_or_else(|| NONE.to_owned(), |hop| hop.to_string()),
            entry.grandmaster.as_deref().unwrap_or(NONE),
            synced_text(entry.synced, entry.is_synchronized()),
            maybe_nanos(error.map(|error| error.mean)),
            maybe_nanos(error.map(|error| error.rms)),
            maybe_nanos(error.map(|error| error.max_abs)),
            maybe_nanos(entry.unfiltered_error_ns.map(|error| error.max_abs)),
            maybe_nanos(entry.max_step_ns),
            maybe_nanos(entry.link_delay_ns),
        ]
    });
    table(
        &[
            "Node",
            "Hop",
            "Grandmaster",
            "Synced",
            "Mean",
            "Rms",
            "Peak",
            "Unfiltered peak",
            "Largest jump",
            "Link delay",
        ],
        rows,
    )
}

fn peak(peak: Option<&Peak>) -> String {
    let describe = |peak: &Peak| format!("{} ({} at {})", nanos(peak.error_ns), peak.node, seconds(peak.at_s));
    peak.map_or_else(|| NONE.to_owned(), describe)
}

fn faults(faults: &[FaultOutcome]) -> Markup {
    let time = |time: Option<f64>| time.map_or_else(|| Tone::Warn.text("not seen"), |time| html! { (seconds(time)) });
    let rows = faults.iter().map(|fault| {
        row![
            fault.description,
            seconds(fault.at_s),
            fault.until_s.map_or_else(|| NONE.to_owned(), seconds),
            peak(fault.peak.as_ref()),
            maybe_nanos(fault.largest_step_ns),
            fault.nodes_disturbed,
            time(fault.outage_s),
            time(fault.recovery_s),
        ]
    });
    html! {
        (table(&["Fault", "From", "Until", "Peak error", "Largest jump", "Nodes disturbed", "Outage", "Recovery"], rows))
        p.note {
            "Both times run until every living node is synchronized and stays within its limit: "
            "the outage from the fault's start, and the recovery from its end, if it has one."
        }
    }
}

fn expectations(summary: &Summary) -> Markup {
    let rows = summary.expectations.iter().map(|expectation| {
        let outcome = if expectation.passed { Tone::Good.text("held") } else { Tone::Bad.text("failed") };
        row![outcome, expectation.name, expectation.message]
    });
    table(&["Outcome", "Expected", "Found"], rows)
}

fn host(live: &LiveFacts) -> Markup {
    if live.lockstep {
        return html! {
            @if let Some(lateness) = &live.host_lateness {
                @let [median, max] = [lateness.median_s, lateness.max_s].map(|time| nanos(time * 1e9));
                p { "The run was behind the wall clock by " (median) " at the median and " (max) " at worst." }
            }
            p.good { "It ran in lockstep, where the host's lateness changes no result." }
        };
    }
    html! {
        @if let Some(lateness) = &live.host_lateness {
            @let [median, p99, max, limit] =
                [lateness.median_s, lateness.p99_s, lateness.max_s, lateness.limit_s].map(|time| nanos(time * 1e9));
            p {
                "The host ran the nodes late by " (median) " at the median, " (p99) " at the 99th percentile and "
                (max) " at worst, over " (count(lateness.wakeups, "wake-up")) ". "
                "Up to " (limit) " cannot change what the protocol does."
            }
            @if lateness.changed_behaviour {
                p.warn {
                    "That was late enough to change behaviour, so peaks and timeouts may be caused by the host. "
                    "Run again on a quieter host, or compare with " code { "gptp-lab simulate" } "."
                }
            } @else {
                p.good { "No timer was postponed and no message missed, so the host changed no behaviour." }
            }
        } @else {
            p.warn { "The host's lateness was not measured." }
        }
        p.note {
            "On modelled links lateness changes no timestamp. "
            "On kernel links the host's timing is part of the measured error."
            @if let Some(mechanism) = &live.delay_mechanism { " Their delay came from: " (mechanism) "." }
        }
    }
}

pub(super) fn stability_name(summary: &Summary, curves: &Stability) -> String {
    if curves.application {
        format!("{} application", curves.name)
    } else if summary.nodes.iter().any(|entry| entry.domain != curves.domain) {
        format!("{} domain {}", curves.name, curves.domain)
    } else {
        curves.name.clone()
    }
}

/// MTIE and TDEV of some named nodes, if any has them.
pub(super) fn stability_charts(named: &[(String, &Stability)], charts: &mut Charts) -> Markup {
    let chart = |title: &str, pick: fn(&Stability) -> &[CurvePoint]| {
        let curve = |(index, (name, stability)): (usize, &(String, &Stability))| Curve {
            name: name.clone(),
            pen: Pen::nth(index),
            // Zero is drawn at the foot of the scale.
            points: pick(stability).iter().map(|point| (point.tau_s, point.ns.max(f64::MIN_POSITIVE))).collect(),
        };
        let curves: Vec<_> = named.iter().take(Pen::DISTINCT).enumerate().map(curve).collect();
        let points = || curves.iter().flat_map(|curve| &curve.points);
        let (x, y) = (Axis::intervals(points().map(|it| it.0)), Axis::log_nanos(title, points().map(|it| it.1)));
        Plot::new(title, x, y).draw_curves(&curves, |_| {})
    };
    html! {
        @if named.iter().any(|(_, curves)| !curves.mtie.is_empty()) {
            h2 { "Stability" }
            .charts {
                (charts.figure(
                    "mtie",
                    chart("MTIE", |curves| &curves.mtie),
                    "The largest peak-to-peak error within any interval of this length.",
                ))
                (charts.figure(
                    "tdev",
                    chart("TDEV", |curves| &curves.tdev),
                    "How much the error varies once it is averaged over this interval.",
                ))
            }
            (super::page::left_out(named.len()))
        }
    }
}
