//! The life of each node's process, as the supervisor follows it.

use std::os::fd::OwnedFd;

use emulation::TrueTime;
use node::channel::{Channel, Order, Report};

use super::outages::Target;
use super::{Source, Supervisor};
use crate::exit::Failure;
use crate::live::archive::log_name;
use crate::live::keeper::Request;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Life {
    /// It has no process: it has not been started yet, or a fault has killed it.
    #[default]
    Absent,
    /// Its process is opening its sockets.
    Starting,
    /// Its process waits for the run to start.
    Ready,
    Running,
    /// Someone else's program, stopped by a fault.
    Frozen,
    /// It has made its last report.
    Finished,
    /// It died unasked.
    Died,
}

/// One node.
#[derive(Debug, Default)]
pub(super) struct Member {
    pub(super) life: Life,
    channel: Option<Channel>,
    boot: TrueTime,
    /// How far its device has run.
    pub(super) reached: TrueTime,
}

impl Member {
    /// Sends an order to a running node of ours. If it has just died, the keeper says so.
    pub(super) fn order(&mut self, order: &Order) {
        if let (Life::Running, Some(channel)) = (self.life, &mut self.channel) {
            let _ = channel.send(order);
        }
    }

    pub(super) fn flush(&mut self) {
        let _ = self.channel.as_mut().map(Channel::flush);
    }

    /// Whether it is a node of ours whose last report has not come.
    pub(super) fn owes_report(&self) -> bool {
        self.life == Life::Running && self.channel.is_some()
    }
}

impl Supervisor<'_> {
    pub(super) fn is_program(&self, node: usize) -> bool {
        self.run.plan.network().nodes[node].command.is_some()
    }

    /// Whether the run cannot start, or end, before it has heard from this node.
    pub(super) fn is_awaited(&self, node: usize) -> bool {
        !self.is_program(node) && matches!(self.members[node].life, Life::Starting | Life::Running)
    }

    /// Has a process started for a node whose device is to boot at `boot`.
    pub(super) fn launch(&mut self, node: usize, boot: TrueTime) {
        let life = if self.is_program(node) { Life::Running } else { Life::Starting };
        self.members[node] = Member { life, channel: None, boot, reached: boot };
        self.run.keeper.request(Request::Start { node });
    }

    /// Takes the channel of a node that has been started, or the output of its program.
    pub(super) fn adopt(&mut self, node: usize, descriptor: OwnedFd) -> Result<(), Failure> {
        if self.is_program(node) {
            return self.keep_output(node, descriptor);
        }
        self.watch(&descriptor, Source::Node, node)?;
        self.members[node].channel = Some(Channel::new(descriptor.into()).map_err(Failure::host)?);
        Ok(())
    }

    /// Sets a node going, if it is ready.
    pub(super) fn boot(&mut self, node: usize) {
        let member = &mut self.members[node];
        if member.life == Life::Ready {
            self.ledger.set_host_epoch(self.clock.epoch());
            member.life = Life::Running;
            member.order(&Order::Start { clock: self.clock, boot: member.boot, injected: self.injected.clone() });
            let death = self.outages.upcoming(Target::Life { node }, member.boot).start;
            member.order(&Order::StopAt(death.min(self.end)));
        }
    }

    pub(super) fn hear_node(&mut self, node: usize) {
        let (mut reports, channel) = (Vec::new(), &mut self.members[node].channel);
        channel.take_if(|channel| !channel.receive(&mut reports));
        self.last_heard = self.clock.now();
        for report in reports {
            let member = &mut self.members[node];
            match report {
                Report::Ready if member.life != Life::Starting => {}
                Report::Ready => {
                    member.life = Life::Ready;
                    if self.startup_s.is_some() { self.boot(node) } else { self.awaited -= 1 }
                }
                Report::Progress(progress) => {
                    member.reached = progress.reached;
                    if progress.is_last && progress.reached >= self.end {
                        member.life = Life::Finished;
                    } else if progress.is_last {
                        (member.life, member.channel) = (Life::Absent, None);
                        self.run.keeper.request(Request::Kill { node });
                    }
                    self.ledger.take(*progress, self.end);
                }
            }
        }
    }

    /// Deals with a node that has died unasked. The run goes on without it, unless it has not started.
    pub(super) fn bury(&mut self, node: usize, how: &str) -> Result<(), Failure> {
        self.hear_node(node);
        if matches!(self.members[node].life, Life::Finished | Life::Absent) && !self.is_program(node) {
            return Ok(());
        }
        (self.members[node].life, self.members[node].channel) = (Life::Died, None);
        let at = self.startup_s.map_or(TrueTime::EPOCH, |_| self.clock.now().clamp(TrueTime::EPOCH, self.end));
        self.ledger.node_died(at, node, how);
        let log = self.run.folder.join(log_name(node));
        let advice =
            if self.is_program(node) { format!("; its output is in {}", log.display()) } else { String::new() };
        let text = format!("n{node} died at {:.1} s: {how}{advice}", at.since_epoch().secs());
        if self.startup_s.is_none() {
            return Err(Failure::Host(text));
        }
        self.progress.notice(text);
        Ok(())
    }
}
