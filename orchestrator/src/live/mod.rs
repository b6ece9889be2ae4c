//! The live testbed.
//!
//! The `supervisor` stays in the host's namespaces, where it records what the nodes report and answers the `control`
//! socket. Its one child is the testbed's `init` process, which creates the namespaces and veth pairs (`wiring`) and
//! starts every node. That is process 1 of a PID namespace, so when it ends, for whatever reason, the kernel removes
//! the whole testbed.

mod capabilities;
pub(crate) mod confine;
pub(crate) mod control;
mod delay_line;
pub(crate) mod host;
pub(crate) mod init;
mod netlink;
pub(crate) mod program;
mod progress;
mod refusal;
pub(crate) mod signals;
pub(crate) mod supervisor;
mod sys;
pub(crate) mod wiring;
mod writer;

pub(crate) mod keeper {
    pub(crate) use super::init::TestbedInit as Keeper;
}
