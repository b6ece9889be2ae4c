//! The accuracy cases: each fails on a defective stack, and their figures agree with closed forms.

mod defects;
mod figures;

use captures::Profile;
use tester::internal::{Case, Emulated, Outcome, Role, Setup, cases};

fn case(id: &str) -> &'static Case {
    cases().find(|case| case.id == id).unwrap_or_else(|| panic!("there is no case {id}"))
}

/// Our own stack as a bridge, with these changes, which are separated by spaces.
fn bridge(changes: &str) -> Setup {
    let changes: Vec<_> = changes.split_whitespace().map(String::from).collect();
    Setup::new(Role::Bridge, Profile::Ieee8021As, &changes, None).unwrap()
}

fn run(id: &str, changes: &str) -> Outcome {
    let setup = bridge(changes);
    case(id).execute(&setup, &mut Emulated::start(&setup, None).unwrap())
}
