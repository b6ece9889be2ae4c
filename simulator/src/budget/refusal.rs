//! The error for a scenario that lies outside the model.

/// Why the model cannot express a scenario.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the budget cannot model this scenario: {0}")]
pub struct Refusal(pub(super) String);

/// Refuses a scenario that the simulator could run.
pub(super) fn refuse<T>(why: impl std::fmt::Display) -> Result<T, Refusal> {
    Err(Refusal(format!("{why}; `gptp-lab simulate` can run it")))
}
