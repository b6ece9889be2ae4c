//! The machine's /sys/class/net and /sys/class/ptp.

use std::collections::BTreeMap;
use std::path::PathBuf;

use super::card::{MTU, Network, SPEED_MBPS};
use crate::calls::{Entry, MAX_ADJUSTMENT_PPB};

impl Network {
    /// Every file and folder in them.
    pub(crate) fn sysfs(&self) -> BTreeMap<PathBuf, Entry> {
        let mut tree = BTreeMap::new();
        let mut add = |path: String, entry: Entry| {
            let path = PathBuf::from(format!("/sys/class/{path}"));
            tree.extend(path.ancestors().map(|folder| (folder.to_owned(), Entry::Directory)));
            tree.insert(path, entry);
        };
        let text = |value: &dyn ToString| Entry::Text(value.to_string() + "\n");
        add("ptp/ptp0/clock_name".into(), text(&"gptp-lab"));
        add("ptp/ptp0/max_adjustment".into(), text(&MAX_ADJUSTMENT_PPB));
        for card in &self.cards {
            let entries = [
                ("address", text(&card.mac.map(|byte| format!("{byte:02x}")).join(":"))),
                ("carrier", text(&u8::from(card.has_carrier))),
                ("duplex", text(&"full")),
                ("flags", text(&format!("{:#x}", card.flags() as u16))),
                ("ifindex", text(&card.index)),
                ("mtu", text(&MTU)),
                ("operstate", text(&if card.has_carrier { "up" } else { "down" })),
                ("speed", text(&SPEED_MBPS)),
                ("type", text(&card.hardware_type())),
                // The clock belongs to the card, not to a PHY.
                ("phydev", Entry::Absent),
            ];
            entries.into_iter().for_each(|(name, entry)| add(format!("net/{}/{name}", card.name), entry));
            if card.port().is_some() {
                add(format!("net/{}/device/ptp/ptp0", card.name), Entry::Directory);
                add(format!("ptp/ptp0/device/net/{}", card.name), Entry::Directory);
            }
        }
        tree
    }
}
