//! The commands that `exec` runs on hosted nodes, each for a client of the control socket.

use std::collections::BTreeMap;
use std::os::fd::OwnedFd;
use std::os::unix::process::ExitStatusExt;
use std::path::Path;

use emulation::TrueTime;
use hosting::{Cause, SpawnId};
use simulator::Simulation;

use crate::exit::Failure;
use crate::live::control::{Answer, ClientId, ControlServer, HostedCommand};
use crate::live::outages::{Outages, Target};

/// Each takes descriptors of this process, and the scheduler's time.
const MOST_COMMANDS: usize = 32;

struct Running {
    node: usize,
    id: SpawnId,
    started: TrueTime,
    /// The signals that have yet to be sent. They wait while the node is frozen.
    signals: Vec<i32>,
}

#[derive(Default)]
pub(super) struct HostedCommands {
    running: BTreeMap<ClientId, Running>,
    /// Describes the first command that ran. From then on the run may differ from its simulation.
    pub(super) first: Option<String>,
}

impl HostedCommands {
    /// Starts a command on a node's machine.
    pub(super) fn spawn(
        &mut self,
        simulation: &mut Simulation,
        client: ClientId,
        node: usize,
        command: &HostedCommand,
        stdio: [OwnedFd; 3],
    ) -> Result<(), Failure> {
        if self.running.len() >= MOST_COMMANDS {
            return Err(Failure::Host(format!(
                "{MOST_COMMANDS} commands are running on hosted nodes, which is the limit"
            )));
        }
        let (HostedCommand { words, environment, directory, .. }, started) = (command, simulation.now());
        let name = simulation.plan().name(node);
        let spawned = simulation
            .act_on_machine(node, |machine, now| machine.spawn(now, words, environment, Path::new(directory), stdio))
            .ok_or_else(|| Failure::Host(format!("{name} is killed or frozen by a fault, and can run nothing")))?;
        // Even an attempt has woken the machine.
        self.first.get_or_insert_with(|| {
            let program = words.first().map(|word| word.to_string_lossy()).unwrap_or_default();
            format!("`exec` ran {program} on the hosted node {name} at {:.1} s", started.since_epoch().secs())
        });
        let id = spawned.map_err(|error| match error.cause {
            Cause::NotFound => Failure::usage(error),
            _ => Failure::host(error),
        })?;
        self.running.insert(client, Running { node, id, started, signals: Vec::new() });
        Ok(())
    }

    pub(super) fn signal(&mut self, client: ClientId, signal: i32) {
        if let Some(running) = self.running.get_mut(&client).filter(|running| !running.signals.contains(&signal)) {
            running.signals.push(signal);
        }
    }

    /// After a batch: reports the commands that have ended, sends the waiting signals, and kills the commands whose
    /// clients have gone.
    pub(super) fn update(&mut self, simulation: &mut Simulation, outages: &Outages, control: &mut ControlServer) {
        // These come first, because a restarted machine gives out the same ids again.
        let now = simulation.now();
        let is_killed = |it: &Running| outages.upcoming(Target::Killed { node: it.node }, it.started).start < now;
        for (client, Running { node, .. }) in self.running.extract_if(.., |_, running| is_killed(running)) {
            control.answer(
                client,
                &Answer::Failed(format!("a fault killed {}, and the command with it", simulation.plan().name(node))),
            );
        }
        for node in self.running.values().map(|running| running.node).collect::<Vec<_>>() {
            while let Some((id, status)) = simulation.machine(node).and_then(|machine| machine.poll_exit()) {
                for (client, _) in self.running.extract_if(.., |_, running| (running.node, running.id) == (node, id)) {
                    control.answer(client, &Answer::Exited { wait_status: status.into_raw() });
                }
            }
        }
        for (&client, Running { node, id, signals, .. }) in &mut self.running {
            if !control.is_connected(client) {
                *signals = vec![libc::SIGKILL];
            }
            signals.retain(|&signal| {
                simulation.act_on_machine(*node, |machine, now| machine.signal(now, *id, signal)).is_none()
            });
        }
    }
}
