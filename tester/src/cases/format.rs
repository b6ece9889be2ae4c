//! The form and the rhythm of what the device sends.

use captures::{Checker, Packet, Severity};
use emulation::TrueTime;
use gptp::{PdelayConvention, Span};

use crate::bench::{Bench, START_LIMIT};
use crate::case::{Case, Need, STANDARD};
use crate::field::*;
use crate::frame::{GPTP_ADDRESS, IEEE_802_1, Kind, NO_INTERVAL};
use crate::outcome::{Check, Record};

pub(super) const CASES: &[Case] = &[
    Case {
        id: "format.pdelay-request",
        title: "Pdelay_Req has the right address, header and length",
        needs: &[Need::Requester],
        seconds: 5,
        limits: HEADER,
        run: |b| {
            b.expect_to_hear(0)?;
            b.step("Pdelay responses");
            for port in 0..b.setup.ports() {
                for request in b.expect_several(port, Kind::PdelayReq, 3, START_LIMIT)? {
                    expect_header(b, &request)?;
                    b.expect_field(&request, LENGTH, 54)?;
                }
            }
            Ok(())
        },
        ..Case::ANY
    },
    Case {
        id: "format.pdelay-response",
        title: "Pdelay_Resp and its follow-up have the right address, header and length",
        needs: &[Need::Responder],
        seconds: 4,
        limits: HEADER,
        run: |b| {
            b.step("Pdelay requests");
            b.neighbors[0].request.is_on = true;
            for (port, kind) in
                (0..b.setup.ports()).flat_map(|port| [(port, Kind::PdelayResp), (port, Kind::PdelayFollowUp)])
            {
                for answer in b.expect_several(port, kind, 2, START_LIMIT)? {
                    expect_header(b, &answer)?;
                    b.expect_field(&answer, LENGTH, 54)?;
                    b.expect_field(&answer, LOG_INTERVAL, NO_INTERVAL)?;
                    if kind == Kind::PdelayResp {
                        b.expect_field(&answer, TWO_STEP, 1)?;
                    }
                }
            }
            Ok(())
        },
        ..Case::ANY
    },
    Case {
        id: "format.sync",
        title: "Sync and Follow_Up have the right address, header, length and information TLV",
        needs: &[Need::Transmitter],
        seconds: 15,
        limits: HEADER,
        run: |b| {
            let port = b.start_sending()?;
            let since = b.step("Pdelay only");
            let is_one_step = b.setup.settings().one_step;
            for sync in b.expect_several(port, Kind::Sync, 12, START_LIMIT)? {
                expect_header(b, &sync)?;
                b.expect_field(&sync, TWO_STEP, !is_one_step)?;
                if is_one_step { expect_information(b, &sync) } else { b.expect_field(&sync, LENGTH, 44) }?;
            }
            let pairs = b.syncs_since(port, since);
            b.require(!pairs.is_empty(), "a Follow_Up with the sequenceId of each Sync", "none")?;
            pairs.iter().try_for_each(|pair| {
                expect_header(b, &pair.follow_up)?;
                expect_information(b, &pair.follow_up)?;
                [SOURCE, LOG_INTERVAL]
                    .into_iter()
                    .try_for_each(|it| b.expect_field(&pair.follow_up, it, pair.sync.frame.get(it)))
            })
        },
        ..Case::ANY
    },
    Case {
        id: "format.announce",
        title: "Announce has the right address and header, and a path trace that ends with its sender",
        profiles: STANDARD,
        needs: &[Need::Election, Need::Transmitter],
        seconds: 15,
        limits: HEADER,
        run: |b| {
            let port = b.start_sending()?;
            b.step("Pdelay only");
            for announce in b.expect_several(port, Kind::Announce, 3, START_LIMIT)? {
                let frame = &announce.frame;
                expect_header(b, &announce)?;
                b.expect_field(&announce, PATH_TYPE, 8)?;
                b.expect_field(&announce, PATH_LENGTH, 8 * (frame.get(STEPS_REMOVED) + 1))?;
                let path = frame.path().unwrap_or_default();
                let ends = [path.first(), path.last()].map(|clock| clock.map(|&clock| i128::from(clock)));
                if ends != [GRANDMASTER, SOURCE_CLOCK].map(|field| Some(frame.get(field))) {
                    let expected = "a path trace from the grandmaster to the sender";
                    return Err(b.failure_in(&announce, expected, format!("{path:016x?}")));
                }
            }
            Ok(())
        },
        ..Case::ANY
    },
    Case {
        id: "format.port-identity",
        title: "All messages bear one clock identity, and each port a number of its own",
        needs: &[Need::DeviceTime],
        seconds: 15,
        limits: "A time-aware system has one clockIdentity, and numbers its ports (802.1AS, as in every open stack).",
        run: |b| {
            let since = b.now();
            b.neighbors[0].request.is_on = true;
            b.start_working()?;
            b.step("Pdelay and time, as a well-behaved neighbor");
            b.wait(b.setup.settings().pdelay_interval * 3)?;
            let own: Vec<_> =
                b.records_since(since).iter().filter(|it| it.from_device && it.frame.kind().is_some()).collect();
            b.require(!own.is_empty(), "gPTP messages", "none")?;
            for record in &own {
                let first = own.iter().find(|first| first.port == record.port).unwrap_or(record);
                b.expect_field(record, SOURCE_CLOCK, own[0].frame.get(SOURCE_CLOCK))?;
                b.expect_field(record, SOURCE_PORT, first.frame.get(SOURCE_PORT))?;
                if record.port != own[0].port && record.frame.get(SOURCE_PORT) == own[0].frame.get(SOURCE_PORT) {
                    return Err(b.failure_in(record, "a portNumber of its own for each port", "the same on both"));
                }
            }
            Ok(())
        },
        ..Case::ANY
    },
    Case {
        id: "format.while-working",
        title: "Every message has the right header while the device takes or gives time, Signaling too",
        needs: &[Need::DeviceTime],
        seconds: 20,
        limits: HEADER,
        run: |b| {
            let since = b.now();
            b.start_working()?;
            b.step("Pdelay and time, as a well-behaved neighbor");
            b.wait(Span::from_secs(10))?;
            let mut own = b.records_since(since).iter().filter(|it| it.from_device && it.frame.kind().is_some());
            own.try_for_each(|record| expect_header(b, record))
        },
        ..Case::ANY
    },
    Case {
        id: "format.sequence-numbers",
        title: "Each type of message counts up by one, past 255 too",
        needs: &[Need::Transmitter],
        seconds: 45,
        limits: "Each port keeps a sequenceId for each of Sync, Announce and Pdelay_Req (802.1AS, as in linuxptp).",
        run: |b| {
            let port = b.start_sending()?;
            let since = b.step("Pdelay only");
            b.expect_several(port, Kind::Sync, 260, START_LIMIT)?;
            for kind in Kind::PERIODIC {
                for pair in b.messages_since(port, kind, since).windows(2) {
                    b.expect_field(&pair[1], SEQUENCE, (pair[0].frame.get(SEQUENCE) + 1) & SEQUENCE.max())?;
                }
            }
            Ok(())
        },
        ..Case::ANY
    },
    Case {
        id: "format.sync-interval",
        title: "Sync comes at the configured interval, and states it",
        needs: &[Need::Transmitter],
        seconds: 15,
        limits: INTERVAL,
        run: |b| {
            let port = b.start_sending()?;
            b.step("no interval request; --set gptp.sync_interval gives the device's own");
            b.expect_interval(port, Kind::Sync, b.setup.settings().sync_interval)
        },
        ..Case::ANY
    },
    Case {
        id: "format.announce-interval",
        title: "Announce comes at the configured interval, and states it",
        profiles: STANDARD,
        needs: &[Need::Election, Need::Transmitter],
        seconds: 15,
        limits: INTERVAL,
        run: |b| {
            let port = b.start_sending()?;
            b.step("no interval request; --set gptp.announce_interval gives the device's own");
            b.expect_interval(port, Kind::Announce, b.setup.settings().announce_interval)
        },
        ..Case::ANY
    },
    Case {
        id: "format.pdelay-interval",
        title: "Pdelay_Req comes at the configured interval, and states it or 127",
        needs: &[Need::Requester],
        seconds: 15,
        limits: INTERVAL,
        run: |b| {
            b.expect_to_hear(0)?;
            b.step("no interval request; --set gptp.pdelay_interval gives the device's own");
            (0..b.setup.ports())
                .try_for_each(|port| b.expect_interval(port, Kind::PdelayReq, b.setup.settings().pdelay_interval))
        },
        ..Case::ANY
    },
    Case {
        id: "format.capture-rules",
        title: "Its steady traffic breaks none of the rules of `decode --check`",
        needs: &[Need::DeviceTime],
        seconds: 30,
        limits: "No finding of severity error about the device's messages in 20 s. The page on captures has the rules.",
        run: |b| {
            b.start_working()?;
            let since = b.step("Pdelay and time, as a well-behaved neighbor");
            b.wait(Span::from_secs(20))?;
            (0..b.setup.ports()).try_for_each(|port| expect_no_finding(b, port, since))?;
            b.expect_unaffected_since(since)
        },
        ..Case::ANY
    },
];

