//! The control socket, through which `status`, `inject` and `exec` reach a running testbed of the same user.

mod client;
mod messages;
mod server;
mod socket;

pub(crate) use client::{TestbedOption, unexpected_answer};
pub(crate) use messages::{Answer, HostedCommand, Identity, NodeStatus, Question, Status};
pub(super) use server::{ClientId, ClientRequest, ControlServer};
