//! The `test` command: runs the protocol cases against one device.

mod cable;
mod emulated;
mod ladder;
mod list;
mod real_time;
mod results;
mod select;

use emulation::Plan;
use report::internal::SuiteSummary;
use tester::internal::{Role, Setup, Stage, Verdict};

use self::real_time::RealTime;
use self::results::Results;
use super::node::TimestampOption;
use super::simulate::pool::Pool;
use crate::exit::{Failure, Outcome};
use crate::options::OutputOptions;
use crate::programs;

/// The keys that describe a device and its links. The tester decides all else.
const KEYS: [&str; 8] = ["gptp", "filter", "clock", "timestamps", "link", "nodes.n1", "domains[0].number", "seed"];

/// Keys among those that a flag decides instead.
const FLAGS: [(&str, &str); 3] =
    [("gptp.profile", "--profile"), ("nodes.n1.command", "-- PROGRAM"), ("link.timestamping", "--interface")];

/// The error with which a device ends its case when the run is stopped.
const INTERRUPTED: &str = "the run was interrupted";

const AFTER_HELP: &str = "\
Example:
  gptp-lab test --role bridge -- ptp4l -f /usr/share/doc/linuxptp/configs/gPTP.cfg -i{interfaces} -m
  gptp-lab test --only pdelay --set gptp.allowed_lost_responses=3 -- ./my-stack {interface}
  sudo gptp-lab test --interface eth1";

/// Find where a gPTP stack departs from the protocol; it is no conformance test
///
/// A scripted tester plays the device's neighbors, well-behaved or not, and judges it by the wire and by its true
/// clock. The device is a program, hosted in virtual time; or a real one, with --interface; or else our own stack.
#[derive(Debug, clap::Args)]
#[command(after_help = AFTER_HELP)]
pub(crate) struct Args {
    /// What the device is: end-station, bridge or grandmaster [default: end-station]
    #[arg(long)]
    role: Option<Role>,
    /// Its profile: 802.1as or automotive [default: 802.1as]
    #[arg(long, value_name = "NAME")]
    profile: Option<captures::Profile>,
    /// Run only this case, or this group, such as pdelay
    #[arg(long, value_name = "ID", value_delimiter = ',')]
    only: Vec<String>,
    /// Leave out this case or group
    #[arg(long, value_name = "ID", value_delimiter = ',')]
    skip: Vec<String>,
    /// List the cases and their limits; with --role or --profile, those that apply
    #[arg(long)]
    list: bool,
    /// With --list, print the manual's page of all cases
    #[arg(long, requires = "list", conflicts_with = "json", hide = true)]
    markdown: bool,
    /// Test a real device at the far end of this interface, in real time; a bridge takes two, its upstream side first
    #[arg(long, value_name = "NAME", conflicts_with = "program")]
    interface: Vec<String>,
    /// Whose timestamps to use on an interface
    #[arg(long, value_enum, default_value = "software", requires = "interface")]
    timestamps: TimestampOption,
    /// Say what the device is configured to do, such as gptp.sync_interval=250ms
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// The seed of all randomness
    #[arg(long)]
    seed: Option<u64>,
    /// How many cases run at once; it changes no result [default: all cores]
    #[arg(long, value_name = "N", conflicts_with = "interface")]
    jobs: Option<usize>,
    /// Keep the capture and the log of a case that passes, too
    #[arg(long)]
    keep_all: bool,
    #[command(flatten)]
    output: OutputOptions,
    /// The program and its arguments, in which {interface} and {interfaces} stand for its ports
    #[arg(last = true, value_name = "PROGRAM")]
    program: Vec<String>,
}

pub(crate) fn execute(args: Args) -> Outcome {
    let cases = select::select(&args.only, &args.skip)?;
    if args.list {
        return list::show(&args, &cases);
    }
    let setup = args.setup()?;
    let pool = Pool::new(args.jobs)?;
    programs::check(&Plan::new(setup.network.clone()), true)?;
    let cable = (!args.interface.is_empty()).then(|| real_time::open(&args, &setup, &pool)).transpose()?;
    let results = Results::create(&args, args.summary(&setup), &cases)?;
    let ran = match cable {
        Some(cable) => {
            RealTime { cable, timestamps: args.timestamps.into(), setup: &setup, pool: &pool, results: &results }
                .run(&cases)
        }
        None => emulated::run(&setup, &cases, &pool, &results),
    };
    results.finish(ran.err())
}

/// Whether a case ended only because the run was stopped.
fn is_cut_short(outcome: &tester::internal::Outcome, pool: &Pool) -> bool {
    pool.is_stopped() && matches!(&outcome.verdict, Verdict::Fail(failure) if failure.stage == Stage::Device)
}

/// Whether a working device of this configuration may send nothing at all.
fn may_be_silent(setup: &Setup) -> bool {
    setup.role == Role::EndStation && !setup.settings().answer_pdelay
}

impl Args {
    fn setup(&self) -> Result<Setup, Failure> {
        let is_within = |change: &str, key| {
            change.trim_start().strip_prefix(key).is_some_and(|rest| rest.starts_with(['.', '=', ' ']))
        };
        if let Some(other) = self.set.iter().find(|change| !KEYS.into_iter().any(|key| is_within(change, key))) {
            return Err(Failure::usage(format!(
                "--set {other}: a test takes KEY=VALUE with a key of {}",
                KEYS.join(", ")
            )));
        }
        if let Some((key, flag)) =
            FLAGS.into_iter().find(|(key, _)| self.set.iter().any(|change| is_within(change, key)))
        {
            return Err(Failure::usage(format!("--set {key}: a test takes {flag} instead")));
        }
        let overrides: Vec<_> = self.set.iter().cloned().chain(self.seed.map(|seed| format!("seed={seed}"))).collect();
        let command = Some(self.program.clone()).filter(|words| !words.is_empty());
        let (role, profile) = (self.role.unwrap_or(Role::EndStation), self.profile.unwrap_or_default());
        Setup::new(role, profile, &overrides, command).map_err(Failure::usage)
    }

    fn summary(&self, setup: &Setup) -> SuiteSummary {
        let device = match (&self.program[..], &self.interface[..]) {
            ([], []) => "gptp-lab's own stack".into(),
            ([], interfaces) => format!("the device on {}", interfaces.join(" and ")),
            (words, _) => words.join(" "),
        };
        let (role, profile) = (setup.role.name().into(), setup.profile.name().into());
        SuiteSummary { device, role, profile, set: self.set.clone(), ..SuiteSummary::new(setup.seed) }
    }
}
