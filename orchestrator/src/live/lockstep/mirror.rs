//! Sends the frames of a lockstep run, and the changes of carrier, to the processes that repeat them on the veths.
//! Nothing comes back, so the veths cannot affect the run.

use std::collections::BTreeSet;

use emulation::{Plan, TrueTime};
use node::channel::Channel;

use crate::exit::Failure;
use crate::live::init::{MirrorOrder, TestbedInit};
use crate::live::outages::{Outages, Target};

/// More links make a mirror process slower to end, and fewer make more processes to wake for each batch.
const LINKS_PER_PROCESS: usize = 16;

struct Group {
    channel: Channel,
    /// The orders of the current batch.
    orders: Vec<MirrorOrder>,
}

pub(super) struct Mirror<'a> {
    plan: &'a Plan,
    groups: Vec<Group>,
    links_down: BTreeSet<usize>,
    /// The frames that were left out because a mirror process had fallen megabytes behind.
    pub(super) skipped: usize,
}

impl<'a> Mirror<'a> {
    pub(super) fn start(plan: &'a Plan, init: &mut TestbedInit) -> Result<Self, Failure> {
        let count = plan.network().links.len();
        let group = |first: usize| {
            let channel = init.start_mirror(first..count.min(first + LINKS_PER_PROCESS))?;
            Ok(Group { channel, orders: Vec::new() })
        };
        let groups = (0..count).step_by(LINKS_PER_PROCESS).map(group).collect::<Result<_, Failure>>()?;
        Ok(Self { plan, groups, links_down: BTreeSet::new(), skipped: 0 })
    }

    pub(super) fn add_frame(&mut self, link: usize, sender: usize, frame: &[u8]) {
        let end = usize::from(self.plan.network().links[link].ends[1] == sender);
        self.groups[link / LINKS_PER_PROCESS].orders.push(MirrorOrder::Frame { link, end, frame: frame.to_vec() });
    }

    /// Gives each veth the carrier that its link has at `now`.
    pub(super) fn update_carriers(&mut self, outages: &Outages, now: TrueTime) {
        for target in outages.targets() {
            let Target::LinkDown { link } = target else { continue };
            let is_up = !outages.covers(target, now);
            let has_changed = if is_up { self.links_down.remove(&link) } else { self.links_down.insert(link) };
            if has_changed {
                self.groups[link / LINKS_PER_PROCESS].orders.push(MirrorOrder::Carrier { link, is_up });
            }
        }
    }

    /// Sends the batch. If a process has died, the init process reports that.
    pub(super) fn flush(&mut self) {
        for Group { channel, orders } in &mut self.groups {
            let _ = channel.flush();
            if orders.is_empty() || channel.send(&*orders).is_ok() {
                orders.clear();
            } else {
                let count = orders.len();
                orders.retain(|order| matches!(order, MirrorOrder::Carrier { .. }));
                self.skipped += count - orders.len();
            }
        }
    }
}
