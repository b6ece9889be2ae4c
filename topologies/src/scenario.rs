//! Loading a scenario, and reading its settings.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;

use emulation::{Fault, LinkSpec, Names, Network, NodeSpec, TrueTime};
use gptp::Span;

use crate::error::{LIKELY_TYPO, Origin, Problem, excerpt, nearest};
use crate::files::Folder;
use crate::keys::{self, FAULT};
use crate::quantity::format_time;
use crate::resolve::{self, Resolved};
use crate::syntax::{self, Item, Value};
use crate::{Bounds, Expectation, ScenarioError, Shape, describe, limits, shipped, writer};

/// The settings of the error budget. Each correction runs from 0 to 1.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Budget {
    /// The share of the link delay error that averaging removes.
    pub link_delay_correction: f64,
    /// The share of the neighbor rate ratio's drift error that is removed.
    pub nrr_drift_correction: f64,
    /// The share of the rate ratio's drift error that is removed.
    pub rr_drift_correction: f64,
    /// How close Pdelay ends before Sync: 0 is at random, 1 just before.
    pub pdelay_alignment: f64,
    /// Whether timestamp errors act as in a real node, instead of as in McCall and Stanton's paper.
    pub has_real_timestamps: bool,
    /// The end station whose path is wanted; `None` is the worst.
    pub node: Option<usize>,
}

#[derive(Debug)]
struct Source {
    /// As the user gave it.
    path: String,
    text: String,
    is_shipped: bool,
    folder: Folder,
}

impl Source {
    fn new(path: &str, text: String, is_shipped: bool) -> Arc<Self> {
        Arc::new(Self { path: path.to_owned(), text, is_shipped, folder: Folder::of(path) })
    }
}

/// A checked scenario, from which each replication draws its [`Network`].
///
/// [`load`](Self::load) takes a shipped scenario's name or a file's path, and [`parse`](Self::parse) takes text. Both
/// apply overrides, written as for `--set`. [`network`](Self::network) then gives what a simulation or a live run needs.
///
/// A value written as a pair `[low, high]` is drawn for each node or link. The draw depends only on the seed and the
/// replication's number:
///
/// ```
/// use topologies::Scenario;
///
/// let text = r#"
///     [topology]
///     nodes = 4
///
///     [clock]
///     model = "constant"
///     offset = ["-50 ppm", "50 ppm"]
/// "#;
/// let scenario = Scenario::parse("example.toml", text.as_bytes(), &["duration=30s".to_owned()])?;
/// assert_eq!(scenario.duration().secs(), 30.0);
///
/// let offset_ppm = |replication| scenario.network(replication).nodes[2].clock.offset_ppm;
/// assert!(offset_ppm(0).abs() <= 50.0);
/// assert_eq!(offset_ppm(0), offset_ppm(0));
/// assert_ne!(offset_ppm(0), offset_ppm(1));
/// # Ok::<(), topologies::ScenarioError>(())
/// ```
///
/// An error names the line or the override at fault:
///
/// ```
/// let error = topologies::Scenario::load("chain-5", &["gptp.residence=4".to_owned()]).unwrap_err();
/// assert!(error.to_string().starts_with("--set gptp.residence=4: gptp.residence: \"4\" has no unit"));
/// ```
#[derive(Clone, Debug)]
pub struct Scenario {
    source: Arc<Source>,
    overrides: Vec<String>,
    resolved: Arc<Resolved>,
    added_faults: Vec<Fault>,
}

impl Scenario {
    /// Loads the shipped scenario of this name, or else the file at this path. Each override is `KEY=VALUE`.
    /// An error names it as `--set KEY=VALUE`, unless it is given as `--KEY=VALUE`.
    pub fn load(name_or_path: &str, overrides: &[String]) -> Result<Self, ScenarioError> {
        if let Some(shipped) = shipped().find(|shipped| shipped.name == name_or_path) {
            return Self::from_source(Source::new(shipped.name, shipped.text.to_owned(), true), overrides.to_vec());
        }
        let mut bytes = Vec::new();
        let read = |file: File| file.take(limits::RESOLVED_BYTES as u64 + 1).read_to_end(&mut bytes);
        File::open(name_or_path).and_then(read).map_err(|error| unreadable(name_or_path, &error))?;
        Self::parse(name_or_path, &bytes, overrides)
    }

    /// Reads the content of the file `name`, from whose folder the paths in it count. Each override is `KEY=VALUE`.
    pub fn parse(name: &str, bytes: &[u8], overrides: &[String]) -> Result<Self, ScenarioError> {
        let text = syntax::decode(bytes).map_err(|problem| problem.locate(name, "", overrides))?;
        Self::from_source(Source::new(name, text, false), overrides.to_vec())
    }

