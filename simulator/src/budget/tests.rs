//! The vectorized model against the paper's undivided formulas, and against itself on other threads and processors.

use std::sync::atomic::{AtomicBool, Ordering};

use topologies::Scenario;

use super::lanes::BLOCK;
use super::model::Block;
use super::parts::PARTS;
use super::simd::Simd;
use super::{Budget, Estimate, Shape};

fn budget(changes: &[&str]) -> Budget {
    let changes: Vec<_> = changes.iter().map(|&change| change.to_owned()).collect();
    Budget::new(&Scenario::load("mccall", &changes).unwrap()).unwrap()
}

fn estimate(budget: &Budget) -> Estimate {
    budget.run(1, &AtomicBool::new(false), &|_| {})
}

/// Every input differs from every other, so that none can stand in for another unnoticed.
const VARIED: [&str; 14] = [
    "topology.nodes=21",
    "gptp.pdelay_interval=62.5ms",
    "gptp.residence=[\"2ms\",\"9ms\"]",
    "gptp.turnaround=7ms",
    "gptp.nrr_window=3",
    "gptp.nrr_median=5",
    "gptp.delay_asymmetry=3ns",
    "link.asymmetry=1ns",
    "timestamps.rx.distribution=normal",
    "nodes.n7.clock.model=temperature",
    "budget.link_delay_correction=0.1",
    "budget.nrr_drift_correction=0.2",
    "budget.rr_drift_correction=0.3",
    "budget.pdelay_alignment=0.4",
];

#[test]
fn in_every_run_the_components_add_up_to_the_papers_total() {
    let chain = budget(&VARIED).chain;
    let mut block = Box::<Block>::default();
    block.generator.seed(1, 0);
    block.start(&chain);
    let mut states = [(0.0, 0.0, 0.0); BLOCK];
    for hop in 0..chain.hops.len() {
        let parts = block.advance(&chain, hop);
        let Block { draws, errors, .. } = &*block;
        for (run, (total, rate_ratio, transit_time)) in states.iter_mut().enumerate() {
            let of = |lanes: &super::lanes::Lanes| f64::from(lanes[run]);
            let neighbor_drift = 0.8 * (of(&draws.drift) - of(&draws.upstream_drift));
            let grandmaster_drift = 0.7 * (of(&draws.drift) - of(&draws.grandmaster_drift));
            let mut measurements = [0, 1, 2, 3, 4].map(|back| {
                (of(&draws.responses[back]) - of(&draws.responses[back + 3])) / (3.0 * 62.5)
                    + neighbor_drift * (1.5 + back as f64) * 0.0625
            });
            measurements.sort_by(f64::total_cmp);
            let nrr = measurements[2];
            assert!((0.0..=0.6 * 0.0626).contains(&of(&draws.nrr_age)));
            *rate_ratio += nrr + neighbor_drift * of(&draws.nrr_age);
            *transit_time += of(&draws.residence);
            let stale = *rate_ratio + grandmaster_drift * *transit_time / 1000.0;
            *total += 0.9 * ((of(&draws.request) + of(&draws.responses[0])) / 2.0 + nrr * 7.0 / 2.0) + (3.0 - 1.0);
            *total += match hop + 1 < chain.hops.len() {
                true => stale * of(&draws.residence) - of(&draws.relay),
                false => stale * 125.0 + grandmaster_drift * 125.0 * 125.0 / 2000.0,
            };

            let sources = |within: &dyn Fn(usize) -> bool| -> f64 {
                let chosen = (0..parts).filter(|&part| PARTS[part].source.is_some() && within(part));
                chosen.map(|part| of(&errors.parts[part])).sum()
            };
            assert!((of(&errors.total) - *total).abs() < 1e-3, "hop {hop}: {} is not {total}", errors.total[run]);
            assert!((sources(&|_| true) - *total).abs() < 1e-3);
            for (part, values) in PARTS.iter().zip(&errors.parts).take(parts) {
                assert!((sources(&|other| part.contains(&PARTS[other])) - of(values)).abs() < 1e-3, "{}", part.name);
            }
        }
    }
}

#[test]
fn no_bit_depends_on_the_jobs_or_the_instruction_set() {
    // Four chunks, of which the last ends in the middle of a block.
    let budget = budget(&[&VARIED[..], &["budget.runs=53001"]].concat());
    let run = |simd, jobs| budget.runner(simd, &AtomicBool::new(false)).run(jobs, &|_| {});
    let plain = run(Simd::available()[0], 1);
    assert_eq!(plain.0, 53001);
    for (simd, jobs) in Simd::available().into_iter().zip(2..) {
        assert_eq!(run(simd, jobs), plain, "{simd:?}");
    }
}

#[test]
fn a_uniform_error_has_its_known_figures_even_far_from_zero() {
    let quiet = ["topology.nodes=2", "clock.model=ideal", "timestamps.error=0ns", "timestamps.granularity=0ns"];
    let hop = |asymmetry| estimate(&budget(&[&quiet[..], &[asymmetry, "link.delay=1ms"]].concat())).hops.remove(0);

    let centred = hop("link.asymmetry=[\"-300ns\",\"300ns\"]");
    assert!((centred.sigma_ns - 300.0 / 3f64.sqrt()).abs() < 1.0);
    assert!((299.9..=300.0).contains(&centred.max_abs_ns));
    assert_eq!(centred.quantiles_ns.len(), 5);
    assert!(centred.quantiles_ns.iter().all(|(probability, value)| (value - 300.0 * probability).abs() < 1.5));

    let far = hop("link.asymmetry=[\"499700ns\",\"500300ns\"]");
    assert!((far.mean_ns + 500_000.0).abs() < 2.0 && (far.sigma_ns - centred.sigma_ns).abs() < 0.1);
    for hop in [centred, far] {
        assert!((hop.excess_kurtosis + 1.2).abs() < 0.02 && hop.skewness.abs() < 0.02);
        assert_eq!(hop.shape, Shape::LightTailed);
    }

    let fixed = hop("link.asymmetry=37.3ns");
    assert_eq!((fixed.sigma_ns, fixed.shape), (0.0, Shape::Constant));
    assert_eq!(fixed.largest_source().unwrap().0.name, "link_delay.asymmetry");
    assert_eq!(hop("link.asymmetry=0ns").largest_source(), None);
}

#[test]
fn a_stopped_budget_gives_the_figures_of_the_runs_that_it_made() {
    let budget = budget(&["topology.nodes=11", "budget.runs=1000000000"]);
    let stop = AtomicBool::new(false);
    let estimate = budget.run(1, &stop, &|_| stop.store(true, Ordering::Relaxed));
    assert!((1..10_000_000).contains(&estimate.runs));
    assert_eq!(estimate.hops[9].shape, Shape::Normal);
    assert!(budget.run(1, &stop, &|_| {}).hops.is_empty());
}
