//! The live testbed.