    fn from_source(source: Arc<Source>, overrides: Vec<String>) -> Result<Self, ScenarioError> {
        let resolve = || {
            let mut tree = syntax::parse_file(&source.text)?;
            let mut entries = Vec::new();
            for (index, assignment) in overrides.iter().enumerate() {
                match syntax::EntryOverride::of(&tree, assignment, Origin::Override(index)) {
                    Some(entry) => entries.push(entry),
                    None => syntax::apply_override(&mut tree, assignment, Origin::Override(index))?,
                }
            }
            resolve::resolve(&tree, &entries, source.is_shipped, &source.folder)
        };
        let resolved = resolve().map_err(|problem| problem.locate(&source.path, &source.text, &overrides))?;
        Ok(Self { source, overrides, resolved: resolved.into(), added_faults: Vec::new() })
    }

    /// The scenario as it was loaded, with further overrides, and without the faults that were added since.
    pub fn with_overrides(&self, overrides: &[String]) -> Result<Self, ScenarioError> {
        Self::from_source(self.source.clone(), [&self.overrides, overrides].concat())
    }

    /// A shipped scenario's name, or its file's name without folder and extension.
    pub fn name(&self) -> &str {
        let path = &self.source.path;
        Path::new(path).file_stem().and_then(|stem| stem.to_str()).unwrap_or(path)
    }

    /// The text as it was written, without the overrides.
    pub fn source(&self) -> &str {
        &self.source.text
    }

    /// The description, which may be empty and may hold any character.
    pub fn description(&self) -> &str {
        self.resolved.tree.get("description").map_or("", Item::text)
    }

    /// Whether it is shipped and no override gave a node a command, so that it runs no command from outside gptp-lab.
    pub fn is_shipped(&self) -> bool {
        let is_overridden = |word: &Item| matches!(word.origin, Origin::Override(_));
        let nodes = self.resolved.value("nodes").entries();
        let extra_words = nodes.iter().flat_map(|(_, node)| node.list("extra_commands")).flat_map(Item::elements);
        let mut words = nodes.iter().flat_map(|(_, node)| node.list("command")).chain(extra_words);
        self.source.is_shipped && !words.any(is_overridden)
    }

    /// What was adjusted to fit an override, or is likely a mistake: one sentence each, for the user to see.
    pub fn notices(&self) -> &[String] {
        &self.resolved.notices
    }

    /// The seed.
    pub fn seed(&self) -> u64 {
        self.resolved.value("seed").integer()
    }

    /// How long a run lasts.
    pub fn duration(&self) -> Span {
        self.resolved.value("duration").span()
    }

    /// The start of a run, which is left out of the statistics. It is shorter than the duration.
    pub fn warmup(&self) -> Span {
        self.resolved.value("warmup").span()
    }

    /// How many replications to simulate.
    pub fn replications(&self) -> u64 {
        self.resolved.value("replications").integer()
    }

    /// The number of the first replication.
    pub fn first_replication(&self) -> u64 {
        self.resolved.value("first_replication").integer()
    }

    /// How many runs the budget makes.
    pub fn runs(&self) -> u64 {
        self.resolved.value("budget.runs").integer()
    }

    /// The settings of the budget.
    pub fn budget(&self) -> Budget {
        let factor = |key| self.resolved.value("budget").or_self(key).number();
        let timestamp_model = self.resolved.tree.get("budget.timestamp_model");
        Budget {
            link_delay_correction: factor("link_delay_correction"),
            nrr_drift_correction: factor("nrr_drift_correction"),
            rr_drift_correction: factor("rr_drift_correction"),
            pdelay_alignment: factor("pdelay_alignment"),
            has_real_timestamps: timestamp_model.is_some_and(|model| keys::TIMESTAMP_MODELS[model.choice()] == "real"),
            node: self.resolved.budget_node,
        }
    }

    /// How the nodes are linked.
    pub fn shape(&self) -> Shape {
        self.resolved.topology.shape
    }

    /// How many nodes there are.
    pub fn node_count(&self) -> usize {
        self.resolved.topology.nodes
    }

    /// What the nodes and links are called.
    pub fn names(&self) -> &Names {
        &self.resolved.topology.names
    }

    /// The expectations.
    pub fn expectations(&self) -> &[Expectation] {
        &self.resolved.expectations
    }

    /// The nodes that get MTIE and TDEV, in order.
    pub fn analysis_nodes(&self) -> &[usize] {
        &self.resolved.analysis_nodes
    }

    /// The network of one replication, with a value drawn from every `[low, high]` pair.
    pub fn network(&self, replication: u64) -> Network {
        let mut network = self.resolved.network(replication);
        network.faults.extend_from_slice(&self.added_faults);
        network
    }

