//! The state of each node's process, as the supervisor follows it.

use std::os::fd::OwnedFd;

use emulation::{NodeKind, Observer, TrueTime};
use node::channel::{Channel, Order, Progress, Report};

use super::{Source, Supervisor};
use crate::exit::Failure;
use crate::live::init::Request;
use crate::live::outages::Target;
use crate::live::writer::log_name;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum ProcessState {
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
    /// It died, and no fault killed it.
    Died,
}

/// One node's process.
#[derive(Debug, Default)]
pub(super) struct NodeProcess {
    pub(super) state: ProcessState,
    channel: Option<Channel>,
    boot: TrueTime,
    /// How far its device has run.
    pub(super) reached: TrueTime,
}

impl NodeProcess {
    /// Sends an order to a running node of ours. If it has just died, the init process reports that.
    pub(super) fn order(&mut self, order: &Order) {
        if let (ProcessState::Running, Some(channel)) = (self.state, &mut self.channel) {
            let _ = channel.send(order);
        }
    }

    pub(super) fn flush(&mut self) {
        let _ = self.channel.as_mut().map(Channel::flush);
    }

    /// Whether it is a node of ours whose last report has not come.
    pub(super) fn has_report_pending(&self) -> bool {
        self.state == ProcessState::Running && self.channel.is_some()
    }
}

impl Supervisor<'_> {
    pub(super) fn is_program(&self, node: usize) -> bool {
        self.run.setup.plan.kind(node) == NodeKind::External
    }

    /// Whether the start or the end of the run must wait for a report from this node.
    pub(super) fn is_awaited(&self, node: usize) -> bool {
        !self.is_program(node) && matches!(self.processes[node].state, ProcessState::Starting | ProcessState::Running)
    }

    /// Asks the init process to start a node whose device is to boot at `boot`.
    pub(super) fn launch(&mut self, node: usize, boot: TrueTime) {
        let state = if self.is_program(node) { ProcessState::Running } else { ProcessState::Starting };
        self.processes[node] = NodeProcess { state, channel: None, boot, reached: boot };
        self.run.setup.init.request(Request::Start { node });
    }

    /// Takes the channel of a node that has been started, or the output of its program.
    pub(super) fn handle_started(&mut self, node: usize, descriptor: OwnedFd) -> Result<(), Failure> {
        if self.is_program(node) {
            return self.watch_output(node, descriptor);
        }
        self.watch(&descriptor, Source::Node, node)?;
        self.processes[node].channel = Some(Channel::new(descriptor.into()).map_err(Failure::host)?);
        Ok(())
    }

    /// Tells a node to boot its device, if it is ready.
    pub(super) fn boot(&mut self, node: usize) {
        let process = &mut self.processes[node];
        if process.state == ProcessState::Ready {
            process.state = ProcessState::Running;
            process.order(&Order::Start { clock: self.clock, boot: process.boot, injected: self.run.injected.clone() });
            let death = self.outages.upcoming(Target::Killed { node }, process.boot).start;
            process.order(&Order::StopAt(death.min(self.end)));
        }
    }

    pub(super) fn read_node_reports(&mut self, node: usize) {
        let (mut reports, channel) = (Vec::new(), &mut self.processes[node].channel);
        channel.take_if(|channel| !channel.receive(&mut reports));
        self.last_report = self.clock.now();
        for report in reports {
            let process = &mut self.processes[node];
            match report {
                Report::Ready if process.state != ProcessState::Starting => {}
                Report::Ready => {
                    process.state = ProcessState::Ready;
                    if self.startup_s.is_some() { self.boot(node) } else { self.awaited -= 1 }
                }
                Report::Progress(progress) => {
                    process.reached = progress.reached;
                    if progress.is_last && progress.reached >= self.end {
                        process.state = ProcessState::Finished;
                    } else if progress.is_last {
                        (process.state, process.channel) = (ProcessState::Absent, None);
                        self.run.setup.init.request(Request::Kill { node });
                    }
                    self.collect(*progress);
                }
            }
        }
    }

    /// Passes a report on to the collector. A device runs a little ahead, so an interrupted one may have passed the end.
    fn collect(&mut self, mut progress: Progress) {
        let (collector, end_ns) = (&mut self.run.collector, self.end.since_epoch().whole_nanos());
        progress.samples.retain(|sample| sample.at_ns < end_ns);
        progress.candidacies.into_iter().for_each(|candidacy| self.error_reference.candidacy(candidacy));
        progress.steps.into_iter().filter(|step| step.at_ns < end_ns).for_each(|step| collector.step(step));
        self.error_reference.samples(&progress.samples, collector);
        progress.events.into_iter().for_each(|event| collector.event(event));
        collector.add_lateness(&progress.lateness);
        collector.set_status(progress.status);
    }

    /// Records that a node has died without a fault killing it. The run goes on without it, unless it has not started.
    pub(super) fn handle_death(&mut self, node: usize, how: &str) -> Result<(), Failure> {
        self.read_node_reports(node);
        if matches!(self.processes[node].state, ProcessState::Finished | ProcessState::Absent) && !self.is_program(node)
        {
            return Ok(());
        }
        (self.processes[node].state, self.processes[node].channel) = (ProcessState::Died, None);
        let at = self.startup_s.map_or(TrueTime::EPOCH, |_| self.clock.now().clamp(TrueTime::EPOCH, self.end));
        self.run.collector.node_died(at, node, how);
        self.error_reference.node_died(node);
        let names = &self.run.setup.plan.network().names;
        let log = self.run.setup.folder.join(log_name(names, node));
        let advice =
            if self.is_program(node) { format!("; its output is in {}", log.display()) } else { String::new() };
        let text = format!("{} died at {:.1} s: {how}{advice}", names.node(node), at.since_epoch().secs());
        if self.startup_s.is_none() {
            return Err(Failure::Host(text));
        }
        self.run.progress.notice(text);
        Ok(())
    }
}
