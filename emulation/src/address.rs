//! The MAC addresses and clock identities of nodes. Each encodes its node's number.

use gptp::ClockIdentity;

/// The MAC address of a node's port. Other stacks make their clock identity from it, which lets the meter name them.
pub fn port_mac(node: usize, port: usize) -> [u8; 6] {
    let [_, high, middle, low] = (node as u32).to_be_bytes();
    [0x02, 0x00, high, middle, low, port as u8]
}

/// The node whose [`port_mac`] a clock identity was made from.
pub(crate) fn node_of(identity: ClockIdentity) -> Option<usize> {
    match identity.0.to_be_bytes() {
        [0x02, 0x00, high, 0xff, 0xfe, middle, low, _] => Some(u32::from_be_bytes([0, high, middle, low]) as usize),
        _ => None,
    }
}

pub(crate) fn identity_of(node: usize) -> ClockIdentity {
    ClockIdentity::from_mac(port_mac(node, 0))
}
