//! Debian's ptp4l fails the cases that docs/test-ptp4l.md says, and no others.

use std::collections::BTreeSet;

use captures::Profile;
use rayon::prelude::*;
use tester::internal::{Case, Emulated, Outcome, Role, Setup, Stage, Verdict};

use self::tools::isolated;
use crate::{protocol_cases, roles_and_profiles};

#[allow(dead_code, reason = "only `isolated` is needed")]
#[path = "../../../hosting/tests/hosted/tools.rs"]
mod tools;

const PAGE: &str = include_str!("../../../docs/test-ptp4l.md");
const CONFIGS: &str = "/usr/share/doc/linuxptp/configs";
/// It takes longer than all others together, so the benchmark alone runs it.
const SLOW: &str = "sync.own-sequence-wrap";

fn setup(role: Role, profile: Profile, config: &str, options: &[&str]) -> Setup {
    let command = [&["ptp4l", "-f", config, "-i{interfaces}", "-m"], options].concat();
    Setup::new(role, profile, &[], Some(command.into_iter().map(str::to_owned).collect())).unwrap()
}

fn run(case: &Case, setup: &Setup) -> Outcome {
    case.execute(setup, &mut Emulated::start(setup, None).unwrap())
}

/// The cells of the page's table rows whose first cell starts so.
fn rows(start: &str) -> impl Iterator<Item = Vec<&'static str>> {
    let cells = |line: &'static str| line.split('|').skip(1).map(|cell| cell.trim().trim_matches('`')).collect();
    PAGE.lines().filter(move |line| line.strip_prefix("| ").is_some_and(|row| row.starts_with(start))).map(cells)
}

#[test]
fn it_fails_the_cases_of_the_published_table() {
    isolated(|| {
        let folder = tempfile::tempdir().unwrap();
        let (end_station, bridge) = (format!("{CONFIGS}/automotive-slave.cfg"), folder.path().join("bridge.cfg"));
        std::fs::write(&bridge, std::fs::read_to_string(&end_station).unwrap() + "[eth0]\n[eth1]\nmasterOnly 1\n")
            .unwrap();
        for (column, (role, profile)) in (1..).zip(roles_and_profiles()) {
            let config = match (profile, role) {
                (Profile::Automotive, Role::EndStation) => end_station.clone(),
                (Profile::Automotive, Role::Bridge) => bridge.display().to_string(),
                (Profile::Automotive, Role::Grandmaster) => format!("{CONFIGS}/automotive-master.cfg"),
                _ => format!("{CONFIGS}/gPTP.cfg"),
            };
            let setup = setup(role, profile, &config, &[]);
            let applies = |case: &&Case| case.skip_reason(&setup, &Emulated::rig_of(&setup)).is_none();
            let cases: Vec<_> = protocol_cases().into_iter().filter(applies).collect();
            let verdicts: Vec<_> = cases
                .par_iter()
                .filter(|case| case.id != SLOW)
                .map(|case| (case.id, run(case, &setup).verdict))
                .collect();

            let mut found = BTreeSet::new();
            for (id, verdict) in &verdicts {
                match verdict {
                    Verdict::Pass => continue,
                    Verdict::Skip(_) => found.insert((*id, "skip")),
                    Verdict::Fail(failure) => {
                        assert_eq!(failure.stage, Stage::Test, "{id}, {role:?}, {profile:?}: {failure}");
                        found.insert((*id, "fail"))
                    }
                };
            }
            let published = rows("`").filter(|row| matches!(row.get(column), Some(&"fail" | &"skip")));
            assert_eq!(found, published.map(|row| (row[0], row[column])).collect(), "{role:?}, {profile:?}");
            let passed = (cases.len() - found.len()).to_string();
            assert_eq!(rows("Protocol cases that pass").next().unwrap()[column], passed, "{role:?}, {profile:?}");
        }
    });
}

/// That an option ends a failure shows that the case has found its cause.
#[test]
fn the_published_options_end_their_failures_and_a_run_repeats() {
    isolated(|| {
        let cures = [
            ("pdelay.doubled-response", "--fault_reset_interval=ASAP"),
            ("pdelay.several-responders-pause", "--fault_badpeernet_interval=300"),
            ("sync.clock-step", "--step_threshold=0.001"),
        ];
        for (id, option) in cures {
            assert!(PAGE.contains(option));
            let case = protocol_cases().into_iter().find(|case| case.id == id).unwrap();
            let setup = setup(Role::EndStation, Profile::Ieee8021As, &format!("{CONFIGS}/gPTP.cfg"), &[option]);
            let outcome = run(case, &setup);
            assert_eq!(outcome.verdict, Verdict::Pass, "{id}");
            assert!(outcome == run(case, &setup), "{id} does not repeat");
        }
    });
}
