//! The `merge` command.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use report::SavedReplications;
use report::wording::ranges_text;
use topologies::Scenario;

use super::simulate::{conclude, finish};
use crate::exit::{Failure, Outcome};
use crate::options::OutputOptions;

/// Join simulated ranges of replications into the result of a single run
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:
  gptp-lab simulate garner-1 --first-replication 0 --replications 150 --out part-0
  gptp-lab simulate garner-1 --first-replication 150 --replications 150 --out part-1
  gptp-lab merge part-0 part-1 --out whole")]
pub(crate) struct Args {
    /// Result folders of `simulate`, in any order
    #[arg(required = true, value_name = "DIR")]
    parts: Vec<PathBuf>,
    #[command(flatten)]
    output: OutputOptions,
}

pub(crate) fn execute(args: Args) -> Outcome {
    let open = |folder| SavedReplications::open(folder).map_err(Failure::usage);
    let SavedReplications { scenario, mut tally, .. } = open(&args.parts[0])?;
    let common = with_range(&scenario, 0, 1)?.resolved_toml();
    let mut coverage = Coverage::default();
    coverage.add(&args.parts[0], &scenario, tally.replications())?;
    for folder in &args.parts[1..] {
        let part = open(folder)?;
        if let Some([ours, theirs]) = first_difference(&common, &with_range(&part.scenario, 0, 1)?.resolved_toml()) {
            let (first, other) = (args.parts[0].display(), folder.display());
            return Err(Failure::usage(format!("the scenarios differ: {first} has {ours} where {other} has {theirs}")));
        }
        coverage.add(folder, &part.scenario, part.tally.replications())?;
        tally.merge(part.tally);
    }
    let scenario = with_range(&scenario, coverage.first_if_whole()?, tally.count())?;
    conclude(&finish::claim(&args.output, &scenario)?, &args.output, &scenario, &tally, None)
}

fn with_range(scenario: &Scenario, first: u64, count: u64) -> Result<Scenario, Failure> {
    scenario
        .with_overrides(&[format!("first_replication={first}"), format!("replications={count}")])
        .map_err(Failure::usage)
}

fn first_difference(ours: &str, theirs: &str) -> Option<[String; 2]> {
    let lines = |text: &str| text.lines().map(|line| format!("`{line}`")).chain(["no more".into()]).collect::<Vec<_>>();
    lines(ours).into_iter().zip(lines(theirs)).find(|(ours, theirs)| ours != theirs).map(Into::into)
}

/// Which part holds each replication.
#[derive(Default)]
struct Coverage<'a> {
    holders: BTreeMap<u64, &'a Path>,
    /// The ends of the ranges that the parts were asked for, which an interrupted one has not filled.
    asked: Vec<u64>,
}

impl<'a> Coverage<'a> {
    fn add(&mut self, folder: &'a Path, scenario: &Scenario, numbers: Vec<u64>) -> Result<(), Failure> {
        self.asked.extend([scenario.first_replication(), scenario.first_replication() + scenario.replications() - 1]);
        numbers.into_iter().try_for_each(|number| match self.holders.insert(number, folder) {
            Some(other) => Err(Failure::usage(format!(
                "{} and {} overlap: both hold replication {number}; give each part its own --first-replication",
                other.display(),
                folder.display()
            ))),
            None => Ok(()),
        })
    }

    fn first_if_whole(&self) -> Result<u64, Failure> {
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
