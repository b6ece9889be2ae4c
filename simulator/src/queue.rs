//! Finds the device that is due next.

use emulation::TrueTime;

/// A tournament tree. An update walks to the root without a branch on the times, which a binary heap's would mispredict.
#[derive(Debug)]
pub(crate) struct Queue {
    /// Each entry is an instant in its high half and a device in its low half, so that ties go to the lower device.
    tree: Vec<u128>,
    leaves: usize,
}

fn entry(device: usize, at: TrueTime) -> u128 {
    // 64 bits of ticks reach 78 hours, which is past the longest run.
    u128::from(u64::try_from(at.since_epoch().ticks()).unwrap_or(u64::MAX)) << 64 | device as u128
}

impl Queue {
    pub(crate) fn new(devices: usize) -> Self {
        let leaves = devices.next_power_of_two();
        Self { tree: vec![u128::MAX; 2 * leaves], leaves }
    }

    #[inline]
    pub(crate) fn set(&mut self, device: usize, at: TrueTime) {
        let (mut index, mut best) = (self.leaves + device, entry(device, at));
        if self.tree[index] == best {
            return;
        }
        while index > 1 {
            self.tree[index] = best;
            best = best.min(self.tree[index ^ 1]);
            index /= 2;
        }
        self.tree[1] = best;
    }

    /// The first device that is due before `until`.
    #[inline]
    pub(crate) fn first_before(&self, until: TrueTime) -> Option<usize> {
        (self.tree[1] < entry(0, until)).then_some(self.tree[1] as u64 as usize)
    }
}