const HEADER: &str = "The fields are as Wireshark's dissector and linuxptp have them. minorVersionPTP may be 0 or 1, and \
                      controlField that of the 2011 edition or 0.";
const INTERVAL: &str =
    "The mean and nine in ten of the intervals are within 30% (IEEE 1588's tolerance, as in `decode`).";

/// Checks what all messages have in common.
fn expect_header(b: &Bench<'_>, record: &Record) -> Check {
    let (frame, settings) = (&record.frame, b.setup.settings());
    let Some(kind) = frame.kind() else { return Err(b.failure_in(record, "a gPTP message", frame.describe())) };
    let require = |holds: bool, expected: &str, came: String| {
        if holds { Ok(()) } else { Err(b.failure_in(record, format!("{expected} in {}", frame.describe()), came)) }
    };
    let (destination, source) = (&frame.0[..6], &frame.0[6..12]);
    require(destination == GPTP_ADDRESS, "the destination 01:80:c2:00:00:0e", format!("{destination:02x?}"))?;
    require(source[0] & 1 == 0 && source != [0; 6], "the port's own source address", format!("{source:02x?}"))?;
    let vlan = |id: Option<u16>| id.map_or("no VLAN tag".into(), |id| format!("VLAN {id}"));
    require(frame.vlan() == settings.vlan, &vlan(settings.vlan), vlan(frame.vlan()))?;

    // Under CMLDS, and in the 2011 edition, Pdelay is in domain 0 whatever the domain of the time.
    let (domain, is_request) = (b.setup.domain().into(), kind == Kind::PdelayReq);
    b.expect_field(record, MAJOR_SDO_ID, if is_request && settings.pdelay == PdelayConvention::Cmlds { 2 } else { 1 })?;
    b.expect_one_of(record, DOMAIN, &[domain, if is_request { 0 } else { domain }])?;
    b.expect_field(record, VERSION, 2)?;
    b.expect_one_of(record, MINOR_VERSION, &[0, 1])?;
    b.expect_one_of(record, CONTROL, &[kind.control().into(), 0])?;
    [MINOR_SDO_ID, UNICAST, ALTERNATE].into_iter().try_for_each(|field| b.expect_field(record, field, 0))?;
    let (port, nanoseconds) = (frame.get(SOURCE_PORT), frame.get(NANOSECONDS));
    require((1..SOURCE_PORT.max()).contains(&port), "a portNumber from 1 to 65534", port.to_string())?;
    let has_timestamp = matches!(kind, Kind::FollowUp | Kind::PdelayResp | Kind::PdelayFollowUp);
    require(
        !has_timestamp || nanoseconds < 1_000_000_000,
        "a timestamp's nanoseconds under a second",
        nanoseconds.to_string(),
    )?;

    let (stated, held) = (frame.get(LENGTH) as usize, frame.payload().len());
    require(stated <= held, &format!("a messageLength of at most the {held} bytes of the frame"), stated.to_string())?;
    let whole = kind.fixed_length() + frame.tlvs().map(|(_, value)| 4 + value.len()).sum::<usize>();
    require(
        stated == whole,
        &format!("messageLength {whole}, the end of its last whole field or TLV,"),
        stated.to_string(),
    )
}

