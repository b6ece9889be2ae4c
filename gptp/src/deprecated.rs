//! Old names of public items.

/// The old name of [`SyncState`](crate::SyncState).
#[deprecated(note = "renamed to `SyncState`")]
pub type KeptTime = crate::SyncState;
