//! The requests of netdevice(7), of ethtool, and of hardware timestamping.

use nix::errno::Errno;

use super::card::{Card, MTU, ONE_STEP_SYNC, SPEED_MBPS};
use super::timestamping::flag;
use crate::Machine;
use crate::bytes::Fields;
use crate::bytes::TimeFormat::{Timespec, Timeval};
use crate::calls::{Call, DONE, Outcome};
use crate::files::FileId;

const SIOCOUTQ: u32 = 0x5411;
const SIOCGSTAMP: u32 = 0x8906;
const SIOCGSTAMPNS: u32 = 0x8907;
const SIOCGIFNAME: u32 = 0x8910;
const SIOCGIFCONF: u32 = 0x8912;
const SIOCGIFFLAGS: u32 = 0x8913;
const SIOCSIFFLAGS: u32 = 0x8914;
const SIOCGIFADDR: u32 = 0x8915;
const SIOCGIFBRDADDR: u32 = 0x8919;
const SIOCGIFNETMASK: u32 = 0x891b;
const SIOCGIFMTU: u32 = 0x8921;
const SIOCGIFHWADDR: u32 = 0x8927;
const SIOCADDMULTI: u32 = 0x8931;
const SIOCDELMULTI: u32 = 0x8932;
const SIOCGIFINDEX: u32 = 0x8933;
const SIOCGIFTXQLEN: u32 = 0x8942;
const SIOCETHTOOL: u32 = 0x8946;
const SIOCSHWTSTAMP: u32 = 0x89b0;
const SIOCGHWTSTAMP: u32 = 0x89b1;

const ETHTOOL_GSET: u32 = 1;
const ETHTOOL_GDRVINFO: u32 = 3;
const ETHTOOL_GLINK: u32 = 0xa;
const ETHTOOL_GET_TS_INFO: u32 = 0x41;
const ETHTOOL_GLINKSETTINGS: u32 = 0x4c;

/// Where the value starts in `ifreq`, after the name.
const VALUE: usize = 16;
/// The last of the receive filters, `HWTSTAMP_FILTER_NTP_ALL`.
const LAST_FILTER: i32 = 15;
const FULL_DUPLEX: u8 = 1;

impl Machine {
    pub(crate) fn socket_ioctl(&mut self, call: &mut Call, id: FileId, request: u32) -> Outcome {
        match request {
            // Nothing waits to be sent, and no interface has an IP address.
            SIOCOUTQ | SIOCGIFCONF => call.memory.write(call.arg(2), [0; 4]),
            SIOCGSTAMP | SIOCGSTAMPNS => {
                let stamp = self.files.socket(id).timestamping.last.ok_or(Errno::ENOENT)?;
                call.memory.write(call.arg(2), if request == SIOCGSTAMP { Timeval } else { Timespec }.encode(stamp));
            }
            SIOCGIFNAME => {
                let card =
                    self.network.by_index(call.memory.array::<20>(call.arg(2))?.i32_at(VALUE)).ok_or(Errno::ENODEV)?;
                call.memory.write(call.arg(2), [card.name.as_bytes(), &[0]].concat());
            }
            0x8911..=0x89ff => return self.card_ioctl(call, request),
            _ => return Err(self.unknown_ioctl(call, "a socket")),
        }
        DONE
    }

