//! One direction of a link: its delay, jitter and loss, and the faults on its frames.

use gptp::internal::message_start;
use gptp::wire::{self, ETHERNET_HEADER};
use gptp::{MessageType, Span};
use rand::Rng;

use crate::noise::Noise;
use crate::timing::within;
use crate::{Action, Fault, FrameEffect, LinkSpec, Seed, Timestamping, TrueTime};

/// The delay, jitter and loss of a modelled link. On a kernel link, netem or the delay line applies them instead.
#[derive(Clone, Debug)]
pub(crate) struct Path {
    delay: Span,
    jitter: Span,
    loss: f64,
    /// It has neither jitter nor loss.
    is_steady: bool,
    seed: Seed,
    /// The departure and the arrival of the frame that left last.
    last: (TrueTime, TrueTime),
    /// The same among the frames that a live driver handed over after one that left later.
    last_overtaken: (TrueTime, TrueTime),
}

impl Path {
    /// The path towards one end of a link, if the link is modelled.
    pub(crate) fn towards(end: usize, link: &LinkSpec, seed: Seed) -> Option<Self> {
        (link.timestamping == Timestamping::Modelled).then(|| Self {
            delay: link.delay_towards(end),
            jitter: link.jitter,
            loss: link.loss,
            is_steady: link.loss == 0.0 && link.jitter == Span::ZERO,
            seed,
            last: (TrueTime::EPOCH, TrueTime::EPOCH),
            last_overtaken: (TrueTime::EPOCH, TrueTime::EPOCH),
        })
    }

    /// The delay of every frame, if there is neither jitter nor loss.
    #[inline]
    pub(crate) fn steady_delay(&self) -> Option<Span> {
        self.is_steady.then_some(self.delay)
    }

    /// When a frame arrives, if it does.
    #[inline]
    pub(crate) fn arrival(&mut self, departure: TrueTime, frame: &[u8]) -> Option<TrueTime> {
        if self.is_steady { Some(departure + self.delay) } else { self.draw_arrival(departure, frame) }
    }

    #[inline(never)]
    fn draw_arrival(&mut self, departure: TrueTime, frame: &[u8]) -> Option<TrueTime> {
        let mut noise = self.seed.noise_at(departure, frame);
        if noise.random::<f64>() < self.loss {
            return None;
        }
        let arrival = departure + self.delay + within(self.jitter, &mut noise);
        // A live driver may hand over a Sync and its Follow_Up after a frame that left later. They still keep their order.
        let ahead = if departure < self.last.0 { &mut self.last_overtaken } else { &mut self.last };
        if departure < ahead.0 {
            return Some(arrival);
        }
        *ahead = (departure, arrival.max(ahead.1));
        Some(ahead.1)
    }

    pub(crate) fn has_jitter(&self) -> bool {
        self.jitter != Span::ZERO
    }
}

/// What the faults did with a frame.
pub(crate) enum FaultOutcome {
    Untouched(Vec<u8>),
    /// The frames that come out, each with its instant: none if it was dropped or is held back.
    Changed {
        frames: Vec<(TrueTime, Vec<u8>)>,
        dropped: bool,
    },
}

/// The faults on the frames that one node sends over one link.
#[derive(Clone, Debug)]
pub(crate) struct FrameFaults {
    link: usize,
    sender: usize,
    faults: Vec<Fault>,
    seed: Seed,
    held: Vec<Vec<u8>>,
    /// When those left their sender.
    held_left: TrueTime,
}

impl FrameFaults {
    pub(crate) fn new(link: usize, sender: usize, seed: Seed) -> Self {
        Self { link, sender, faults: Vec::new(), seed, held: Vec::new(), held_left: TrueTime::EPOCH }
    }

    /// Takes the fault if it is about these frames.
    pub(crate) fn inject(&mut self, fault: &Fault) {
        if matches!(fault.action, Action::Frames { link, from, .. } if link == self.link && from.is_none_or(|from| from == self.sender))
        {
            self.faults.push(fault.clone());
        }
    }

    #[inline]
    pub(crate) fn is_idle(&self) -> bool {
        self.faults.is_empty()
    }