fn expect_information(b: &Bench<'_>, record: &Record) -> Check {
    b.require(record.frame.tlvs().next().is_some(), "the Follow_Up information TLV", "no TLV")?;
    let fields = [(TLV_TYPE, 3), (TLV_LENGTH, 28), (ORGANIZATION, IEEE_802_1), (SUBTYPE, 1)];
    fields.into_iter().try_for_each(|(field, value)| b.expect_field(record, field, value))
}

/// Judges one link as `decode` would, and fails for an error that is not about the tester's own messages.
fn expect_no_finding(b: &Bench<'_>, port: usize, since: TrueTime) -> Check {
    let records: Vec<_> = b.records_since(since).iter().filter(|record| record.port == port).collect();
    let mut checker = Checker::new(b.setup.profile);
    for record in &records {
        checker.take(&Packet::ethernet(record.at.since_epoch().whole_nanos().into(), record.frame.bytes()));
    }
    for finding in checker.finish().findings.iter().filter(|finding| finding.severity == Severity::Error) {
        let record = finding.frames.first().and_then(|&number| records.get(number as usize - 1));
        // An unanswered request is the tester's message, and the device's fault.
        let is_unanswered = finding.rule == captures::Rule::UnansweredPdelay && b.setup.settings().answer_pdelay;
        if let Some(record) = record.filter(|record| record.from_device != is_unanswered) {
            let expected = format!("{}, by the rule {}", finding.allowed, finding.rule.name());
            return Err(b.failure_in(record, expected, &finding.measured));
        }
    }
    Ok(())
}
