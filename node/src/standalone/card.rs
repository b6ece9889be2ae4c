//! Asks a network card's driver what it can timestamp and whether it has a carrier, and switches its timestamping on.
#![allow(unsafe_code)]

use std::ffi::c_char;
use std::fmt;
use std::os::fd::{AsRawFd, BorrowedFd};

use libc::{SOF_TIMESTAMPING_RAW_HARDWARE, SOF_TIMESTAMPING_RX_HARDWARE, SOF_TIMESTAMPING_TX_HARDWARE};
use nix::errno::Errno;
use nix::net::if_::if_indextoname;

const ETHTOOL_GLINK: u32 = 0x0a;
const ETHTOOL_GET_TS_INFO: u32 = 0x41;

/// The receive filters that include gPTP's event messages, the narrowest first.
const GPTP_FILTERS: [u32; 3] =
    [libc::HWTSTAMP_FILTER_PTP_V2_L2_EVENT, libc::HWTSTAMP_FILTER_PTP_V2_EVENT, libc::HWTSTAMP_FILTER_ALL];

/// Whether frames can pass an interface.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Carrier {
    Present,
    Absent,
    SwitchedOff,
    Removed,
}

impl fmt::Display for Carrier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Present => "the link is up",
            Self::Absent => "the link is down: no carrier, so the cable is unplugged or its other end is off",
            Self::SwitchedOff => "the link is down: the interface is switched off on this host",
            Self::Removed => "the link is down: the interface has been removed",
        })
    }
}

/// What a driver can timestamp, as `ethtool -T` shows it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Capabilities {
    flags: u32,
    clock_index: i32,
    transmit_types: u32,
    receive_filters: u32,
}

impl Capabilities {
    /// The kernel itself stamps received frames, so only transmitting depends on the driver.
    pub(super) fn stamps_in_software(&self) -> bool {
        self.flags & libc::SOF_TIMESTAMPING_TX_SOFTWARE != 0
    }

    /// The index of the card's clock and the receive filter for gPTP, or what the driver lacks.
    pub(super) fn hardware(&self) -> Result<(u32, u32), &'static str> {
        let needed = SOF_TIMESTAMPING_TX_HARDWARE | SOF_TIMESTAMPING_RX_HARDWARE | SOF_TIMESTAMPING_RAW_HARDWARE;
        if self.flags & needed == 0 {
            return Err("has no hardware timestamps");
        }
        if self.flags & needed != needed || self.transmit_types & 1 << libc::HWTSTAMP_TX_ON == 0 {
            return Err("does not give hardware timestamps of both sent and received frames");
        }
        let filter = GPTP_FILTERS.into_iter().find(|filter| self.receive_filters & 1 << filter != 0);
        let filter = filter.ok_or("cannot timestamp PTP over Ethernet in hardware")?;
        Ok((self.clock_index.try_into().map_err(|_| "has no PTP hardware clock")?, filter))
    }
}

/// An interface, and any socket through which to ask about it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Card<'a> {
    pub(super) socket: BorrowedFd<'a>,
    pub(super) index: u32,
}

impl Card<'_> {
    pub(super) fn capabilities(self) -> nix::Result<Capabilities> {
        // An `ethtool_ts_info`.
        let mut words = [0; 11];
        words[0] = ETHTOOL_GET_TS_INFO;
        self.exchange(libc::SIOCETHTOOL, &mut words)?;
        let [_, flags, clock_index, transmit_types, _, _, _, receive_filters, ..] = words;
        Ok(Capabilities { flags, clock_index: clock_index as i32, transmit_types, receive_filters })
    }

    /// Has the card stamp gPTP's event messages. If it does already, nothing changes and no privilege is needed.
    pub(super) fn switch_timestamps_on(self, filter: u32) -> nix::Result<()> {
        // An `hwtstamp_config`. A driver may answer with a wider filter than it was asked for.
        let is_enough =
            |[_, transmit, filter]: [u32; 3]| transmit == libc::HWTSTAMP_TX_ON && GPTP_FILTERS.contains(&filter);
        let mut config = [0; 3];
        if self.exchange(libc::SIOCGHWTSTAMP, &mut config).is_ok() && is_enough(config) {
            return Ok(());
        }
        config = [0, libc::HWTSTAMP_TX_ON, filter];
        self.exchange(libc::SIOCSHWTSTAMP, &mut config)?;
        if is_enough(config) || config[2] == libc::HWTSTAMP_FILTER_SOME { Ok(()) } else { Err(Errno::ERANGE) }
    }

    pub(super) fn carrier(self) -> Carrier {
        let Ok(flags) = self.flags() else { return Carrier::Removed };
        // `IFF_RUNNING` can lag by a second, so ask the driver too.
        let mut link = [ETHTOOL_GLINK, 1];
        let has_link = self.exchange(libc::SIOCETHTOOL, &mut link).is_err() || link[1] != 0;
        match (flags & libc::IFF_UP != 0, flags & libc::IFF_RUNNING != 0 && has_link) {
            (false, _) => Carrier::SwitchedOff,
            (true, false) => Carrier::Absent,
            (true, true) => Carrier::Present,
        }
    }

    fn flags(self) -> nix::Result<i32> {
        let answer = self.request(libc::SIOCGIFFLAGS, std::ptr::null_mut())?;
        // SAFETY: the whole union was initialized, and any bits are a valid integer.
        Ok(unsafe { answer.ifr_ifru.ifru_flags }.into())
    }

    /// Makes a request that reads and writes `words`, which must be as long as its structure.
    fn exchange(self, request: libc::c_ulong, words: &mut [u32]) -> nix::Result<()> {
        self.request(request, words.as_mut_ptr().cast()).map(drop)
    }

    fn request(self, request: libc::c_ulong, data: *mut c_char) -> nix::Result<libc::ifreq> {
        // SAFETY: all zeros is a valid `ifreq`.
        let mut argument: libc::ifreq = unsafe { std::mem::zeroed() };
        // The name is looked up each time, since it can change while the index stays.
        let name = if_indextoname(self.index)?;
        argument.ifr_name.iter_mut().zip(name.as_bytes()).for_each(|(to, &from)| *to = from as c_char);
        argument.ifr_ifru.ifru_data = data;
        // SAFETY: each request of this module takes an `ifreq`, and at most the structure that `data` points at.
        Errno::result(unsafe { libc::ioctl(self.socket.as_raw_fd(), request as _, &raw mut argument) })?;
        Ok(argument)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_card_is_told_what_it_lacks_or_given_its_narrowest_filter() {
        let card = |flags, clock_index, receive_filters| {
            Capabilities { flags, clock_index, transmit_types: 0b11, receive_filters }.hardware()
        };
        let (udp_only, layer_2, all) = (1 << 6, 1 << 9, 1 << 1);
        assert_eq!(card(0x45, 2, layer_2 | all), Ok((2, 9)));
        assert_eq!(card(0x5f, 0, udp_only | all), Ok((0, 1)));
        for (found, lack) in [
            (card(0x1a, -1, 0), "no hardware timestamps"),
            (card(0x44, 0, all), "both sent and received"),
            (card(0x45, 0, udp_only), "over Ethernet"),
            (card(0x45, -1, all), "no PTP hardware clock"),
        ] {
            assert!(found.unwrap_err().contains(lack), "{found:?}");
        }
    }
}
