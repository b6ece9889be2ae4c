//! Finds the device's messages in the record.

use emulation::TrueTime;
use gptp::Span;

use super::Bench;
use crate::field::{Field, LOG_INTERVAL, SEQUENCE, TWO_STEP};
use crate::frame::{Kind, NO_INTERVAL};
use crate::neighbor::log_interval;
use crate::outcome::{Check, Record, show};

/// A Sync of the device's, with the message that holds its time.
#[derive(Clone, Debug)]
pub(crate) struct TimedSync {
    pub(crate) sync: Record,
    /// A one-step Sync stands for its own Follow_Up.
    pub(crate) follow_up: Record,
}

impl TimedSync {
    /// The grandmaster's time when the Sync left, as the device states it.
    pub(crate) fn time(&self) -> Span {
        let is_one_step = self.follow_up.frame.is(Kind::Sync);
        self.follow_up.frame.time() + if is_one_step { Span::ZERO } else { self.sync.frame.correction() }
    }

    pub(crate) fn rate_ppm(&self) -> f64 {
        self.follow_up.frame.rate_ppm()
    }

    /// The pair that the first record completes. The others are what came before it, latest first.
    pub(super) fn ending_with<'a>(last: &Record, earlier: impl Iterator<Item = &'a Record>) -> Option<Self> {
        /// How many frames back a Follow_Up's Sync is looked for.
        const REACH: usize = 64;
        let frame = &last.frame;
        let sync = match frame.kind() {
            Some(Kind::Sync) if frame.get(TWO_STEP) == 0 && frame.tlvs().next().is_some() => last,
            Some(Kind::FollowUp) => earlier
                .take(REACH)
                .find(|sync| sync.is(last.port, Kind::Sync) && sync.frame.get(SEQUENCE) == frame.get(SEQUENCE))?,
            _ => return None,
        };
        Some(Self { sync: sync.clone(), follow_up: last.clone() })
    }
}

impl Record {
    /// Whether the device sent it on this port, and it is of this kind.
    pub(crate) fn is(&self, port: usize, kind: Kind) -> bool {
        self.from_device && self.port == port && self.frame.is(kind)
    }
}