    /// The lowest and highest settings that a node can draw.
    pub fn node_ranges(&self, node: usize) -> Bounds<NodeSpec> {
        self.resolved.nodes.of(node).bounds(|specs| specs.node)
    }

    /// The lowest and highest settings that a link can draw. It panics if there is no such link.
    pub fn link_ranges(&self, link: usize) -> Bounds<LinkSpec> {
        self.resolved.links.of(link).bounds(|mut specs| {
            specs.link.ends = self.resolved.topology.links[link];
            specs.link
        })
    }

    /// The index of a node such as "n3" or "switch-1".
    pub fn find_node(&self, name: &str) -> Result<usize, ScenarioError> {
        self.resolved.topology.find_node(name).map_err(ScenarioError)
    }

    /// The index of a link such as "n3-n4", whose ends may be in either order.
    pub fn find_link(&self, name: &str) -> Result<usize, ScenarioError> {
        self.resolved.topology.find_link(name).map(|(link, _)| link).map_err(ScenarioError)
    }

    /// Reads a fault from an action and `KEY=VALUE` words, with the keys of `[[faults]]`. A bare word is the node or link.
    /// A word such as `gptp.priority1=100` gives the `key` and the `value` of `set`.
    /// The fault starts at `earliest` unless `at` says later, and must start before the run ends.
    pub fn parse_fault(&self, action: &str, words: &[String], earliest: TrueTime) -> Result<Fault, ScenarioError> {
        let read = || {
            let mut table = Item::empty_table();
            table.or_insert("action", Value::Text(action.to_owned()));
            let target = resolve::fault_target(&keys::check_table(&table, FAULT)?);
            for word in words {
                if word.contains('=') && self.find_node(word).is_err() && self.find_link(word).is_err() {
                    let assignments = match word.split_once('=') {
                        Some((key, value)) if key.contains('.') && table.get("key").is_none() => {
                            vec![format!("key={key}"), format!("value={value}")]
                        }
                        _ => vec![word.clone()],
                    };
                    assignments.iter().try_for_each(|it| syntax::apply_override(&mut table, it, Origin::Default))?;
                } else {
                    table.section(target).value = Value::Text(word.clone());
                }
            }
            let mut table = keys::check_table(&table, FAULT)?;
            let (now, end) = (earliest.since_epoch(), self.duration());
            let at = table.or_insert("at", Value::Number(now.nanos().ceil()));
            if !(now..end).contains(&at.span()) {
                let [at_text, now, end] = [at.span(), now, end].map(format_time);
                return Err(at.problem(format!("{at_text} is not within what is left of the run, {now} to {end}")));
            }
            if self.resolved.faults.len() + self.added_faults.len() >= limits::FAULTS {
                return Err(table.problem(format!("the run has reached the limit of {} faults", limits::FAULTS)));
            }
            resolve::read_fault(&self.resolved, &table)
        };
        read().map_err(|problem: Problem| ScenarioError(problem.summary()))
    }

    /// Adds a fault from [`parse_fault`](Self::parse_fault), so that the networks and the resolved file hold it.
    pub fn add_fault(&mut self, fault: Fault) {
        self.added_faults.push(fault);
    }

    /// As [`describe_fault`](crate::describe_fault), for a caller that has no [`Network`].
    pub fn describe_fault(&self, fault: &Fault) -> String {
        describe::describe_action(&fault.action, self.names(), |link| self.resolved.topology.links[link])
    }

    /// The scenario as a file, with defaults spelled out and pairs kept. It gives the same networks again, and
    /// needs no other file.
    pub fn resolved_toml(&self) -> String {
        let faults = self.resolved.faults.iter().chain(&self.added_faults);
        let tables = faults.map(|fault| resolve::fault_table(&self.resolved.topology, fault));
        let mut tree = self.resolved.tree.clone();
        tree.or_insert("faults", Value::List(tables.collect()));
        writer::write_scenario(&tree, &self.resolved.topology)
    }
}

fn unreadable(path: &str, error: &io::Error) -> ScenarioError {
    let advice = match error.kind() {
        io::ErrorKind::NotFound => {
            let hint = match nearest(path.trim_end_matches(".toml"), shipped().map(|shipped| shipped.name)) {
                _ if Path::new(&format!("{path}.toml")).is_file() => format!("did you mean {path}.toml?"),
                Some((near, LIKELY_TYPO..)) => format!("did you mean {near}?"),
                _ => "`gptp-lab list` names the shipped ones".to_owned(),
            };
            format!("no such file or shipped scenario; {hint}")
        }
        io::ErrorKind::IsADirectory => "is a folder; name a scenario file, such as a result's scenario.toml".to_owned(),
        _ => format!("cannot read it: {error}"),
    };
    ScenarioError(format!("{}: {advice}", excerpt(path)))
}
