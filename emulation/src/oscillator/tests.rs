use super::*;
use crate::ClockModel;

fn at(seconds: f64) -> TrueTime {
    TrueTime::after_epoch(Span::from_secs_f64(seconds))
}

fn oscillator(model: ClockModel, offset_ppm: f64, drift_ppm_per_s: f64, faults: &[Fault]) -> Oscillator {
    let spec = ClockSpec { model, offset_ppm, drift_ppm_per_s, ..ClockSpec::default() };
    Oscillator::new(0, &spec, Seed::new(7, 0), Span::ZERO, faults)
}

/// The mean frequency offset in ppm over each `step` seconds.
fn frequencies(oscillator: &mut Oscillator, step: f64, count: usize) -> Vec<f64> {
    let readings: Vec<_> = (0..=count).map(|index| oscillator.read(at(index as f64 * step)).local).collect();
    readings.windows(2).map(|pair| (pair[1] - pair[0] - Span::from_secs_f64(step)).nanos() / step / 1e3).collect()
}

fn largest(values: impl Iterator<Item = f64>) -> f64 {
    values.map(f64::abs).fold(0.0, f64::max)
}

#[test]
fn a_linear_clock_gains_offset_t_plus_half_drift_t_squared() {
    let mut clock = oscillator(ClockModel::Linear, 10.0, -0.5, &[]);
    let gained = clock.read(at(20.0)).local - clock.read(at(0.0)).local - Span::from_secs(20);
    assert!((gained.nanos() - (200_000.0 - 100_000.0)).abs() < 1e-3);
}

#[test]
fn a_sinusoid_has_its_amplitude_and_steepest_slope_and_no_seams() {
    let ppm = frequencies(&mut oscillator(ClockModel::Sinusoidal, 50.0, 3.0, &[]), 0.05, 4000);
    assert!((largest(ppm.iter().copied()) - 50.0).abs() < 1e-3);
    assert!((largest(ppm.windows(2).map(|pair| (pair[1] - pair[0]) / 0.05)) - 3.0).abs() < 1e-3);
    // Samples of a sinusoid, and only those, obey this recurrence.
    let twice_cos = 2.0 * (0.06f64 * 0.05).cos();
    assert!(largest(ppm.windows(3).map(|y| y[0] + y[2] - twice_cos * y[1])) < 1e-5);
}

#[test]
fn temperature_holds_at_both_ends_of_the_cubic_and_repeats() {
    let ppm = frequencies(&mut oscillator(ClockModel::Temperature, 2.0, 0.0, &[]), 1.0, 930);
    let cubic = |t: f64| 2.0 + 5.73845 - 0.0305 * t - 0.01005 * t * t + 0.00012 * t * t * t;
    for celsius in [-40.0, 85.0] {
        let held = ppm[..310].iter().filter(|y| (*y - cubic(celsius)).abs() < 1e-6).count();
        assert!((29..=30).contains(&held), "{held} s at {celsius} C");
    }
    assert!(largest(ppm.iter().zip(&ppm[310..]).map(|(first, again)| first - again)) < 1e-6);
    assert!(largest(ppm.windows(2).map(|pair| pair[1] - pair[0])) < 1.35);
}

#[test]
fn a_random_walk_has_its_sigma_keeps_its_limit_and_can_be_read_in_any_order() {
    let mut clock = oscillator(ClockModel::RandomWalk, 0.0, 3.0, &[]);
    let early = clock.read(at(12.3)).local;
    let ppm = frequencies(&mut clock, 0.5, 40_000);
    let variance = ppm.chunks(2).map(|halves| ((halves[1] - halves[0]) * 2.0).powi(2)).sum::<f64>() / 20_000.0;
    assert!((variance.sqrt() - 3.0).abs() < 0.06, "sigma {}", variance.sqrt());
    assert!((90.0..=100.0).contains(&largest(ppm.into_iter())));
    assert_eq!(clock.read(at(12.3)).local, early);
}

#[test]
fn steps_move_the_clock_but_only_a_frequency_step_moves_the_timers() {
    let faults = [
        Fault::new(at(1.0), Some(at(2.0)), Action::ClockStep { node: 0, by: Span::from_secs(-1) }),
        Fault::new(at(3.0), Some(at(5.0)), Action::FrequencyStep { node: 0, by_ppm: 10.0 }),
        Fault::new(at(0.5), None, Action::ClockStep { node: 1, by: Span::from_secs(9) }),
    ];
    let mut clock = oscillator(ClockModel::Ideal, 0.0, 0.0, &faults);
    let start = clock.read(at(0.0)).local;
    for (seconds, local_ns, uptime_ns) in
        [(1.5, 500_000_000, 1_500_000_000), (2.0, 2_000_000_000, 2_000_000_000), (9.0, 9_000_020_000, 9_000_020_000)]
    {
        let tick = clock.read(at(seconds));
        assert_eq!((tick.local - start, tick.uptime), (Span::from_nanos(local_ns), Uptime(uptime_ns)));
    }
}