impl Bench<'_> {
    /// All frames in both directions from an instant on.
    pub(crate) fn records_since(&self, since: TrueTime) -> &[Record] {
        let count = self.records.iter().rev().take_while(|record| record.at >= since).count();
        &self.records[self.records.len() - count..]
    }

    /// The device's messages of one kind on a port, from an instant on.
    pub(crate) fn messages_since(&self, port: usize, kind: Kind, since: TrueTime) -> Vec<Record> {
        self.records_since(since).iter().filter(|record| record.is(port, kind)).cloned().collect()
    }

    /// The device's complete Syncs on a port, from an instant on.
    pub(crate) fn syncs_since(&self, port: usize, since: TrueTime) -> Vec<TimedSync> {
        let records = self.records_since(since);
        let own = records.iter().enumerate().filter(|(_, record)| record.from_device && record.port == port);
        own.filter_map(|(index, last)| TimedSync::ending_with(last, records[..index].iter().rev())).collect()
    }

    /// Waits for the device's next message of a kind, which must come within `limit`.
    pub(crate) fn expect(&mut self, port: usize, kind: Kind, limit: Span) -> Check<Record> {
        let found = self.wait_for_frame(limit, |record| record.is(port, kind))?;
        found.ok_or_else(|| self.failure(format!("{} on port {port} within {}", kind.name(), show(limit)), "none"))
    }

    /// Waits for the device's next `count` messages of a kind, each of which must come within `limit`.
    pub(crate) fn expect_several(&mut self, port: usize, kind: Kind, count: usize, limit: Span) -> Check<Vec<Record>> {
        (0..count).map(|_| self.expect(port, kind, limit)).collect()
    }

    /// Fails unless a field of a message has one of these values.
    pub(crate) fn expect_one_of(&self, record: &Record, field: Field, values: &[i128]) -> Check {
        let value = record.frame.get(field);
        if values.contains(&value) {
            return Ok(());
        }
        let mut allowed: Vec<_> = values.iter().map(|&value| field.show(value)).collect();
        allowed.dedup();
        let expected = format!("{} {} in {}", field.name, allowed.join(" or "), record.frame.describe());
        Err(self.failure_in(record, expected, field.show(value)))
    }

    pub(crate) fn expect_field(&self, record: &Record, field: Field, value: impl Into<i128>) -> Check {
        self.expect_one_of(record, field, &[value.into()])
    }

    /// Fails unless a port's next messages of a kind state this interval, and keep to it.
    pub(crate) fn expect_interval(&mut self, port: usize, kind: Kind, interval: Span) -> Check {
        /// The share by which an interval may be off.
        const TOLERANCE: f64 = 0.3;
        let count = (4.0 / interval.secs()).clamp(5.0, 30.0) as usize;
        let messages = self.expect_several(port, kind, count + 1, interval * 3 + Span::from_secs(3))?;
        let stated = log_interval(interval).into();
        let allowed = [stated, if kind == Kind::PdelayReq { NO_INTERVAL.into() } else { stated }];
        messages.iter().try_for_each(|message| self.expect_one_of(message, LOG_INTERVAL, &allowed))?;

        let expected = format!("{} every {}, within 30%", kind.name(), show(interval));
        let is_off =
            |length: Span| (length - interval).abs() > self.widened(Span::from_secs_f64(interval.secs() * TOLERANCE));
        let mean = Span::from_secs_f64((messages[count].at - messages[0].at).secs() / count as f64);
        self.require(!is_off(mean), &expected, format!("a mean interval of {}", show(mean)))?;
        let off: Vec<_> = messages.windows(2).filter(|pair| is_off(pair[1].at - pair[0].at)).collect();
        match off.get(count.div_ceil(10)) {
            Some(pair) => {
                let came = format!(
                    "{} of {count} intervals beyond that, such as {}",
                    off.len(),
                    show(pair[1].at - pair[0].at)
                );
                Err(self.failure_in(&pair[1], expected, came))
            }
            None => Ok(()),
        }
    }

    /// Fails unless the rate ratio in a port's Follow_Ups is the rate of its Syncs' time over that of its Pdelay
    /// timestamps. That holds whether or not the device steers its clock.
    pub(crate) fn expect_true_rate_ratio(&mut self, port: usize) -> Check {
        const LIMIT_PPM: f64 = 0.5;
        let since = self.now();
        self.neighbors[port].request.is_on = true;
        let responses = self.expect_several(port, Kind::PdelayResp, 6, self.neighbors[port].request.interval() * 3)?;
        let (first, last) = (&responses[0], &responses[5]);
        let syncs = self.syncs_since(port, since);
        let syncs: Vec<_> = syncs.iter().filter(|pair| pair.sync.at >= first.at).collect();
        let [first_sync, .., last_sync] = syncs[..] else { return Err(self.failure("Sync with Follow_Up", "too few")) };

        // A response states when the request arrived, so its clock is held against the tester's requests.
        let asked = |response: &Record| {
            let is_request = |it: &&Record| !it.from_device && it.port == port && it.frame.is(Kind::PdelayReq);
            let mut requests = self.records.iter().rev().filter(is_request);
            requests.find(|it| it.frame.get(SEQUENCE) == response.frame.get(SEQUENCE)).map_or(response.at, |it| it.at)
        };
        let length = last_sync.sync.at - first_sync.sync.at;
        let local = (last.frame.timestamp() - first.frame.timestamp()).nanos() / (asked(last) - asked(first)).nanos();
        let measured = ((last_sync.time() - first_sync.time()).nanos() / length.nanos() / local - 1.0) * 1e6;
        let stated = syncs.iter().map(|pair| pair.rate_ppm()).sum::<f64>() / syncs.len() as f64;
        let limit = LIMIT_PPM + self.widened(Span::ZERO).nanos() / length.nanos() * 1e6;
        if (stated - measured).abs() <= limit {
            return Ok(());
        }
        let expected = format!(
            "a rate ratio within {limit:.2} ppm of {measured:+.2} ppm, the rate of its Syncs' time over that of its Pdelay timestamps"
        );
        Err(self.failure_in(&last_sync.follow_up, expected, format!("{stated:+.2} ppm")))
    }
}
