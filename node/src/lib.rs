//! The live driver of one node.
