//! The live testbed.
//!
//! The orchestrator stays in the host's namespaces, where it records what the nodes measure and answers the `control`
//! socket (`run`). It forks the testbed's `init` process, which creates the namespaces and veth pairs (`wiring`). That
//! is process 1 of a PID namespace, so when it ends, for whatever reason, the kernel removes the whole testbed.
//!
//! The nodes run in one of two ways. Under the `supervisor` each is a process in its namespace, and the veths carry
//! its frames. In `lockstep` the orchestrator simulates them all, and the veths get copies of their frames.

pub(crate) mod allocator;
pub(crate) mod capabilities;
mod collector;
pub(crate) mod confine;
pub(crate) mod control;
mod delay_line;
pub(crate) mod host;
pub(crate) mod init;
pub(crate) mod lockstep;
mod netlink;
mod outages;
pub(crate) mod program;
mod progress;
mod refusal;
pub(crate) mod run;
pub(crate) mod signals;
pub(crate) mod supervisor;
mod sys;
pub(crate) mod wiring;
mod writer;
