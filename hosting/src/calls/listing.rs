//! Listing a private folder.

use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use nix::errno::Errno;

use super::{CONTINUE, Call, Entry, Outcome, count};
use crate::Machine;
use crate::bytes::Fields;
use crate::files::Kind;

/// A `linux_dirent64`.
fn record(number: u64, name: &[u8], entry: &Entry) -> Option<Vec<u8>> {
    const NAME: usize = 19;
    let kind = match entry {
        Entry::Absent => return None,
        Entry::Directory => libc::DT_DIR,
        Entry::Socket(_) => libc::DT_SOCK,
        _ => libc::DT_REG,
    };
    let len = (NAME + name.len() + 1).next_multiple_of(8);
    let mut record = vec![0; len];
    // The number serves as the inode, and as the position.
    record.put(0, [number.to_le_bytes(); 2].concat());
    record.put(16, (len as u16).to_le_bytes());
    record.put(18, [kind]);
    record.put(NAME, name);
    Some(record)
}

impl Machine {
    pub(super) fn open_directory(&mut self, call: &Call, path: PathBuf, flags: i32) -> Outcome {
        if flags & libc::O_ACCMODE != libc::O_RDONLY {
            return Err(Errno::EISDIR);
        }
        let sysfs = self.network.sysfs();
        let children = sysfs.iter().chain(&self.paths.0).filter(|(child, _)| child.parent() == Some(&path));
        let records =
            children.zip(1..).map(|((child, entry), number)| record(number, child.file_name()?.as_bytes(), entry));
        let unread = records.flatten().collect();
        self.return_file(call, Kind::Directory { path, unread }, flags)
    }

    pub(super) fn getdents64(&mut self, call: &mut Call) -> Outcome {
        let Some(file) = self.file_of(call, call.int(0)) else { return CONTINUE };
        let Kind::Directory { unread, .. } = &mut self.files[file].kind else { return Err(Errno::ENOTDIR) };
        let (mut bytes, room) = (Vec::new(), call.arg(2) as u32 as usize);
        while let Some(record) = unread.pop_front_if(|record| bytes.len() + record.len() <= room) {
            bytes.extend(record);
        }
        if bytes.is_empty() && !unread.is_empty() {
            return Err(Errno::EINVAL);
        }
        call.memory.write(call.arg(1), &bytes);
        count(bytes.len())
    }
}
