//! The faults that change a device's state: which are in force, and when one next starts or ends.

use gptp::{Span, SystemConfig};

use crate::{Action, DeviceConfig, Fault, TrueTime};

#[derive(Debug)]
pub(crate) struct Outages {
    node: usize,
    /// The link of each port.
    links: Vec<usize>,
    /// The real ports that have no carrier.
    unplugged: Vec<usize>,
    faults: Vec<Fault>,
    /// The last instant that has been acted on.
    reached: TrueTime,
    next: TrueTime,
}

impl Outages {
    pub(crate) fn of(config: &DeviceConfig, boot: TrueTime) -> Self {
        let links = config.ports.iter().map(|port| port.place.link).collect();
        Self {
            node: config.node,
            links,
            unplugged: Vec::new(),
            faults: Vec::new(),
            reached: boot,
            next: TrueTime::NEVER,
        }
    }

    /// Takes the fault if it is about this device.
    pub(crate) fn inject(&mut self, fault: &Fault) {
        let is_ours = match fault.action {
            Action::LinkDown { link } => self.links.contains(&link),
            Action::NodeKill { node }
            | Action::NodeFreeze { node }
            | Action::ClockStep { node, .. }
            | Action::Set { node, .. }
            | Action::LoseTimestamp { node, .. } => node == self.node,
            Action::Frames { .. } | Action::FrequencyStep { .. } => false,
        };
        if is_ours {
            self.faults.push(fault.clone());
            self.reach(self.reached);
        }
    }

    /// When a fault next starts or ends.
    #[inline]
    pub(crate) fn next(&self) -> TrueTime {
        self.next
    }

    pub(crate) fn reached(&self) -> TrueTime {
        self.reached
    }

    pub(crate) fn reach(&mut self, at: TrueTime) {
        let edges = self.faults.iter().flat_map(|fault| [Some(fault.at), fault.until]).flatten();
        (self.reached, self.next) = (at, edges.filter(|&edge| edge > at).min().unwrap_or(TrueTime::NEVER));
    }

    fn in_force(&self) -> impl Iterator<Item = &Action> {
        self.faults.iter().filter(|fault| fault.covers(self.reached)).map(|fault| &fault.action)
    }

    pub(crate) fn is_dead(&self) -> bool {
        self.in_force().any(|action| matches!(action, Action::NodeKill { .. }))
    }

    pub(crate) fn is_frozen(&self) -> bool {
        self.in_force().any(|action| matches!(action, Action::NodeFreeze { .. }))
    }

    pub(crate) fn set_unplugged(&mut self, port: usize, is_unplugged: bool) {
        self.unplugged.retain(|&other| other != port);
        self.unplugged.extend(is_unplugged.then_some(port));
    }

    pub(crate) fn has_carrier(&self, port: usize) -> bool {
        let is_cut = self.in_force().any(|action| *action == Action::LinkDown { link: self.links[port] });
        !is_cut && !self.unplugged.contains(&port)
    }

    /// The sum of the clock steps in force.
    pub(crate) fn clock_step(&self) -> Span {
        self.in_force()
            .fold(Span::ZERO, |sum, action| if let Action::ClockStep { by, .. } = action { sum + *by } else { sum })
    }

    /// `base` with the settings in force; `None` if no fault ever changes one.
    pub(crate) fn changed_config(&self, base: &SystemConfig) -> Option<SystemConfig> {
        let change = |fault| match fault {
            &Fault { action: Action::Set { setting, .. }, .. } => Some((fault, setting)),
            _ => None,
        };
        let mut changes: Vec<_> = self.faults.iter().filter_map(change).collect();
        changes.sort_by_key(|(fault, _)| fault.at);
        let mut config = changes.first().map(|_| base.clone())?;
        changes.iter().filter(|(fault, _)| fault.covers(self.reached)).for_each(|(_, it)| it.apply(&mut config));
        Some(config)
    }

    /// The chance that a transmit timestamp is lost.
    pub(crate) fn timestamp_loss(&self) -> f64 {
        let kept = |action: &Action| {
            if let Action::LoseTimestamp { probability, .. } = action { 1.0 - probability } else { 1.0 }
        };
        1.0 - self.in_force().map(kept).product::<f64>()
    }
}
