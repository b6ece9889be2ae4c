//! The mPackets of frame preemption (IEEE 802.3br): takes off the preamble and checksum, and joins fragments.

use super::Unread;
use crate::Packet;

const PREAMBLE: u8 = 0x55;
// The start mPacket delimiters: of an express frame, of a preemptable one, and of its later fragments.
const EXPRESS: u8 = 0xd5;
const STARTS: [u8; 4] = [0xe6, 0x4c, 0x7f, 0xb3];
const CONTINUATIONS: [u8; 4] = [0x61, 0x52, 0x9e, 0x2a];

/// A fragment that is not the last has the checksum of the frame so far, with these bits inverted.
const MORE_FOLLOWS: u32 = 0xffff;
/// Each direction of a link has at most one unfinished frame.
const MAX_UNFINISHED: usize = 16;
const MAX_FRAME: usize = 1 << 14;

#[derive(Debug, Default)]
pub(super) struct Reassembly {
    /// The frames that were preempted, each with its checksum so far. The checksum tells which one a fragment continues.
    unfinished: Vec<(Vec<u8>, u32)>,
    finished: Vec<u8>,
}

impl Reassembly {
    /// The Ethernet frame that the packet holds or completes, and whether its checksum is wrong.
    pub(super) fn take<'a>(&'a mut self, packet: &Packet<'a>) -> Result<(&'a [u8], bool), Unread> {
        let preamble = packet.data.iter().take_while(|&&byte| byte == PREAMBLE).count();
        let (&delimiter, rest) = packet.data[preamble..].split_first().ok_or(Unread::TooShort)?;
        let is_start = delimiter == EXPRESS || STARTS.contains(&delimiter);
        if is_start && packet.snapped {
            return Ok((rest, false));
        }
        let (data, stated) = rest.split_last_chunk().ok_or(Unread::TooShort)?;
        let stated = u32::from_le_bytes(*stated);
        if is_start {
            let checksum = crc32fast::hash(data);
            if delimiter != EXPRESS && stated == checksum ^ MORE_FOLLOWS {
                return Err(self.keep(data.to_vec(), checksum));
            }
            return Ok((data, stated != checksum));
        }
        match data {
            [_fragment_count, data @ ..] if CONTINUATIONS.contains(&delimiter) => self.resume(data, stated),
            _ => Err(Unread::Control),
        }
    }

    fn resume(&mut self, data: &[u8], stated: u32) -> Result<(&[u8], bool), Unread> {
        let continued = |(index, &(_, so_far)): (usize, &(Vec<u8>, u32))| {
            let mut hasher = crc32fast::Hasher::new_with_initial(so_far);
            hasher.update(data);
            let checksum = hasher.finalize();
            [checksum, checksum ^ MORE_FOLLOWS].contains(&stated).then_some((index, checksum))
        };
        let (index, checksum) = self.unfinished.iter().enumerate().find_map(continued).ok_or(Unread::StrayFragment)?;
        let (mut frame, _) = self.unfinished.remove(index);
        frame.extend_from_slice(data);
        if stated != checksum {
            return Err(self.keep(frame, checksum));
        }
        self.finished = frame;
        Ok((&self.finished, false))
    }

    fn keep(&mut self, frame: Vec<u8>, checksum: u32) -> Unread {
        if frame.len() > MAX_FRAME {
            return Unread::StrayFragment;
        }
        if self.unfinished.len() == MAX_UNFINISHED {
            self.unfinished.remove(0);
        }
        self.unfinished.push((frame, checksum));
        Unread::Fragment
    }
}
