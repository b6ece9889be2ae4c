//! One node of a network without the others, for a driver that plays its neighbors itself.

use emulation::internal::Node;
use emulation::{Device, NodeKind, Plan, TrueTime};

use crate::Hosting;
use crate::hosted::Notices;

/// Our own stack or a hosted program, started at true time zero.
#[derive(Debug)]
pub struct LoneNode {
    /// The node.
    pub node: Box<dyn Node>,
    notices: Notices,
}

impl LoneNode {
    /// Starts a node of the plan. The error says what is wrong with its command.
    pub fn start(plan: &Plan, node: usize, hosting: &Hosting) -> Result<Self, String> {
        let notices = Notices::default();
        let node: Box<dyn Node> = match plan.kind(node) {
            NodeKind::Own => Box::new(Device::new(plan.device(node), TrueTime::EPOCH)),
            _ => Box::new(hosting.device(plan, node, &notices)?),
        };
        Ok(Self { node, notices })
    }

    /// Names each system call that its programs made and hosting does not serve, once.
    pub fn notices(&self) -> Vec<String> {
        self.notices.texts()
    }
}
