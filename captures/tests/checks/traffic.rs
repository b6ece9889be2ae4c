//! A healthy link, which each test then spoils in its own way.

use captures::{Checker, Judgement, Packet, Profile, Severity};

pub(crate) const MS: i64 = 1_000_000;
pub(crate) const SECOND: i64 = 1000 * MS;

pub(crate) const SYNC: u8 = 0x0;
pub(crate) const REQUEST: u8 = 0x2;
pub(crate) const RESPONSE: u8 = 0x3;
pub(crate) const FOLLOW_UP: u8 = 0x8;
pub(crate) const RESPONSE_FOLLOW_UP: u8 = 0xa;
pub(crate) const ANNOUNCE: u8 = 0xb;
pub(crate) const SIGNALING: u8 = 0xc;

/// The grandmaster's clock runs this much faster than the transmitter's.
const RATE_PPM: i64 = 60;

#[derive(Clone, Debug)]
pub(crate) struct Frame {
    pub(crate) time: i64,
    pub(crate) bytes: Vec<u8>,
    pub(crate) comment: Option<String>,
    pub(crate) interface: u32,
}

fn identity(node: u8) -> [u8; 8] {
    [2, 0, 0, 0xff, 0xfe, 0, 0, node]
}

pub(crate) fn timestamp(ns: i64) -> Vec<u8> {
    [&(ns / SECOND).to_be_bytes()[2..], &((ns % SECOND) as u32).to_be_bytes()].concat()
}

pub(crate) fn scaled(ppm: i64) -> [u8; 4] {
    (((ppm << 41) / 1_000_000) as i32).to_be_bytes()
}

/// The grandmaster's time at a time of the capture.
pub(crate) fn grandmaster_time(time: i64) -> i64 {
    500 * SECOND + time + time * RATE_PPM / 1_000_000
}

impl Frame {
    pub(crate) fn new(time: i64, node: u8, kind: u8, sequence: u16, log_interval: i8, body: &[u8]) -> Self {
        let bytes = [&[1, 0x80, 0xc2, 0, 0, 0x0e, 2, 0, 0, 0, 0, node, 0x88, 0xf7][..], &[0; 34], body].concat();
        let mut frame = Self { time, bytes, comment: None, interface: 0 };
        frame.set(0, &[0x10 | kind, 0x12]);
        frame.set(2, &(34 + body.len() as u16).to_be_bytes());
        frame.set(6, &[if matches!(kind, SYNC | RESPONSE) { 2 } else { 0 }]);
        frame.set(20, &[&identity(node)[..], &[0, 1], &sequence.to_be_bytes(), &[5, log_interval as u8]].concat());
        frame
    }

    /// Overwrites bytes, counted from the start of the message.
    pub(crate) fn set(&mut self, offset: usize, bytes: &[u8]) {
        self.bytes[14 + offset..][..bytes.len()].copy_from_slice(bytes);
    }

    /// Cuts the message to a length.
    pub(crate) fn cut(&mut self, length: u16) {
        self.bytes.truncate(14 + usize::from(length));
        self.set(2, &length.to_be_bytes());
    }

    /// A copy, as another node would send it a little later.
    pub(crate) fn sent_by(&self, node: u8) -> Self {
        let mut copy = Self { time: self.time + MS, ..self.clone() };
        (copy.bytes[11], copy.bytes[14 + 27]) = (node, node);
        copy
    }

    pub(crate) fn kind(&self) -> u8 {
        self.bytes[14] & 0xf
    }

    pub(crate) fn node(&self) -> u8 {
        self.bytes[11]
    }

    pub(crate) fn sequence(&self) -> u16 {
        u16::from_be_bytes([self.bytes[44], self.bytes[45]])
    }

    pub(crate) fn is(&self, kind: u8, sequence: u16) -> bool {
        (self.kind(), self.sequence()) == (kind, sequence)
    }

    /// Whether it is a Sync or a Follow_Up.
    pub(crate) fn carries_time(&self) -> bool {
        matches!(self.kind(), SYNC | FOLLOW_UP)
    }
}

/// Twelve seconds in which node 1 relays the time of node 9 to node 2, and answers that one's Pdelay.
pub(crate) fn link() -> Vec<Frame> {
    let mut frames = Vec::new();
    for sequence in 0..96 {
        let time = i64::from(sequence) * 125 * MS + i64::from(sequence % 7) * 1013;
        let tlv = [&[0, 3, 0, 28, 0, 0x80, 0xc2, 0, 0, 1][..], &scaled(RATE_PPM), &[0; 18]].concat();
        frames.push(Frame::new(time, 1, SYNC, sequence, -3, &[0; 10]));
        frames.push(Frame::new(
            time + MS,
            1,
            FOLLOW_UP,
            sequence,
            -3,
            &[timestamp(grandmaster_time(time)), tlv].concat(),
        ));
    }
    for sequence in 0..12 {
        let time = i64::from(sequence) * SECOND + 50 * MS;
        let answer = |stamp| [&timestamp(7 * SECOND + stamp)[..], &identity(2), &[0, 1]].concat();
        frames.push(Frame::new(time, 2, REQUEST, sequence, 0, &[0; 20]));
        frames.push(Frame::new(time + MS, 1, RESPONSE, sequence, 127, &answer(time)));
        frames.push(Frame::new(time + 2 * MS, 1, RESPONSE_FOLLOW_UP, sequence, 127, &answer(time + MS)));
        let rank = [246, 248, 0xfe, 0xff, 0xff, 248];
        let body = [&[0; 13][..], &rank, &identity(9), &[0, 1, 0xa0, 0, 8, 0, 16], &identity(9), &identity(1)].concat();
        frames.push(Frame::new(time + 20 * MS, 1, ANNOUNCE, sequence, 0, &body));
    }
    frames.sort_by_key(|frame| frame.time);
    frames
}

/// The link, with a change to each frame that is chosen.
pub(crate) fn changed(is_chosen: impl Fn(&Frame) -> bool, change: impl FnMut(&mut Frame)) -> Vec<Frame> {
    let mut frames = link();
    frames.iter_mut().filter(|frame| is_chosen(frame)).for_each(change);
    frames.sort_by_key(|frame| frame.time);
    frames
}

pub(crate) fn without(is_chosen: impl Fn(&Frame) -> bool) -> Vec<Frame> {
    link().into_iter().filter(|frame| !is_chosen(frame)).collect()
}

/// The link, with the frames that `added` makes of its own.
pub(crate) fn with(added: impl FnMut(&Frame) -> Option<Frame>) -> Vec<Frame> {
    let mut frames = link();
    frames.extend(link().iter().filter_map(added));
    frames.sort_by_key(|frame| frame.time);
    frames
}

pub(crate) fn judge_as(profile: Profile, frames: &[Frame]) -> Judgement {
    let mut checker = Checker::new(profile);
    for frame in frames {
        let mut packet = Packet::ethernet(frame.time.into(), &frame.bytes);
        (packet.interface, packet.comments) = (frame.interface, frame.comment.iter().cloned().collect());
        checker.take(&packet);
    }
    checker.finish()
}

pub(crate) fn judge(frames: &[Frame]) -> Judgement {
    judge_as(Profile::default(), frames)
}

/// The findings in short: `rule` for an error and `rule?` for a warning, each with its count.
pub(crate) fn brief(judgement: &Judgement) -> String {
    let findings = judgement.findings.iter().map(|finding| {
        format!(
            "{}{} {}",
            finding.rule.name(),
            if finding.severity == Severity::Error { "" } else { "?" },
            finding.count
        )
    });
    findings.collect::<Vec<_>>().join(", ")
}
