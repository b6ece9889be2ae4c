//! For each case, a stack with the defect that the case is there to find.

mod election;
mod format;
mod pdelay;
mod sync;

use captures::Profile;
use rayon::prelude::*;
use tester::internal::field::Field;
use tester::internal::{Frame, Kind, Role, Stage, Verdict};

use crate::defective::{Defective, Filter};
use crate::{own, protocol_cases};

/// A defect, the case that must find it, and words that the reason must hold.
struct Defect {
    case: &'static str,
    what: &'static str,
    reason: &'static str,
    role: Role,
    profile: Profile,
    /// The settings that the suite is told of.
    told: &'static [&'static str],
    /// Those that the stack has on top of them.
    sets: &'static [&'static str],
    hears: Filter,
    says: Filter,
}

/// An end station of 802.1AS that has no defect yet.
fn defect(case: &'static str, what: &'static str, reason: &'static str) -> Defect {
    let (role, profile, all): (_, _, Filter) = (Role::EndStation, Profile::Ieee8021As, |_, frame| Some(frame));
    Defect { case, what, reason, role, profile, told: &[], sets: &[], hears: all, says: all }
}

impl Defect {
    fn role(self, role: Role) -> Self {
        Self { role, ..self }
    }

    fn automotive(self) -> Self {
        Self { profile: Profile::Automotive, ..self }
    }

    fn told(self, told: &'static [&'static str]) -> Self {
        Self { told, ..self }
    }

    fn sets(self, sets: &'static [&'static str]) -> Self {
        Self { sets, ..self }
    }

    fn hears(self, hears: Filter) -> Self {
        Self { hears, ..self }
    }

    fn says(self, says: Filter) -> Self {
        Self { says, ..self }
    }

    /// What is wrong with the verdict on it, if anything.
    fn complaint(&self) -> Option<String> {
        let case = protocol_cases().into_iter().find(|case| case.id == self.case).expect(self.case);
        let setup = own(self.role, self.profile, self.told);
        let mut device = Defective::start(&setup, &[self.told, self.sets].concat(), self.hears, self.says);
        let came = match case.execute(&setup, &mut device).verdict {
            Verdict::Fail(it) if it.stage == Stage::Test && it.to_string().contains(self.reason) => return None,
            Verdict::Fail(failure) => failure.to_string(),
            other => format!("{other:?}"),
        };
        Some(format!("{} on a stack that {}: {came}", self.case, self.what))
    }
}

/// Changes the messages of one kind.
fn on(kind: Kind, frame: Frame, change: impl FnOnce(Frame) -> Frame) -> Option<Frame> {
    Some(if frame.is(kind) { change(frame) } else { frame })
}

/// Sets a field in the messages of one kind.
fn set(kind: Kind, frame: Frame, field: Field, value: impl Into<i128>) -> Option<Frame> {
    on(kind, frame, |frame| frame.with(field, value))
}

/// Drops the messages of one kind that meet a condition.
fn drop_if(kind: Kind, frame: Frame, condition: impl FnOnce(&Frame) -> bool) -> Option<Frame> {
    Some(frame).filter(|frame| !(frame.is(kind) && condition(frame)))
}

fn defects() -> Vec<Defect> {
    [
        format::defects,
        format::responder,
        pdelay::defects,
        election::defects,
        election::signaling,
        sync::taking,
        sync::giving,
    ]
    .into_iter()
    .flat_map(|group| group())
    .collect()
}

#[test]
fn each_defect_fails_its_case_for_the_right_reason() {
    let complaints: Vec<_> = defects().par_iter().filter_map(Defect::complaint).collect();
    assert!(complaints.is_empty(), "{}", complaints.join("\n"));
}

#[test]
fn each_case_has_a_defect() {
    let defects = defects();
    let ids = protocol_cases().into_iter().map(|case| case.id);
    assert_eq!(ids.filter(|&id| defects.iter().all(|defect| defect.case != id)).collect::<Vec<_>>(), [""; 0]);
}
