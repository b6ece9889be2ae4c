//! All that `decode` says of a capture: each message's fields, tables of derived figures, findings and charts.

mod analysis;
mod charts;
mod fields;
mod tlv_fields;

use serde::Serialize;
use serde_json::json;

use self::analysis::{Analysis, MAX_ENTRIES};
pub use self::analysis::{Exchanges, Range, Stream};
use self::charts::Collector;
pub use self::charts::{Charts, Line};
pub use self::fields::Fields;
use self::fields::extend;
use crate::envelope::Transport;
use crate::message::Header;
use crate::{Checker, Judgement, Packet, Profile};

/// How many frames a capture has, and how many messages of each kind. A TECMP frame may hold several.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Counts {
    pub frames: u64,
    pub gptp: u64,
    pub other_ptp: u64,
    pub unreadable_ptp: u64,
    pub not_ptp: u64,
}

/// What is printed after the messages.
#[derive(Debug, Serialize)]
pub struct Decoded {
    pub counts: Counts,
    /// How many of the frames without PTP were of each kind.
    pub not_ptp: Fields,
    /// Frames with a pcapng comment, such as those that a fault affected.
    pub commented_frames: u64,
    pub streams: Vec<Stream>,
    pub pdelay: Vec<Exchanges>,
    pub profile: &'static str,
    #[serde(flatten)]
    pub judgement: Judgement,
    pub notices: Vec<String>,
    /// Whether the whole file was read, and if not, why.
    pub complete: bool,
    pub error: Option<String>,
    #[serde(skip)]
    pub charts: Charts,
}

/// Takes a message's fields, and the bytes that follow the message in its frame.
type Show<'a> = &'a mut dyn FnMut(Fields, &[u8]);

/// Takes the packets of one capture, in order.
#[derive(Debug)]
pub struct Decoder {
    profile: Profile,
    checker: Checker,
    counts: Counts,
    commented_frames: u64,
    analysis: Analysis,
    charts: Option<Collector>,
}

impl Decoder {
    pub fn new(profile: Profile, with_charts: bool) -> Self {
        let (checker, charts) = (Checker::new(profile), with_charts.then(Collector::default));
        Self { profile, checker, counts: Counts::default(), commented_frames: 0, analysis: Analysis::default(), charts }
    }

    pub fn frames(&self) -> u64 {
        self.counts.frames
    }

    /// Takes a packet. Naming a message's fields takes far longer than all the rest, so it is done only for `show`.
    pub fn take(&mut self, packet: &Packet<'_>, mut show: Option<Show<'_>>) {
        self.counts.frames += 1;
        self.commented_frames += u64::from(!packet.comments.is_empty());
        let mut has_ptp = false;
        self.checker.take_and_show(packet, |elapsed, envelope, message| {
            has_ptp = true;
            // Version 1, which exists only over UDP, has another header.
            let readable =
                message.filter(|it| it.header.version == Header::VERSION || envelope.transport == Transport::Ethernet);
            let frame = || fields::of_frame(self.counts.frames, elapsed, packet, envelope);
            let Some(message) = readable else {
                if let Some(show) = &mut show {
                    let error = match message {
                        Some(_) => "not PTP version 2",
                        None if packet.snapped => fields::SNAPPED,
                        None => "the frame ends before its header does",
                    };
                    let mut fields = frame();
                    extend(&mut fields, json!({ "gptp": false, "error": error }));
                    show(fields, &[]);
                }
                self.counts.unreadable_ptp += 1;
                return;
            };
            let not_gptp = fields::why_not_gptp(envelope, &message.header);
            let derived = self.analysis.take(message, not_gptp.is_none(), envelope, elapsed);
            if let Some(charts) = &mut self.charts {
                charts.take(elapsed, message, &derived);
            }
            if let Some(show) = &mut show {
                let mut fields = frame();
                extend(
                    &mut fields,
                    json!({ "gptp": not_gptp.is_none(), "not_gptp": not_gptp.map(|why| why.to_string()) }),
                );
                fields::add_message(&mut fields, message);
                derived.add_to(&mut fields);
                show(fields, message.trailer());
            }
            *(if not_gptp.is_none() { &mut self.counts.gptp } else { &mut self.counts.other_ptp }) += 1;
        });
        self.counts.not_ptp += u64::from(!has_ptp);
    }

    /// `error` says why the file was not read to its end.
    pub fn finish(self, error: Option<String>) -> Decoded {
        let unread = &self.checker.unwrapper.unread.0;
        let not_ptp = unread.iter().map(|(kind, &count)| (kind.to_string(), count.into())).collect();
        let hidden = unread.keys().filter(|kind| kind.may_hide_ptp());
        let mut notices: Vec<_> =
            hidden.map(|kind| format!("frames that cannot be looked into count as not PTP: {kind}")).collect();
        if self.analysis.overflowed {
            notices.push(format!("the tables cover only the first {MAX_ENTRIES} streams and exchanges"));
        }
        let (streams, pdelay) = self.analysis.finish();
        Decoded {
            counts: self.counts,
            not_ptp,
            commented_frames: self.commented_frames,
            streams,
            pdelay,
            profile: self.profile.name(),
            judgement: self.checker.finish(),
            notices,
            complete: error.is_none(),
            error,
            charts: self.charts.map(Collector::finish).unwrap_or_default(),
        }
    }
}
