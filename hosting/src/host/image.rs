//! Prepares a program that has just been loaded. The kernel gives it two things that need no system call: the vDSO,
//! which reads the host's clocks, and the random bytes of `AT_RANDOM`.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::FileExt;
use std::sync::OnceLock;

use syscalls::x86_64::Sysno;

use crate::bytes::Fields;

const AT_RANDOM: u64 = 25;
const AT_SYSINFO_EHDR: u64 = 33;
const SHT_DYNSYM: u32 = 11;

/// Code to write at an offset in the vDSO.
type Patch = (u64, [u8; 8]);

/// A loaded program.
#[derive(Debug)]
pub(crate) struct Image {
    memory: File,
    auxiliary_vector: Vec<u8>,
}

impl Image {
    pub(crate) fn open(pid: i32) -> io::Result<Self> {
        let memory = File::options().read(true).write(true).open(format!("/proc/{pid}/mem"))?;
        Ok(Self { memory, auxiliary_vector: fs::read(format!("/proc/{pid}/auxv"))? })
    }

    fn auxiliary(&self, key: u64) -> Option<u64> {
        self.auxiliary_vector.chunks(16).find(|entry| entry.u64_at(0) == key).map(|entry| entry.u64_at(8))
    }

    fn read(&self, address: u64, len: usize) -> io::Result<Vec<u8>> {
        let mut bytes = vec![0; len];
        self.memory.read_exact_at(&mut bytes, address).map(|()| bytes)
    }

    /// The bytes of `AT_RANDOM`. An `execve` has succeeded if they differ after it.
    pub(crate) fn random_bytes(&self) -> io::Result<[u8; 16]> {
        Ok(self.read(self.auxiliary(AT_RANDOM).unwrap_or(0), 16)?.array_at(0))
    }

    /// Replaces the random bytes, and turns the vDSO's functions into system calls.
    pub(crate) fn prepare(&self, random_bytes: [u8; 16]) -> io::Result<()> {
        // Every 64-bit process on a host has the same vDSO.
        static PATCHES: OnceLock<Vec<Patch>> = OnceLock::new();
        self.memory.write_all_at(&random_bytes, self.auxiliary(AT_RANDOM).unwrap_or(0))?;
        let Some(vdso) = self.auxiliary(AT_SYSINFO_EHDR) else { return Ok(()) };
        let patches = match PATCHES.get() {
            Some(patches) => patches,
            None => self.find_patches(vdso).map(|patches| PATCHES.get_or_init(|| patches))?,
        };
        patches.iter().try_for_each(|(offset, code)| self.memory.write_all_at(code, vdso + offset))
    }

    fn find_patches(&self, vdso: u64) -> io::Result<Vec<Patch>> {
        let header = self.read(vdso, 64)?;
        let sections = self.read(vdso + header.u64_at(40), usize::from(header.u16_at(60)) * 64)?;
        let contents = |section: &[u8]| self.read(vdso + section.u64_at(24), section.u64_at(32) as usize);
        let missing = || io::Error::other("the vDSO has no clock_gettime");
        let table = sections.chunks(64).find(|section| section.u32_at(4) == SHT_DYNSYM).ok_or_else(missing)?;
        let names = contents(sections.chunks(64).nth(table.u32_at(40) as usize).ok_or_else(missing)?)?;
        let patch =
            |symbol: &[u8]| Some((symbol.u64_at(8), replacement(names.get(symbol.u32_at(0) as usize..)?.until_nul())?));
        let patches: Vec<Patch> = contents(table)?.chunks(24).filter_map(patch).collect();
        if patches.is_empty() { Err(missing()) } else { Ok(patches) }
    }
}

fn replacement(function: &[u8]) -> Option<[u8; 8]> {
    let call = match function {
        b"__vdso_clock_gettime" => Sysno::clock_gettime,
        b"__vdso_clock_getres" => Sysno::clock_getres,
        b"__vdso_gettimeofday" => Sysno::gettimeofday,
        b"__vdso_time" => Sysno::time,
        // mov rax, -ENOSYS; ret. The C library then makes the system call.
        b"__vdso_getrandom" => return Some([0x48, 0xc7, 0xc0, 0xda, 0xff, 0xff, 0xff, 0xc3]),
        _ => return None,
    };
    // mov eax, number; syscall; ret
    let [low, high, ..] = call.id().to_le_bytes();
    Some([0xb8, low, high, 0, 0, 0x0f, 0x05, 0xc3])
}
