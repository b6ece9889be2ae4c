//! Old names of public items.

/// The old name of [`SyncState`](crate::SyncState).
pub type KeptTime = crate::SyncState;
