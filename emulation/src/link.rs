//! One direction of a link: its delay, jitter and loss, and the faults that mistreat its frames.

use gptp::Span;
use gptp::wire::{self, ETHERNET_HEADER, Message};
use rand::Rng;

use crate::seed::Noise;
use crate::timing::within;
use crate::{Action, Fault, FrameEffect, LinkSpec, Seed, Timestamping, TrueTime};

/// The way of a frame over a modelled link. A kernel link has done all this by the time its frame is read.
#[derive(Clone, Debug)]
pub(crate) struct Path {
    delay: Span,
    jitter: Span,
    loss: f64,
    noise: Noise,
    last_arrival: TrueTime,
}

impl Path {
    /// The path towards one end of a link, if the link is modelled.
    pub(crate) fn towards(end: usize, link: &LinkSpec, seed: Seed) -> Option<Self> {
        (link.timestamping == Timestamping::Modelled).then(|| Self {
            delay: link.delay_towards(end),
            jitter: link.jitter,
            loss: link.loss,
            noise: seed.noise(),
            last_arrival: TrueTime::EPOCH,
        })
    }

    /// When a frame arrives, if it does.
    #[inline]
    pub(crate) fn arrival(&mut self, departure: TrueTime) -> Option<TrueTime> {
        if self.loss > 0.0 && self.noise.random::<f64>() < self.loss {
            return None;
        }
        if self.jitter == Span::ZERO {
            return Some(departure + self.delay);
        }
        self.last_arrival = self.last_arrival.max(departure + self.delay + within(self.jitter, &mut self.noise));
        Some(self.last_arrival)
    }
}

/// What the faults did with a frame.
pub(crate) enum Fate {
    Untouched(Vec<u8>),
    /// The frames that come out, each with its instant: none if it was dropped or is held back.
    Changed {
        frames: Vec<(TrueTime, Vec<u8>)>,
        dropped: bool,
    },
}

/// The faults on the frames that one node sends over one link.
#[derive(Clone, Debug)]
pub(crate) struct Mistreatment {
    link: usize,
    sender: usize,
    faults: Vec<Fault>,
    noise: Noise,
    held: Vec<Vec<u8>>,
}

impl Mistreatment {
    pub(crate) fn new(link: usize, sender: usize, seed: Seed) -> Self {
        Self { link, sender, faults: Vec::new(), noise: seed.noise(), held: Vec::new() }
    }

    /// Takes the fault if it is about these frames.
    pub(crate) fn inject(&mut self, fault: &Fault) {
        if matches!(fault.action, Action::Frames { link, from, .. } if link == self.link && from.is_none_or(|from| from == self.sender))
        {
            self.faults.push(fault.clone());
        }
    }

    #[inline]
    pub(crate) fn apply(&mut self, at: TrueTime, frame: Vec<u8>) -> Fate {
        if self.faults.is_empty() { Fate::Untouched(frame) } else { self.apply_faults(at, frame) }
    }

    #[cold]
    fn apply_faults(&mut self, at: TrueTime, mut frame: Vec<u8>) -> Fate {
        let effects = self.draw_effects(at, &frame);
        if effects.is_empty() && self.held.is_empty() {
            return Fate::Untouched(frame);
        }
        let (mut arrival, mut copies, mut hold) = (at, 1, false);
        for effect in effects {
            match effect {
                FrameEffect::Drop => return Fate::Changed { frames: Vec::new(), dropped: true },
                FrameEffect::Duplicate => copies += 1,
                // The frame that overtakes a held one is not held in its turn.
                FrameEffect::Reorder => hold = self.held.is_empty(),
                FrameEffect::Corrupt => self.flip_bit(&mut frame),
                FrameEffect::Delay(by) => arrival = arrival + by,
            }
        }
        if hold {
            self.held = vec![frame; copies];
            return Fate::Changed { frames: Vec::new(), dropped: false };
        }
        let frames = std::iter::repeat_n(frame, copies).chain(self.held.drain(..)).map(|frame| (arrival, frame));
        Fate::Changed { frames: frames.collect(), dropped: false }
    }

    fn draw_effects(&mut self, at: TrueTime, frame: &[u8]) -> Vec<FrameEffect> {
        let kind = || Message::parse_frame(frame).ok()?.body.message_type();
        let strikes = |fault: &Fault| match &fault.action {
            Action::Frames { messages, probability, effect, .. } if fault.covers(at) => {
                let is_chosen = messages.is_empty() || kind().is_some_and(|kind| messages.contains(&kind));
                (is_chosen && self.noise.random::<f64>() < *probability).then_some(*effect)
            }
            _ => None,
        };
        self.faults.iter().filter_map(strikes).collect()
    }

    fn flip_bit(&mut self, frame: &mut [u8]) {
        let length = wire::message_length(frame).unwrap_or(0).min(frame.len().saturating_sub(ETHERNET_HEADER));
        if length > 0 {
            let bit = self.noise.random_range(0..length as u32 * 8);
            frame[ETHERNET_HEADER + bit as usize / 8] ^= 1 << (bit % 8);
        }
    }
}
