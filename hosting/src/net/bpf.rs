//! Classic BPF, for `SO_ATTACH_FILTER`.

use nix::errno::Errno;

use crate::bytes::Fields;

pub(super) const MAX_INSTRUCTIONS: usize = 4096;
const MEMORY_WORDS: usize = 16;

/// Negative offsets of a load reach these areas.
const ANCILLARY: i32 = -0x1000;
const NETWORK_HEADER: i32 = -0x10_0000;
const LINK_HEADER: i32 = -0x20_0000;

/// A frame as one socket sees it.
#[derive(Debug)]
pub(super) struct Packet<'a> {
    pub(super) frame: &'a [u8],
    /// Where the socket's data starts in the frame.
    pub(super) start: usize,
    pub(super) protocol: u16,
    pub(super) packet_type: u8,
    pub(super) index: i32,
    /// The type and the value of the tag that was taken out.
    pub(super) vlan: Option<(u16, u16)>,
}

impl Packet<'_> {
    pub(super) fn data(&self) -> &[u8] {
        &self.frame[self.start..]
    }

    fn load(&self, offset: u32, size: usize) -> Option<u32> {
        let (offset, (tag_type, tag)) = (offset as i32, self.vlan.unwrap_or_default());
        let at = match offset {
            0.. => self.start + offset as usize,
            ANCILLARY..0 => {
                return Some(match offset - ANCILLARY {
                    0 => self.protocol.into(),
                    4 => self.packet_type.into(),
                    8 => self.index as u32,
                    28 => libc::ARPHRD_ETHER.into(),
                    44 => tag.into(),
                    48 => self.vlan.is_some().into(),
                    60 => tag_type.into(),
                    _ => 0,
                });
            }
            NETWORK_HEADER..ANCILLARY => 14 + (offset - NETWORK_HEADER) as usize,
            LINK_HEADER..NETWORK_HEADER => (offset - LINK_HEADER) as usize,
            _ => return None,
        };
        Some(self.frame.get(at..at + size)?.iter().fold(0, |value, &byte| value << 8 | u32::from(byte)))
    }
}

#[derive(Clone, Copy, Debug)]
struct Instruction {
    code: u32,
    if_true: usize,
    if_false: usize,
    k: u32,
}

impl Instruction {
    /// Whether Linux accepts it, with `following` instructions after it.
    fn is_valid(self, following: usize) -> bool {
        let (operation, uses_k) = (self.code & 0xf0, self.code & libc::BPF_X == 0);
        match self.code & 7 {
            _ if self.code > 0xff => false,
            libc::BPF_LD | libc::BPF_LDX | libc::BPF_ST | libc::BPF_STX => match self.code {
                0x02 | 0x03 | 0x60 | 0x61 => (self.k as usize) < MEMORY_WORDS,
                code => matches!(code, 0x00 | 0x01 | 0x20 | 0x28 | 0x30 | 0x40 | 0x48 | 0x50 | 0x80 | 0x81 | 0xb1),
            },
            libc::BPF_ALU => match operation {
                libc::BPF_DIV | libc::BPF_MOD if uses_k => self.k != 0,
                libc::BPF_LSH | libc::BPF_RSH if uses_k => self.k < 32,
                _ => operation <= libc::BPF_XOR,
            },
            libc::BPF_JMP if operation == libc::BPF_JA => (self.k as usize) < following,
            libc::BPF_JMP => operation <= libc::BPF_JSET && self.if_true.max(self.if_false) < following,
            _ => matches!(self.code, 0x06 | 0x16 | 0x07 | 0x87),
        }
    }
}

/// A checked program. It jumps only forward, and ends in a return.
#[derive(Debug)]
pub(super) struct Filter(Vec<Instruction>);

impl Filter {
    /// From an array of `sock_filter`.
    pub(super) fn parse(bytes: &[u8]) -> Result<Self, Errno> {
        let parse = |bytes: &[u8]| Instruction {
            code: bytes.u16_at(0).into(),
            if_true: bytes[2].into(),
            if_false: bytes[3].into(),
            k: bytes.u32_at(4),
        };
        let program: Vec<_> = bytes.chunks_exact(8).map(parse).collect();
        let is_valid = program.last().is_some_and(|last| last.code & 7 == libc::BPF_RET)
            && program.iter().rev().enumerate().all(|(following, instruction)| instruction.is_valid(following));
        if is_valid { Ok(Self(program)) } else { Err(Errno::EINVAL) }
    }

    /// How many bytes of the packet to keep. A load past its end or a division by zero drops it.
    pub(super) fn run(&self, packet: &Packet) -> u32 {
        self.evaluate(packet).unwrap_or(0)
    }

    fn evaluate(&self, packet: &Packet) -> Option<u32> {
        let (mut a, mut x, mut memory, mut next) = (0u32, 0u32, [0u32; MEMORY_WORDS], 0);
        loop {
            let Instruction { code, if_true, if_false, k } = *self.0.get(next)?;
            next += 1;
            let operand = if code & libc::BPF_X == 0 { k } else { x };
            match code & 7 {
                class @ (libc::BPF_LD | libc::BPF_LDX) => {
                    let size = 4 >> (code >> 3 & 3);
                    let value = match code & 0xe0 {
                        libc::BPF_IMM => k,
                        libc::BPF_ABS => packet.load(k, size)?,
                        libc::BPF_IND => packet.load(k.wrapping_add(x), size)?,
                        libc::BPF_MEM => memory[k as usize],
                        libc::BPF_LEN => packet.data().len() as u32,
                        _ => (packet.load(k, 1)? & 0xf) * 4,
                    };
                    *(if class == libc::BPF_LD { &mut a } else { &mut x }) = value;
                }
                libc::BPF_ST => memory[k as usize] = a,
                libc::BPF_STX => memory[k as usize] = x,
                libc::BPF_ALU => a = calculate(code & 0xf0, a, operand)?,
                libc::BPF_JMP if code & 0xf0 == libc::BPF_JA => next += k as usize,
                libc::BPF_JMP => {
                    let holds = match code & 0xf0 {
                        libc::BPF_JEQ => a == operand,
                        libc::BPF_JGT => a > operand,
                        libc::BPF_JGE => a >= operand,
                        _ => a & operand != 0,
                    };
                    next += if holds { if_true } else { if_false };
                }
                libc::BPF_RET => return Some(if code & 0x10 == 0 { k } else { a }),
                _ if code & 0x80 == 0 => x = a,
                _ => a = x,
            }
        }
    }
}

fn calculate(operation: u32, a: u32, operand: u32) -> Option<u32> {
    Some(match operation {
        libc::BPF_ADD => a.wrapping_add(operand),
        libc::BPF_SUB => a.wrapping_sub(operand),
        libc::BPF_MUL => a.wrapping_mul(operand),
        libc::BPF_DIV => a.checked_div(operand)?,
        libc::BPF_MOD => a.checked_rem(operand)?,
        libc::BPF_OR => a | operand,
        libc::BPF_AND => a & operand,
        libc::BPF_LSH => a.wrapping_shl(operand),
        libc::BPF_RSH => a.wrapping_shr(operand),
        libc::BPF_NEG => a.wrapping_neg(),
        _ => a ^ operand,
    })
}
