//! The cases, run against our own stack, against stacks with defects, and against ptp4l.

mod defective;
mod defects;
mod own_stack;
#[cfg(target_arch = "x86_64")]
mod ptp4l;

use captures::Profile;
use tester::internal::{Case, Role, Setup, cases};

/// The protocol cases. Those of accuracy have tests of their own.
fn protocol_cases() -> Vec<&'static Case> {
    cases().filter(|case| !case.id.starts_with("accuracy.")).collect()
}

fn roles_and_profiles() -> impl Iterator<Item = (Role, Profile)> {
    [Profile::Ieee8021As, Profile::Automotive].into_iter().flat_map(|profile| Role::ALL.map(|role| (role, profile)))
}

/// Our own stack with these settings.
fn own(role: Role, profile: Profile, sets: &[&str]) -> Setup {
    Setup::new(role, profile, &sets.iter().map(|&set| set.to_owned()).collect::<Vec<_>>(), None).unwrap()
}
