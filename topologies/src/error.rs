//! What is wrong with a scenario, and where.

use std::fmt::Write;

/// Why a scenario was refused. Its text names the file, the line and the key, or the override.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct ScenarioError(pub(crate) String);

/// Where a value was given. Origins sort in the order in which they are applied.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Origin {
    Default,
    /// Counted from 1.
    Line(usize),
    /// An index into the overrides.
    Override(usize),
}

impl Origin {
    /// Whether this is an override applied after `earlier`. If the two conflict, the earlier value is adjusted
    /// or dropped, where otherwise the scenario would be refused.
    pub(crate) fn supersedes(self, earlier: Self) -> bool {
        matches!(self, Self::Override(_)) && self > earlier
    }
}

/// An error before the file's name and the offending line are added, which [`locate`](Self::locate) does.
#[derive(Clone, Debug)]
pub(crate) struct Problem {
    pub(crate) origin: Origin,
    pub(crate) key: String,
    pub(crate) message: String,
}

impl Problem {
    pub(crate) fn new(origin: Origin, key: &str, message: impl Into<String>) -> Self {
        Self { origin, key: key.to_owned(), message: message.into() }
    }

    /// The error for the file `name`, which holds `text` and was changed by `overrides`.
    pub(crate) fn locate(&self, name: &str, text: &str, overrides: &[String]) -> ScenarioError {
        let mut report = match self.origin {
            Origin::Default => name.to_owned(),
            Origin::Line(line) => format!("{name}:{line}"),
            Origin::Override(index) if overrides[index].starts_with("--") => excerpt(&overrides[index]),
            Origin::Override(index) => format!("--set {}", excerpt(&overrides[index])),
        };
        let _ = write!(report, ": {}", self.summary());
        if let Origin::Line(line) = self.origin
            && let Some(source) = text.lines().nth(line - 1).map(str::trim).filter(|source| !source.is_empty())
        {
            let _ = write!(report, "\n  line {line}: {}", excerpt(source));
        }
        ScenarioError(report)
    }

    /// The key and the message.
    pub(crate) fn summary(&self) -> String {
        if self.key.is_empty() { self.message.clone() } else { format!("{}: {}", excerpt(&self.key), self.message) }
    }
}

/// The user's text for quoting in a message: shortened, and with control characters escaped.
pub(crate) fn excerpt(text: &str) -> String {
    const LONGEST: usize = 100;
    let mut shown = String::new();
    for character in text.chars().take(LONGEST) {
        match character {
            '\t' => shown.push(' '),
            control if control.is_control() => shown.extend(control.escape_default()),
            plain => shown.push(plain),
        }
    }
    if text.chars().nth(LONGEST).is_some() {
        shown.push_str("...");
    }
    shown
}

/// The candidate that is most similar to `word`, and its similarity from 0 to 1.
pub(crate) fn nearest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<(&'a str, f64)> {
    let word = excerpt(word).to_lowercase();
    let similarity =
        |candidate| (strsim::jaro(&word, candidate) + strsim::normalized_damerau_levenshtein(&word, candidate)) / 2.0;
    candidates.into_iter().map(|candidate| (candidate, similarity(candidate))).max_by(|a, b| a.1.total_cmp(&b.1))
}

/// Above this similarity, a word is probably a misspelling of the candidate.
pub(crate) const LIKELY_TYPO: f64 = 0.6;
