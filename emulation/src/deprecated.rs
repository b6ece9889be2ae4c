//! Earlier names of public items.

/// The earlier name of [`ErrorReference`](crate::ErrorReference).
#[deprecated(note = "renamed to ErrorReference")]
pub type Referee = crate::ErrorReference;
