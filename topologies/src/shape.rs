//! The shapes of topology that a scenario can name.

/// How a scenario's nodes are linked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Shape {
    /// Each node is linked to the next.
    Chain,
    /// Each node is linked to the next, and the last to the first.
    Ring,
    /// As the scenario lists them.
    Custom,
    /// n0 is the root, and the levels fill in order, with a fixed number of nodes below each.
    Tree,
    /// n0 is linked to every other node.
    Star,
}
