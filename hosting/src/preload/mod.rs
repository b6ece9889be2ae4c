//! Our side of the library in `preload/`, which answers a process's most frequent calls without a context switch.
//!
//! Before we answer a real call, we put into the process's page all that the library may answer by itself. At the next
//! real call, we first make the calls that it has deferred. Results are the same as without the library.

mod loading;
#[path = "../../preload/page.rs"]
pub(crate) mod page;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

pub(crate) use self::loading::library;
use self::page::{CLOCK_IDS, Field, Page, RAW_SOCKET, TIMER, WRITABLE_CLOCK};
use crate::bytes::TimeFormat::Timespec;
use crate::calls::{Call, MAX_HARDWARE_FREQUENCY, Reply, call_name};
use crate::clock::ClockId;
use crate::files::Kind;
use crate::host::listener::Request;
use crate::host::shared_page::SharedPage;
use crate::process::State;
use crate::{Cause, Machine};

/// In the order of [`CLOCK_IDS`].
const CLOCKS: [ClockId; CLOCK_IDS.len()] = [ClockId::Realtime, ClockId::Monotonic, ClockId::MonotonicRaw, ClockId::Tai];

/// A process's page, which its calls hold too.
#[derive(Clone, Debug)]
pub(crate) struct PageHandle(Arc<Mutex<SharedPage>>);

impl PageHandle {
    pub(crate) fn lock(&self) -> MutexGuard<'_, SharedPage> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Whether a process has the library.
#[derive(Debug, Default)]
pub(crate) enum Preload {
    #[default]
    No,
    /// It has just loaded a program, whose dynamic linker may ask.
    Offered,
    Loaded(PageHandle),
}

impl Preload {
    pub(crate) fn page(&self) -> Option<PageHandle> {
        if let Self::Loaded(page) = self { Some(page.clone()) } else { None }
    }

    /// Makes the library pass on all calls for good. A child would otherwise share its parent's page.
    pub(crate) fn withdraw(&mut self) {
        if let Self::Loaded(page) = std::mem::take(self) {
            page.lock().fields().allowance = 0;
        }
    }
}

impl<const N: usize> Field<N> {
    fn set(&mut self, bytes: &[u8]) -> Option<()> {
        self.bytes.get_mut(..bytes.len())?.copy_from_slice(bytes);
        self.len = bytes.len() as u32;
        Some(())
    }
}

impl Machine {
    /// Makes the calls that a process's library has answered since its last real one.
    pub(crate) fn make_deferred_calls(&mut self, index: usize) {
        let process = &self.processes[index];
        let (pid, job, Some(handle)) = (process.pid, process.job, process.preload.page()) else { return };
        let (calls, range) = {
            let mut page = handle.lock();
            let page = page.fields();
            self.jobs[job].polling.count(std::mem::take(&mut page.polls));
            let made = std::mem::replace(&mut page.made_count, page.deferred_count);
            (page.deferred, made as usize..page.deferred_count as usize)
        };
        for deferred in calls.get(range).unwrap_or_default() {
            let (number, [a, b, c, d]) = (Some(deferred.number as i32), deferred.args);
            let mut call = Call::new(Request { id: 0, pid, number, args: [a, b, c, d, 0, 0] }, Some(handle.clone()));
            call.process = index;
            if self.dispatch(&mut call) != Ok(Reply::Value(deferred.result)) {
                let name = call_name(number);
                return self.fail(job, Cause::Host(format!("{name} was answered wrongly; try GPTP_LAB_PRELOAD=0")));
            }
        }
    }

    /// Tells a process's library what it may answer until the next real call.
    pub(crate) fn fill_page(&self, index: usize) {
        let process = &self.processes[index];
        let Preload::Loaded(handle) = &process.preload else { return };
        let mut page = handle.lock();
        let page = page.fields();
        // An older process runs as soon as a call makes one of its files ready, which a deferred call would put off.
        let may_wake_older = (self.processes[..index].iter())
            .any(|older| matches!(&older.state, State::Blocked(call, _) if !call.watched.is_empty()));
        let is_off = may_wake_older || process.signals.is_some();
        page.allowance = if is_off { 0 } else { self.jobs[process.job].polling.free_polls() };
        if page.allowance > 0 {
            page.clocks = CLOCKS.map(|clock| Timespec.encode(self.clocks.read(clock)));
            (page.frequency, page.max_frequency) = (self.discipline.hardware_frequency, MAX_HARDWARE_FREQUENCY);
            self.describe_descriptors(index, page);
        }
    }

    fn describe_descriptors(&self, index: usize, page: &mut Page) {
        page.descriptors.fill(0);
        page.messages.iter_mut().for_each(|place| place.fd = -1);
        let mut places = page.messages.iter_mut();
        for (fd, descriptor) in self.processes[index].descriptors.iter() {
            let (file, Some(kind)) = (&self.files[descriptor.file], page.descriptors.get_mut(fd as usize)) else {
                break;
            };
            match &file.kind {
                Kind::Timer(_) => *kind = TIMER,
                Kind::HardwareClock if file.can_write() => *kind = WRITABLE_CLOCK,
                Kind::Socket(socket) if self.always_sends(socket) => {
                    *kind = RAW_SOCKET;
                    // A second descriptor could take the message, and leave this copy standing.
                    let waiting = self.waiting_messages(socket).filter(|_| file.has_one_descriptor());
                    for ((flags, name, control, data), place) in waiting.zip(places.by_ref()) {
                        if place.name.set(name).and(place.control.set(&control)).and(place.data.set(data)).is_some() {
                            (place.fd, place.flags) = (fd, flags);
                        }
                    }
                }
                _ => {}
            }
        }
    }
}
