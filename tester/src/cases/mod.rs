//! The cases, a file for each group.

mod sync;

use crate::case::Case;

const GROUPS: &[&[Case]] = &[sync::CASES, crate::accuracy::CASES];

/// All cases, in the order in which they are listed.
pub fn cases() -> impl Iterator<Item = &'static Case> {
    GROUPS.iter().copied().flatten()
}
