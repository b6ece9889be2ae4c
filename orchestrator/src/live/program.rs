//! What a live run cannot do with other programs as nodes.

use emulation::{Action, Fault, Names, NodeKind, Plan};

/// Refuses a fault that nothing would carry out. A frame fault needs an emulated node at one end of its link.
pub(crate) fn check_fault(plan: &Plan, fault: &Fault) -> Result<(), String> {
    let network = plan.network();
    match fault.action {
        Action::Frames { link, .. }
            if network.links[link].ends.iter().all(|&end| plan.kind(end) == NodeKind::External) =>
        {
            Err(format!(
                "{}: both ends run other programs; use link-down or link.loss",
                topologies::describe_fault(network, fault)
            ))
        }
        _ => Ok(()),
    }
}

/// Refuses a program on kernel links in a lockstep run, since it needs the host's clock.
pub(crate) fn check_lockstep(kinds: &[NodeKind], names: &Names) -> Result<(), String> {
    let first = |kind| kinds.iter().position(|&own| own == kind).map(|node| names.node(node));
    let Some(node) = first(NodeKind::External) else { return Ok(()) };
    let remedy = match first(NodeKind::Hosted) {
        Some(hosted) => format!("{hosted} is hosted, which needs lockstep. Give all programs the same kind of link."),
        None => "Leave out --lockstep, or make its links modelled, so that it is hosted.".to_owned(),
    };
    Err(format!("{node} is another program on kernel links, which cannot run in lockstep\n{remedy}"))
}