    fn card_ioctl(&mut self, call: &mut Call, request: u32) -> Outcome {
        let argument = call.memory.array::<40>(call.arg(2))?;
        let card = self.network.by_name(argument[..VALUE - 1].until_nul()).ok_or(Errno::ENODEV)?;
        let data = argument.u64_at(VALUE);
        let value = match request {
            SIOCGIFINDEX => card.index.to_le_bytes().to_vec(),
            SIOCGIFFLAGS => (card.flags() as u16).to_le_bytes().to_vec(),
            SIOCGIFMTU => (MTU as u32).to_le_bytes().to_vec(),
            SIOCGIFTXQLEN => 1000u32.to_le_bytes().to_vec(),
            SIOCGIFHWADDR => [&card.hardware_type().to_le_bytes()[..], &card.mac].concat(),
            SIOCGIFADDR | SIOCGIFBRDADDR | SIOCGIFNETMASK => return Err(Errno::EADDRNOTAVAIL),
            // A card passes every frame anyway.
            SIOCADDMULTI | SIOCDELMULTI => return DONE,
            SIOCSIFFLAGS if argument.i32_at(VALUE) & libc::IFF_UP != 0 => return DONE,
            SIOCSIFFLAGS => return Err(self.refuse(call, "an interface to be taken down", Errno::EPERM)),
            SIOCSHWTSTAMP | SIOCGHWTSTAMP => {
                return self.configure_timestamping(
                    call,
                    card.port().ok_or(Errno::EOPNOTSUPP)?,
                    data,
                    request == SIOCSHWTSTAMP,
                );
            }
            SIOCETHTOOL => {
                let command = call.memory.i32(data)? as u32;
                let Some(reply) = ethtool(call, card, command, data)? else {
                    return Err(self.refuse(call, format!("ethtool command {command:#x}"), Errno::EOPNOTSUPP));
                };
                call.memory.write(data, reply);
                return DONE;
            }
            _ => return Err(self.unknown_ioctl(call, "a network interface")),
        };
        call.memory.write(call.arg(2) + VALUE as u64, value);
        DONE
    }

    /// Reads the `hwtstamp_config` of a port, or with `sets`, changes it.
    fn configure_timestamping(&mut self, call: &mut Call, port: usize, address: u64, sets: bool) -> Outcome {
        let card = self.network.port_mut(port).ok_or(Errno::ENODEV)?;
        if sets {
            let config = call.memory.array::<12>(address)?;
            match [0, 4, 8].map(|at| config.i32_at(at)) {
                [0 | 1, sent @ 0..=ONE_STEP_SYNC, filter @ 0..=LAST_FILTER] => {
                    (card.transmit_type, card.receive_filter) = (sent, filter);
                }
                [0 | 1, 3, _] => return Err(self.refuse(call, "one-step Pdelay responses", Errno::ERANGE)),
                [0 | 1, ..] => return Err(Errno::ERANGE),
                _ => return Err(Errno::EINVAL),
            }
        } else {
            call.memory.write(address, [0, card.transmit_type, card.receive_filter].map(i32::to_le_bytes).concat());
        }
        DONE
    }
}

/// The structure that answers `command`, or `None` if that is not served.
fn ethtool(call: &Call, card: &Card, command: u32, address: u64) -> Result<Option<Vec<u8>>, Errno> {
    let structure = |len: usize, fields: &[(usize, &[u8])]| {
        let mut bytes = vec![0; len];
        bytes.put(0, command.to_le_bytes());
        fields.iter().for_each(|(at, field)| bytes.put(*at, field));
        Some(bytes)
    };
    Ok(match command {
        ETHTOOL_GET_TS_INFO => {
            let software = flag::TX_SOFTWARE | flag::RX_SOFTWARE | flag::SOFTWARE;
            let hardware = flag::TX_HARDWARE | flag::RX_HARDWARE | flag::RAW_HARDWARE;
            // The capabilities, the clock's index, the transmit types, three reserved words, and the receive filters.
            let words = match card.port() {
                Some(_) => [software | hardware, 0, 0b111, 0, 0, 0, 0x7ffb],
                None => [software, u32::MAX, 0, 0, 0, 0, 0],
            };
            structure(44, &[(4, words.map(u32::to_le_bytes).as_flattened())])
        }
        ETHTOOL_GLINK => structure(8, &[(4, &[card.has_carrier.into()])]),
        ETHTOOL_GDRVINFO => structure(196, &[(4, b"gptp-lab")]),
        ETHTOOL_GSET => structure(44, &[(12, &(SPEED_MBPS as u16).to_le_bytes()), (14, &[FULL_DUPLEX])]),
        ETHTOOL_GLINKSETTINGS => {
            const MASK_WORDS: i8 = 3;
            // A caller with the wrong size of the link mode masks is told the right one, negated.
            if call.memory.array::<16>(address)?[15] == MASK_WORDS as u8 {
                let fields = [(4, &SPEED_MBPS.to_le_bytes()[..]), (8, &[FULL_DUPLEX]), (15, &[MASK_WORDS as u8])];
                structure(48 + 3 * 4 * MASK_WORDS as usize, &fields)
            } else {
                structure(48, &[(15, &[-MASK_WORDS as u8])])
            }
        }
        _ => None,
    })
}
