//! Finds the device that is due next.

use emulation::TrueTime;

/// Bits of a turn that name the device.
const DEVICE_BITS: u32 = 16;

/// A device and the whole nanosecond at which it is due; ties go to the lower device.
/// It reaches 78 hours and 65,536 devices, both past the scenario's limits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Turn(u64);

impl Turn {
    #[inline]
    pub(crate) fn new(device: usize, at: TrueTime) -> Self {
        let ticks = u64::try_from(at.since_epoch().ticks()).unwrap_or(u64::MAX);
        Self(ticks >> DEVICE_BITS << DEVICE_BITS | device as u64)
    }

    #[inline]
    pub(crate) fn device(self) -> usize {
        self.0 as u16 as usize
    }
}

/// A tournament tree. An update walks to the root without a branch on the times, which a binary heap would mispredict.
#[derive(Debug)]
pub(crate) struct Queue {
    tree: Vec<u64>,
}

impl Queue {
    pub(crate) fn new(devices: usize) -> Self {
        assert!(devices <= 1 << DEVICE_BITS, "more nodes than a scenario may have");
        Self { tree: vec![u64::MAX; 2 * devices.next_power_of_two()] }
    }

    /// Replaces a device's turn.
    #[inline]
    pub(crate) fn set(&mut self, turn: Turn) {
        let tree = &mut self.tree[..];
        let (mut index, mut best) = (tree.len() / 2 + turn.device(), turn.0);
        if tree[index] == best {
            return;
        }
        while index > 1 {
            tree[index] = best;
            best = best.min(tree[(index ^ 1) & (tree.len() - 1)]);
            index /= 2;
        }
        tree[1] = best;
    }

    #[inline]
    pub(crate) fn first(&self) -> Turn {
        Turn(self.tree[1])
    }
}
