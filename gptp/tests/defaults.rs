//! A default configuration synchronizes. These tests also run the example.

#[path = "../examples/two_systems.rs"]
mod example;

use gptp::{DomainConfig, PortRole, RateRatioMethod, Roles, Span, SystemConfig};

/// Both clocks tick every 8 ns, so two ticks bound the error.
const MAX_ERROR_NS: f64 = 16.0;

fn error_ns(change: impl Fn(&mut SystemConfig)) -> Option<f64> {
    let mut configs = [example::config(0, PortRole::TimeTransmitter), example::config(1, PortRole::TimeReceiver)];
    configs.iter_mut().for_each(change);
    example::run(configs)
}

#[test]
fn the_example_runs() {
    example::main();
}

#[test]
fn the_defaults_synchronize_with_fixed_roles_and_every_rate_ratio_method() {
    for method in [RateRatioMethod::Neighbor, RateRatioMethod::Sync, RateRatioMethod::Tracked] {
        let error_ns = error_ns(|config| config.settings.rate_ratio = method).unwrap();
        assert!(error_ns.abs() < MAX_ERROR_NS, "{method:?}: {error_ns} ns");
    }
}

#[test]
fn a_default_domain_synchronizes_with_elected_roles() {
    let elected = |config: &mut SystemConfig| {
        config.settings.roles = Roles::Elected;
        config.domains = vec![DomainConfig::default()];
    };
    let error_ns = error_ns(elected).unwrap();
    assert!(error_ns.abs() < MAX_ERROR_NS, "{error_ns} ns");
}

#[test]
fn a_threshold_or_a_noise_bound_of_zero_does_not_synchronize() {
    assert_eq!(error_ns(|config| config.ports[0].link_delay_threshold = Span::ZERO), None);
    assert_eq!(error_ns(|config| config.noise_bound = Span::ZERO), None);
}
