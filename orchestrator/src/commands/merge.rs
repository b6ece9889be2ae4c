//! The `merge` command.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::{Path, PathBuf};

use report::SavedReplications;
use report::wording::ranges_text;
use topologies::Scenario;

use super::simulate::{conclude, finish};
use super::sweep::{self, SavedSweep};
use crate::exit::{Failure, Outcome};
use crate::options::OutputOptions;

/// Join the parts of a simulation or a sweep into the result of a single run
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:
  gptp-lab simulate garner-1 --first-replication 0 --replications 150 --out part-0
  gptp-lab simulate garner-1 --first-replication 150 --replications 150 --out part-1
  gptp-lab merge part-0 part-1 --out whole")]
pub(crate) struct Args {
    /// Result folders of `simulate` or of `sweep`, in any order
    #[arg(required = true, value_name = "DIR")]
    parts: Vec<PathBuf>,
    #[command(flatten)]
    output: OutputOptions,
}

pub(crate) fn execute(args: Args) -> Outcome {
    if args.parts.iter().any(|folder| folder.join(SavedSweep::FILE).exists()) {
        return sweep::merge::execute(&args.parts, &args.output);
    }
    let open = |folder| SavedReplications::open(folder).map_err(Failure::usage);
    let SavedReplications { scenario, mut tally, .. } = open(&args.parts[0])?;
    let mut coverage = Coverage::default();
    coverage.add(&args.parts[0], replications(&scenario), tally.replications())?;
    for folder in &args.parts[1..] {
        let part = open(folder)?;
        check_same([(&args.parts[0], &scenario), (folder, &part.scenario)])?;
        coverage.add(folder, replications(&part.scenario), part.tally.replications())?;
        tally.merge(part.tally);
    }
    let scenario = with_range(&scenario, coverage.first_if_whole()?, tally.count())?;
    conclude(&finish::claim(&args.output, &scenario)?, &args.output, &scenario, &tally, None)
}

/// The numbers of the replications that a scenario asks for.
pub(crate) fn replications(scenario: &Scenario) -> Range<u64> {
    scenario.first_replication()..scenario.first_replication() + scenario.replications()
}

pub(crate) fn with_range(scenario: &Scenario, first: u64, count: u64) -> Result<Scenario, Failure> {
    scenario
        .with_overrides(&[format!("first_replication={first}"), format!("replications={count}")])
        .map_err(Failure::usage)
}

/// Refuses two parts whose scenarios differ in more than their ranges of replications.
pub(crate) fn check_same([(first, ours), (other, theirs)]: [(&Path, &Scenario); 2]) -> Result<(), Failure> {
    let common = |scenario| with_range(scenario, 0, 1).map(|scenario| scenario.resolved_toml());
    let Some([ours, theirs]) = first_difference(&common(ours)?, &common(theirs)?) else { return Ok(()) };
    let (first, other) = (first.display(), other.display());
    Err(Failure::usage(format!("the scenarios differ: {first} has {ours} where {other} has {theirs}")))
}

fn first_difference(ours: &str, theirs: &str) -> Option<[String; 2]> {
    let lines = |text: &str| text.lines().map(|line| format!("`{line}`")).chain(["no more".into()]).collect::<Vec<_>>();
    lines(ours).into_iter().zip(lines(theirs)).find(|(ours, theirs)| ours != theirs).map(Into::into)
}

/// Which part holds each replication.
#[derive(Default)]
pub(crate) struct Coverage<'a> {
    holders: BTreeMap<u64, &'a Path>,
    /// The ends of the ranges that the parts were asked for, which an interrupted one has not filled.
    asked: Vec<u64>,
}

impl<'a> Coverage<'a> {
    /// Adds a part that was asked for the range `asked`, and holds `numbers`.
    pub(crate) fn add(
        &mut self,
        folder: &'a Path,
        asked: Range<u64>,
        numbers: impl IntoIterator<Item = u64>,
    ) -> Result<(), Failure> {
        self.asked.extend([asked.start, asked.end - 1]);
        numbers.into_iter().try_for_each(|number| match self.holders.insert(number, folder) {
            Some(other) => Err(Failure::usage(format!(
                "{} and {} overlap: both hold replication {number}; give each part its own --first-replication",
                other.display(),
                folder.display()
            ))),
            None => Ok(()),
        })
    }

    pub(crate) fn first_if_whole(&self) -> Result<u64, Failure> {
        let (first, last) =
            self.asked.iter().fold((u64::MAX, 0), |(first, last), &end| (first.min(end), last.max(end)));
        if self.holders.len() as u64 == last - first + 1 {
            return Ok(first);
        }
        let mut missing = (first..=last).filter(|number| !self.holders.contains_key(number));
        let start = missing.next().unwrap_or(first);
        let end = self.holders.range(start..).next().map_or(last + 1, |(&number, _)| number);
        Err(Failure::usage(format!(
            "the parts hold replications {}, which leaves a gap in {first} to {last}; \
             simulate it with --first-replication {start} --replications {}",
            ranges_text(&self.holders.keys().copied().collect::<Vec<_>>()),
            end - start
        )))
    }
}
