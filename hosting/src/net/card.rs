//! A machine's network cards.

use std::collections::{BTreeMap, VecDeque};

use super::timestamping::OwedTimestamp;

use crate::files::FileId;
use crate::{Interface, Transmit};

pub(super) const MTU: usize = 1500;
pub(super) const SPEED_MBPS: u32 = 1000;
pub(super) const LOOPBACK_INDEX: i32 = 1;
/// `HWTSTAMP_TX_ONESTEP_SYNC`.
pub(super) const ONE_STEP_SYNC: i32 = 2;

#[derive(Debug)]
pub(super) struct Card {
    pub(super) index: i32,
    pub(super) name: String,
    pub(super) mac: [u8; 6],
    pub(super) has_carrier: bool,
    /// The `tx_type` that `SIOCSHWTSTAMP` has set: off, on, or [`ONE_STEP_SYNC`].
    pub(super) transmit_type: i32,
    /// Any filter but zero stamps every frame.
    pub(super) receive_filter: i32,
}

impl Card {
    /// `None` for the loopback interface.
    pub(super) fn port(&self) -> Option<usize> {
        usize::try_from(self.index - LOOPBACK_INDEX - 1).ok()
    }

    pub(super) fn hardware_type(&self) -> u16 {
        if self.port().is_some() { libc::ARPHRD_ETHER } else { libc::ARPHRD_LOOPBACK }
    }

    pub(super) fn flags(&self) -> i32 {
        let kind = if self.port().is_some() { libc::IFF_BROADCAST | libc::IFF_MULTICAST } else { libc::IFF_LOOPBACK };
        libc::IFF_UP | kind | if self.has_carrier { libc::IFF_RUNNING | libc::IFF_LOWER_UP } else { 0 }
    }
}

#[derive(Debug)]
pub(crate) struct Network {
    /// The loopback interface, then the ports.
    pub(super) cards: Vec<Card>,
    pub(crate) transmits: VecDeque<Transmit>,
    pub(super) owed: VecDeque<OwedTimestamp>,
    pub(super) tokens: u64,
    /// The Unix sockets whose names are not paths.
    pub(super) abstract_names: BTreeMap<Vec<u8>, FileId>,
}

impl Network {
    pub(crate) fn new(interfaces: &[Interface]) -> Result<Self, String> {
        let mut cards: Vec<Card> = Vec::new();
        for (index, Interface { name, mac }) in
            (LOOPBACK_INDEX..).zip([&Interface::new("lo", [0; 6])].into_iter().chain(interfaces))
        {
            if !(1..libc::IFNAMSIZ).contains(&name.len()) || name.contains(['/', '\0', ' ']) {
                return Err(format!(
                    "{name:?} is not an interface name: use 1 to 15 bytes, without a slash or a space"
                ));
            }
            if cards.iter().any(|card| card.name == *name) {
                return Err(format!("there is already an interface named {name}"));
            }
            cards.push(Card {
                index,
                name: name.clone(),
                mac: *mac,
                has_carrier: true,
                transmit_type: 0,
                receive_filter: 0,
            });
        }
        Ok(Self {
            cards,
            transmits: VecDeque::new(),
            owed: VecDeque::new(),
            tokens: 0,
            abstract_names: BTreeMap::new(),
        })
    }

    pub(super) fn by_index(&self, index: i32) -> Option<&Card> {
        self.cards.get(usize::try_from(index.checked_sub(LOOPBACK_INDEX)?).ok()?)
    }

    pub(super) fn by_name(&self, name: &[u8]) -> Option<&Card> {
        self.cards.iter().find(|card| card.name.as_bytes() == name)
    }

    pub(super) fn port(&self, port: usize) -> Option<&Card> {
        self.cards[1..].get(port)
    }

    pub(super) fn port_mut(&mut self, port: usize) -> Option<&mut Card> {
        self.cards[1..].get_mut(port)
    }
}
