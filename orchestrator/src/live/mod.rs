//! The live testbed.
//!
//! The `supervisor` stays in the host's namespaces, where it records what the nodes report and answers the `control`
//! socket. Its one child is the `keeper`, which does the `wiring` and starts every node. The keeper is the first
//! process of a PID namespace, so when it ends, however that comes about, the kernel removes the whole testbed.

mod archive;
pub(crate) mod confine;
pub(crate) mod control;
mod delay_line;
pub(crate) mod host;
pub(crate) mod keeper;
mod netlink;
pub(crate) mod program;
mod progress;
mod refusal;
pub(crate) mod signals;
pub(crate) mod supervisor;
mod sys;
pub(crate) mod wiring;
