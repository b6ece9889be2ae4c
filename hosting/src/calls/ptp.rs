//! The requests of /dev/ptp0. The clock has no pins, alarms or pulses.

use nix::errno::Errno;

use super::adjust::MAX_ADJUSTMENT_PPB;
use super::{Call, DONE, Outcome};
use crate::Machine;
use crate::bytes::Fields;
use crate::bytes::TimeFormat::Timespec;
use crate::clock::ClockId;

const MAX_SAMPLES: usize = 25;

impl Machine {
    pub(super) fn ptp_ioctl(&mut self, call: &mut Call, request: u32) -> Outcome {
        let address = call.arg(2);
        // A `ptp_clock_time` has the bytes of a `timespec`.
        let read = |clock| Timespec.encode(self.clocks.read(clock));
        let (hardware, system) = (read(ClockId::Hardware), read(ClockId::Realtime));
        let samples =
            |header: &[u8]| Some(header.u32_at(0) as usize).filter(|&count| count <= MAX_SAMPLES).ok_or(Errno::EINVAL);
        // Each request has two numbers, the second of which checks reserved fields.
        match request.to_le_bytes() {
            // PTP_CLOCK_GETCAPS
            [1 | 10, b'=', ..] => {
                let mut capabilities = [0; 80];
                capabilities.put(0, MAX_ADJUSTMENT_PPB.to_le_bytes());
                // cross_timestamping
                capabilities.put(24, 1i32.to_le_bytes());
                call.memory.write(address, capabilities);
            }
            // PTP_SYS_OFFSET
            [5 | 14, b'=', ..] => {
                let count = samples(&call.memory.array::<16>(address)?)?;
                call.memory.write(address + 16, [&[system, hardware].concat().repeat(count)[..], &system].concat());
            }
            // PTP_SYS_OFFSET_PRECISE
            [8 | 17, b'=', ..] => {
                call.memory.write(address, [hardware, system, read(ClockId::MonotonicRaw), [0; 16]].concat())
            }
            // PTP_SYS_OFFSET_EXTENDED
            [9 | 18, b'=', ..] => {
                let header = call.memory.array::<16>(address)?;
                let system = match header.i32_at(4) {
                    libc::CLOCK_REALTIME => system,
                    libc::CLOCK_MONOTONIC => read(ClockId::Monotonic),
                    libc::CLOCK_MONOTONIC_RAW => read(ClockId::MonotonicRaw),
                    _ => return Err(Errno::EINVAL),
                };
                call.memory.write(address + 16, [system, hardware, system].concat().repeat(samples(&header)?));
            }
            [2..=4 | 6 | 7 | 11..=13 | 15 | 16, b'=', ..] => {
                return Err(self.refuse(call, "a pin or a pulse of the hardware clock", Errno::EINVAL));
            }
            _ => return Err(self.unknown_ioctl(call, "the hardware clock")),
        }
        DONE
    }
}