    /// Applies the faults to a frame that `left` its sender and would arrive `at`.
    pub(crate) fn apply(&mut self, left: TrueTime, at: TrueTime, mut frame: Vec<u8>) -> FaultOutcome {
        let mut noise = self.seed.noise_at(at, &frame);
        let effects = self.draw_effects(at, &frame, &mut noise);
        if effects.is_empty() && self.held.is_empty() {
            return FaultOutcome::Untouched(frame);
        }
        let (mut arrival, mut copies, mut hold) = (at, 1, false);
        for effect in effects {
            match effect {
                FrameEffect::Drop => return FaultOutcome::Changed { frames: Vec::new(), dropped: true },
                FrameEffect::Duplicate => copies += 1,
                // The frame that overtakes a held one is not held in its turn.
                FrameEffect::Reorder => hold = self.held.is_empty(),
                FrameEffect::Corrupt => flip_bit(&mut frame, &mut noise),
                FrameEffect::Delay(by) => arrival = arrival + by,
            }
        }
        if hold {
            (self.held, self.held_left) = (vec![frame; copies], left);
            return FaultOutcome::Changed { frames: Vec::new(), dropped: false };
        }
        // A live driver may hand over a frame after one that left later, which it then has not overtaken.
        let overtaken = if left >= self.held_left { std::mem::take(&mut self.held) } else { Vec::new() };
        let frames = std::iter::repeat_n(frame, copies).chain(overtaken).map(|frame| (arrival, frame));
        FaultOutcome::Changed { frames: frames.collect(), dropped: false }
    }

    /// The effects that [`apply`](Self::apply) draws for a frame that is here `at`.
    pub(crate) fn effects(&self, at: TrueTime, frame: &[u8]) -> Vec<FrameEffect> {
        self.draw_effects(at, frame, &mut self.seed.noise_at(at, frame))
    }

    fn draw_effects(&self, at: TrueTime, frame: &[u8], noise: &mut Noise) -> Vec<FrameEffect> {
        let strikes = |(_, probability, effect)| (noise.random::<f64>() < probability).then_some(effect);
        self.applicable(at, wire::message_type(frame)).filter_map(strikes).collect()
    }

    /// The chosen messages, the probability and the effect of each fault that may strike this kind of message `at`.
    pub(crate) fn applicable(
        &self,
        at: TrueTime,
        kind: Option<MessageType>,
    ) -> impl Iterator<Item = (&[MessageType], f64, FrameEffect)> {
        self.faults.iter().filter_map(move |fault| match &fault.action {
            Action::Frames { messages, probability, effect, .. } if fault.covers(at) => {
                let is_chosen = messages.is_empty() || kind.is_some_and(|kind| messages.contains(&kind));
                is_chosen.then_some((&messages[..], *probability, *effect))
            }
            _ => None,
        })
    }
}

fn flip_bit(frame: &mut [u8], noise: &mut Noise) {
    let start = message_start(frame).unwrap_or(ETHERNET_HEADER);
    let length = wire::message_length(frame).unwrap_or(0).min(frame.len().saturating_sub(start));
    if length > 0 {
        let bit = noise.random_range(0..length as u32 * 8);
        frame[start + bit as usize / 8] ^= 1 << (bit % 8);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn frames_that_are_handed_over_late_arrive_as_they_would_have() {
        let link = LinkSpec { jitter: Span::from_nanos(100), ..LinkSpec::between(0, 1) };
        let at = |millis| TrueTime::after_epoch(Span::from_millis(millis));
        let [mut in_order, mut late] = [(); 2].map(|()| Path::towards(0, &link, Seed::new(1, 0)).unwrap());
        for millis in (10..500).step_by(10) {
            late.arrival(at(millis + 5), &[2; 19]);
            for frame in [[0; 19], [8; 19]] {
                assert_eq!(late.arrival(at(millis), &frame), in_order.arrival(at(millis), &frame));
            }
        }
    }

    #[test]
    fn a_held_frame_never_arrives_before_its_own_time() {
        let at = |millis| TrueTime::after_epoch(Span::from_millis(millis));
        let mut link = FrameFaults::new(0, 0, Seed::new(1, 0));
        let reorder = Action::Frames {
            link: 0,
            from: None,
            messages: Vec::new(),
            probability: 1.0,
            effect: FrameEffect::Reorder,
        };
        link.inject(&Fault::new(at(0), None, reorder));
        let arrivals = [20, 10, 30].map(|millis| match link.apply(at(millis), at(millis), vec![millis as u8]) {
            FaultOutcome::Changed { frames, .. } => frames,
            FaultOutcome::Untouched(frame) => vec![(at(millis), frame)],
        });
        assert_eq!(arrivals, [vec![], vec![(at(10), vec![10])], vec![(at(30), vec![30]), (at(30), vec![20])]]);
    }
}
