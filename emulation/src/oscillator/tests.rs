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

fn of_spec(spec: &ClockSpec) -> Oscillator {
    Oscillator::new(0, spec, Seed::new(7, 0), Span::ZERO, &[])
}

/// The nanoseconds that the clock has gained since the start.
fn gained(clock: &mut Oscillator, seconds: f64) -> f64 {
    (clock.read(at(seconds)).local - clock.read(at(0.0)).local - Span::from_secs_f64(seconds)).nanos()
}

#[test]
fn quarter_sine_ramps_follow_the_cubic_without_seams() {
    let temperature = TemperatureSpec { shape: RampShape::QuarterSine, ..TemperatureSpec::default() };
    let mut clock = of_spec(&ClockSpec { model: ClockModel::Temperature, temperature, ..ClockSpec::default() });
    let lead = 310.0 * Seed::new(7, 0).named("oscillator").index(0).unit();
    let expected_ppm = |seconds: f64| {
        let in_cycle = (seconds + lead) % 310.0;
        let moved = 125.0 * ((in_cycle % 155.0 / 125.0).min(1.0) * std::f64::consts::FRAC_PI_2).sin();
        let t = if in_cycle < 155.0 { moved - 40.0 } else { 85.0 - moved };
        5.73845 - 0.0305 * t - 0.01005 * t * t + 0.00012 * t * t * t
    };
    let ppm = frequencies(&mut clock, 0.01, 70_000);
    // A seam of 0.03 ns would show. Where the drift jumps, the mean over a step is not quite its middle value.
    assert!(largest(ppm.iter().zip(0..).map(|(y, step)| y - expected_ppm(0.01 * (f64::from(step) + 0.5)))) < 3e-3);
    let drifts = ppm.windows(11).map(|y| (y[10] - y[0]) / 0.1);
    let (least, most) = drifts.fold((0.0, 0.0), |(least, most), drift| (drift.min(least), drift.max(most)));
    assert!((least + 1.354f64).abs() < 0.01 && (most - 2.120f64).abs() < 0.02, "{least} to {most} ppm/s");
}

#[test]
fn a_trace_is_linear_between_its_rows_and_constant_outside_them() {
    let rows = [(1010, 2.0), (1020, 4.0), (1021, -4.0)].map(|(seconds, ppm)| (Span::from_secs(seconds), ppm));
    let trace = FrequencyTrace::new(&rows).unwrap();
    assert!((trace.steepest_ppm_per_s() - 8.0).abs() < 1e-9);
    let from = |seconds, offset_ppm| {
        let (trace, trace_start) = (Some(trace.clone()), Span::from_secs(seconds));
        of_spec(&ClockSpec { model: ClockModel::Trace, offset_ppm, trace, trace_start, ..ClockSpec::default() })
    };
    for (seconds, microseconds) in [(30.0, 14.0), (2.5, 5.0), (15.0, 32.5), (20.5, 51.0), (21.0, 50.0)] {
        assert!((gained(&mut from(1000, 0.0), seconds) - 1e3 * microseconds).abs() < 1e-3, "at {seconds} s");
    }
    assert!((gained(&mut from(1015, 1.0), 5.0) - 22_500.0).abs() < 1e-3);
    assert_eq!(FrequencyTrace::new(&[rows[1], rows[1]]), None);
}

const NOISE: AllanDeviation = AllanDeviation { white: 1e-8, flicker: 1e-8, random_walk: 1e-8 };

#[test]
fn noise_adds_to_any_model_and_can_be_read_in_any_order() {
    let instants = [259_200.0, 0.0371, 12.3, 12.300_001, 86_400.0, 1.0, 12.3];
    let noise = ClockSpec { allan_deviation: NOISE, ..ClockSpec::default() };
    for model in [ClockModel::Linear, ClockModel::Sinusoidal, ClockModel::Temperature] {
        let quiet = ClockSpec { model, offset_ppm: 40.0, drift_ppm_per_s: 1e-3, ..ClockSpec::default() };
        let both = ClockSpec { allan_deviation: NOISE, ..quiet.clone() };
        let mut used = of_spec(&both);
        for seconds in instants {
            assert_eq!(used.read(at(seconds)).local, of_spec(&both).read(at(seconds)).local);
            let parts = gained(&mut of_spec(&quiet), seconds) + gained(&mut of_spec(&noise), seconds);
            assert!((gained(&mut used, seconds) - parts).abs() < 1e-3, "{model:?} at {seconds} s");
        }
    }
}

#[test]
fn noise_starts_without_a_frequency_offset_and_has_no_seams() {
    let mut clock = of_spec(&ClockSpec { allan_deviation: NOISE, ..ClockSpec::default() });
    assert!(gained(&mut clock, 1.0).abs() < 1e-3 && gained(&mut clock, 100.0).abs() > 1.0);
    // At 2^n ns, all octaves up to that length start a new segment.
    for power in 20..48 {
        let [before, after] = [-1, 0].map(|step| TrueTime::after_epoch(Span::from_nanos((1 << power) + step)));
        assert!(((clock.read(after).local - clock.read(before).local).nanos() - 1.0).abs() < 1e-3, "2^{power} ns");
    }
}
