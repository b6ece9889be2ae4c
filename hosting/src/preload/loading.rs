//! Gets the library into a program. The dynamic linker of glibc loads what /etc/ld.so.preload names, so we serve that
//! file, and the program's environment stays as it is. Other programs never ask, and make every call for real.

use std::ffi::OsStr;
use std::fs::File;
use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::{Arc, Mutex, Weak};

use nix::fcntl::{FcntlArg, SealFlag, fcntl};

use super::page::{PAGE_PATH, Page};
use super::{PageHandle, Preload};
use crate::Machine;
use crate::bytes::Fields;
use crate::calls::{Call, Entry, memory_file};
use crate::host::shared_page::SharedPage;

/// It is empty on a target without the library.
const LIBRARY: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/preload.so"));
const LIBRARY_PATH: &str = "/dev/gptp-lab-preload.so";
const LIST_PATH: &str = "/etc/ld.so.preload";
const PT_LOAD: u32 = 1;

fn sealed_file(contents: &[u8], seals: SealFlag) -> Option<Arc<File>> {
    let file = memory_file(contents).ok()?;
    fcntl(&file, FcntlArg::F_ADD_SEALS(seals | SealFlag::F_SEAL_SHRINK)).ok()?;
    Some(Arc::new(file))
}

/// The library as a file, which all machines share. A host that has a list of its own keeps that.
pub(crate) fn library() -> Option<Arc<File>> {
    static SHARED: Mutex<Weak<File>> = Mutex::new(Weak::new());
    if LIBRARY.is_empty() || Path::new(LIST_PATH).exists() {
        return None;
    }
    let mut shared = SHARED.lock().ok()?;
    let file = shared.upgrade().or_else(|| sealed_file(LIBRARY, SealFlag::F_SEAL_WRITE))?;
    *shared = Arc::downgrade(&file);
    Some(file)
}

/// Whether the program links a sanitizer's runtime, which must be the first library, and checks these same calls.
/// The names of its libraries are in its first segment.
fn has_sanitizer(pid: i32) -> Option<bool> {
    let (mut file, mut start) = (File::open(format!("/proc/{pid}/exe")).ok()?, Vec::new());
    file.by_ref().take(4096).read_to_end(&mut start).ok()?;
    let segments = start.get(start.u64_at(32) as usize..)?.chunks_exact(56).take(start.u16_at(56).into());
    let size = segments.filter(|segment| segment.u32_at(0) == PT_LOAD).map(|segment| segment.u64_at(32)).next()?;
    file.take(size).read_to_end(&mut start).ok()?;
    // GCC's runtimes are libasan.so and the like, and Clang's libclang_rt.asan-x86_64.so.
    Some(start.windows(6).any(|name| name == b"san.so" || name == b"san-x8"))
}

impl Machine {
    /// What a path is to a process that is loading the library. After any failure it goes on without.
    pub(crate) fn preload_entry(&mut self, call: &Call, path: &Path) -> Option<Entry> {
        let (library, process) = (self.library.as_ref()?, &mut self.processes[call.process]);
        if !matches!(process.preload, Preload::Offered) {
            None
        } else if path == LIST_PATH {
            (!has_sanitizer(process.pid)?).then(|| Entry::Text(LIBRARY_PATH.into()))
        } else if path == LIBRARY_PATH {
            Some(Entry::File(library.clone()))
        } else if path == OsStr::from_bytes(PAGE_PATH.to_bytes()) {
            let file = sealed_file(&[0; size_of::<Page>()], SealFlag::empty())?;
            process.preload = Preload::Loaded(PageHandle(Arc::new(Mutex::new(SharedPage::map(&file).ok()?))));
            Some(Entry::File(file))
        } else {
            None
        }
    }
}
