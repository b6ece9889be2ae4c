//! The cases, run against our own stack, against stacks with defects, and against ptp4l.

use captures::Profile;
use tester::internal::{Emulated, Role, Setup, Verdict, cases};

#[test]
fn our_stack_passes() {
    for (role, profile) in
        Role::ALL.into_iter().flat_map(|role| [(role, Profile::Ieee8021As), (role, Profile::Automotive)])
    {
        let setup = Setup::new(role, profile, &[], None).unwrap();
        for case in cases() {
            let verdict = case.execute(&setup, &mut Emulated::start(&setup, None).unwrap()).verdict;
            assert!(!matches!(verdict, Verdict::Fail(_)), "{} as {role:?}, {profile:?}: {verdict:?}", case.id);
        }
    }
}
