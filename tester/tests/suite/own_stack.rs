//! Our own stack passes, and a device that does nothing does not.

use std::collections::BTreeSet;

use captures::Profile;
use rayon::prelude::*;
use tester::internal::{Case, Emulated, Outcome, Role, Setup, Verdict};

use crate::defective::{Defective, Filter};
use crate::{own, protocol_cases, roles_and_profiles};

fn run(case: &Case, setup: &Setup) -> Outcome {
    case.execute(setup, &mut Emulated::start(setup, None).unwrap())
}

/// The cases that pass. No case may fail.
fn passing(role: Role, profile: Profile, sets: &[&str]) -> BTreeSet<&'static str> {
    let setup = own(role, profile, sets);
    let verdicts: Vec<_> = protocol_cases().into_par_iter().map(|case| (case.id, run(case, &setup).verdict)).collect();
    let failure = |(id, verdict): &(&str, Verdict)| match verdict {
        Verdict::Fail(failure) => Some(format!("{id}: {failure}")),
        _ => None,
    };
    let failures: Vec<_> = verdicts.iter().filter_map(failure).collect();
    assert!(failures.is_empty(), "{role:?}, {profile:?}, {sets:?}:\n{}", failures.join("\n"));
    verdicts.into_iter().filter(|(_, verdict)| *verdict == Verdict::Pass).map(|(id, _)| id).collect()
}

#[test]
fn it_passes_every_case_that_is_for_its_role_and_profile() {
    for (role, profile) in roles_and_profiles() {
        let (passed, setup) = (passing(role, profile, &[]), own(role, profile, &[]));
        let applies = |case: &&Case| case.skip_reason(&setup, &Emulated::rig_of(&setup)).is_none();
        let missing: Vec<_> =
            protocol_cases().into_iter().filter(applies).filter(|case| !passed.contains(case.id)).collect();
        assert!(missing.is_empty(), "{role:?}, {profile:?}: {missing:?}");
    }
}

#[test]
fn it_passes_as_it_is_told_to_be_configured() {
    let slow = ["gptp.sync_interval=250ms", "gptp.pdelay_interval=2s", "gptp.announce_interval=2s", "seed=2"];
    let strict = ["gptp.allowed_lost_responses=3", "gptp.sync_receipt_timeout=5", "gptp.takeover=continue", "seed=3"];
    let forms = ["gptp.one_step=true", "gptp.vlan=5", "gptp.initial_link_delay=300ns", "domains[0].number=1"];
    passing(Role::Bridge, Profile::Ieee8021As, &slow);
    passing(Role::EndStation, Profile::Ieee8021As, &strict);
    passing(Role::Bridge, Profile::Automotive, &forms);
    let without_time = passing(Role::EndStation, Profile::Ieee8021As, &["gptp.priority1=255"]);
    assert!(without_time.contains("election.never-grandmaster") && without_time.contains("pdelay.lost-responses"));
}

#[test]
fn a_device_that_is_silent_or_deaf_passes_nothing() {
    let (nothing, all): (Filter, Filter) = (|_, _| None, |_, frame| Some(frame));
    for (role, profile) in roles_and_profiles() {
        let setup = own(role, profile, &[]);
        protocol_cases().into_par_iter().for_each(|case| {
            for (hears, says) in [(nothing, all), (all, nothing)] {
                let verdict = case.execute(&setup, &mut Defective::start(&setup, &[], hears, says)).verdict;
                let applies = case.skip_reason(&setup, &Emulated::rig_of(&setup)).is_none();
                assert!(
                    !applies || matches!(verdict, Verdict::Fail(_)),
                    "{}, {role:?}, {profile:?}: {verdict:?}",
                    case.id
                );
            }
        });
    }
}

#[test]
fn each_case_has_an_id_of_its_own_and_a_fair_duration() {
    let cases = protocol_cases();
    assert_eq!(cases.iter().map(|case| case.id).collect::<BTreeSet<_>>().len(), cases.len());
    let setups: Vec<_> = roles_and_profiles().map(|(role, profile)| own(role, profile, &[])).collect();
    let wrong = |case: &Case| {
        assert!(!case.title.is_empty() && !case.limits.is_empty(), "{}", case.id);
        let longest = setups.iter().map(|setup| run(case, setup).duration.secs()).fold(0.0, f64::max);
        // The stated time is that of a stack which steers its clock, and so is slower than ours.
        let is_fair = (longest - 1.0..=20.0 + 1.75 * longest).contains(&case.seconds.into());
        (!is_fair).then(|| format!("{} takes {longest:.0} s", case.id))
    };
    assert_eq!(cases.into_par_iter().filter_map(wrong).collect::<Vec<_>>(), [""; 0]);
}
