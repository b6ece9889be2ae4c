//! How another program ranks as a grandmaster. Its configuration is unknown, so this is read from its frames.

use gptp::wire::{self, Body, Message, SystemIdentity};
use gptp::{ClockIdentity, MessageType};
use serde::{Deserialize, Serialize};

use crate::address::node_of;
use crate::{Setting, TrueTime, ceiling_ns};

/// A systemIdentity, in a form that can be sent to another process. Lower is better.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Rank {
    priority1: u8,
    quality: (u8, u8, u16),
    priority2: u8,
    pub(crate) clock: ClockIdentity,
}

impl From<SystemIdentity> for Rank {
    fn from(
        SystemIdentity { priority1, clock_class, clock_accuracy, variance, priority2, clock }: SystemIdentity,
    ) -> Self {
        Self { priority1, quality: (clock_class, clock_accuracy, variance), priority2, clock }
    }
}

impl Rank {
    pub(crate) fn can_be_grandmaster(&self) -> bool {
        self.priority1 != u8::MAX
    }

    /// The rank of one of our nodes with another setting.
    pub(crate) fn with(mut self, setting: Setting) -> Self {
        match setting {
            Setting::Priority1(priority) => self.priority1 = priority,
            Setting::ClockClass(class) => self.quality.0 = class,
            Setting::ClockAccuracy(accuracy) => self.quality.1 = accuracy,
            Setting::ClockVariance(variance) => self.quality.2 = variance,
            Setting::Priority2(priority) => self.priority2 = priority,
            _ => {}
        }
        self
    }
}

/// Evidence from one frame of how a program ranks as a grandmaster.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Candidacy {
    pub(crate) node: usize,
    pub(crate) at_ns: i64,
    pub(crate) evidence: Evidence,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Evidence {
    /// It answered a Pdelay request. So it runs, and will announce itself if it is the best.
    Answered,
    /// An Announce named it as grandmaster.
    Announced { domain: u8, rank: Rank },
}

/// Finds candidacies in the frames that programs send, before any fault can take them.
#[derive(Debug, Default)]
pub(crate) struct CandidacyWatch {
    /// The latest of each kind for each node and domain, so that only changes are reported.
    known: Vec<(usize, Evidence)>,
    unreported: Vec<Candidacy>,
}

impl CandidacyWatch {
    /// Corrupted Announces could name any number of nodes.
    const MOST_KNOWN: usize = 256;

    /// Takes a frame that the program `sender` sent.
    #[cold]
    pub(crate) fn see(&mut self, sender: usize, at: TrueTime, frame: &[u8]) {
        let found = match wire::message_type(frame) {
            Some(MessageType::PdelayResp) => Some((sender, Evidence::Answered)),
            Some(MessageType::Announce) => announced(sender, frame),
            _ => None,
        };
        let Some((node, evidence)) = found.filter(|found| !self.known.contains(found)) else { return };
        self.known.retain(|&(other, earlier)| other != node || earlier.domain() != evidence.domain());
        if self.known.len() == Self::MOST_KNOWN {
            self.known.remove(0);
        }
        self.known.push((node, evidence));
        self.unreported.push(Candidacy { node, at_ns: ceiling_ns(at), evidence });
    }

    /// Takes those that are new since the last call.
    pub(crate) fn take_new(&mut self) -> impl Iterator<Item = Candidacy> {
        self.unreported.drain(..)
    }
}

impl Evidence {
    fn domain(self) -> Option<u8> {
        if let Self::Announced { domain, .. } = self { Some(domain) } else { None }
    }
}

/// The grandmaster that an Announce names. An identity that is not made from a node's address counts as the sender's
/// if the Announce has made no hop.
fn announced(sender: usize, frame: &[u8]) -> Option<(usize, Evidence)> {
    let Message { header, body: Body::Announce(announce) } = Message::parse_frame(frame).ok()? else { return None };
    let node = node_of(announce.grandmaster.clock).or((announce.steps_removed == 0).then_some(sender))?;
    Some((node, Evidence::Announced { domain: header.domain, rank: announce.grandmaster.into() }))
}
