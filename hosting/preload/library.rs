//! The library that a hosted program loads. It stands in for the C library's most frequent calls, and answers them from
//! a page that the machine has filled, which saves two context switches each. Any other case becomes the system call.
//!
//! It emulates nothing. A call that changes something is answered only where it cannot fail, and is noted in the page.
//! The machine then makes it with its usual handler. No time passes in between, so the program cannot tell.
#![no_std]
#![allow(clippy::missing_safety_doc, reason = "each function has the contract of its namesake in the C library")]

mod page;

use core::arch::asm;
use core::ptr::null_mut;
use core::sync::atomic::Ordering::{Relaxed, Release, SeqCst};
use core::sync::atomic::{AtomicPtr, compiler_fence};

use page::{CLOCK_IDS, DeferredCall, Field, PAGE_PATH, Page, RAW_SOCKET, TIMER, WRITABLE_CLOCK};

// The numbers of the system calls on x86-64.
const OPEN: i64 = 2;
const CLOSE: i64 = 3;
const POLL: i64 = 7;
const MMAP: i64 = 9;
const SENDTO: i64 = 44;
const RECVFROM: i64 = 45;
const RECVMSG: i64 = 47;
const CLOCK_GETTIME: i64 = 228;
const TIMERFD_SETTIME: i64 = 286;
const CLOCK_ADJTIME: i64 = 305;

const O_RDWR: u64 = 2;
const PROT_READ_WRITE: u64 = 3;
const MAP_SHARED: u64 = 1;
const MSG_TRUNC: i32 = 0x20;
const MSG_DONTWAIT: i32 = 0x40;
const TFD_TIMER_ABSTIME: i32 = 1;
const ADJ_FREQUENCY: u32 = 2;
/// The low bits of a clock id that holds a descriptor.
const CLOCK_FD: i32 = 3;
const FRAME_LENGTHS: core::ops::RangeInclusive<usize> = 14..=1514;

#[repr(C)]
pub struct MessageHeader {
    name: *mut u8,
    name_len: u32,
    buffers: *const Buffer,
    buffer_count: usize,
    control: *mut u8,
    control_len: usize,
    flags: i32,
}

#[repr(C)]
struct Buffer {
    start: *mut u8,
    len: usize,
}

#[repr(C)]
pub struct Timex {
    modes: u32,
    offset: i64,
    frequency: i64,
    rest: [u8; 184],
}

#[link(name = "c")]
unsafe extern "C" {
    safe fn __errno_location() -> &'static mut i32;
    safe fn abort() -> !;
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    abort()
}

/// It is null while a call uses the page, so that a signal handler makes real calls.
static PAGE: AtomicPtr<Page> = AtomicPtr::new(null_mut());

#[used]
#[unsafe(link_section = ".init_array")]
static ON_LOAD: extern "C" fn() = map_page;

extern "C" fn map_page() {
    // SAFETY: the calls get a string and a descriptor of our own, and the mapping holds a `Page`.
    unsafe {
        let fd = system_call(OPEN, [PAGE_PATH.as_ptr() as u64, O_RDWR]);
        if fd >= 0 {
            let address = system_call(MMAP, [0, size_of::<Page>() as u64, PROT_READ_WRITE, MAP_SHARED, fd as u64]);
            if address > 0 {
                (*(address as *mut Page)).address = address as u64;
                PAGE.store(address as *mut Page, Relaxed);
            }
            system_call(CLOSE, [fd as u64]);
        }
    }
}

unsafe fn system_call<const N: usize>(number: i64, args: [u64; N]) -> i64 {
    let arg = |index: usize| args.get(index).copied().unwrap_or(0);
    let mut result = number;
    // SAFETY: the caller gives the arguments that the call needs.
    unsafe {
        asm!("syscall", inout("rax") result, in("rdi") arg(0), in("rsi") arg(1), in("rdx") arg(2), in("r10") arg(3),
             in("r8") arg(4), in("r9") arg(5), out("rcx") _, out("r11") _, options(nostack));
    }
    result
}

/// Gives what `answer` makes of the page, or else makes the system call. An error goes to `errno`.
unsafe fn serve<const N: usize>(number: i64, args: [u64; N], answer: impl FnOnce(*mut Page) -> Option<i64>) -> i64 {
    let page = PAGE.swap(null_mut(), SeqCst);
    // SAFETY: the page stays mapped.
    let answered = if !page.is_null() && unsafe { (*page).allowance } > 0 { answer(page) } else { None };
    PAGE.store(page, Release);
    // SAFETY: the arguments are the program's own.
    let result = answered.unwrap_or_else(|| unsafe { system_call(number, args) });
    if result < 0 {
        *__errno_location() = -result as i32;
    }
    result.max(-1)
}

impl Page {
    fn has(&self, fd: i32, kind: u8) -> bool {
        self.descriptors.get(fd as usize) == Some(&kind)
    }

    fn count_poll(&mut self, result: i64) -> Option<i64> {
        (self.allowance, self.polls) = (self.allowance.saturating_sub(1), self.polls + 1);
        Some(result)
    }

    /// Notes a call, if there is room. `args` makes its arguments from the address of a copy of `argument`.
    fn defer(&mut self, number: i64, argument: &[u8], args: impl FnOnce(u64) -> [u64; 4], result: i64) -> Option<i64> {
        if self.made_count == self.deferred_count {
            (self.deferred_count, self.made_count, self.arguments_len) = (0, 0, 0);
        }
        let copy = self.arguments.get_mut(self.arguments_len as usize..)?.get_mut(..argument.len())?;
        copy.copy_from_slice(argument);
        let call = DeferredCall { number, args: args(copy.as_ptr() as u64), result };
        *self.deferred.get_mut(self.deferred_count as usize)? = call;
        // A signal handler's call must not show the machine half an entry.
        compiler_fence(SeqCst);
        self.arguments_len += argument.len() as u32;
        self.deferred_count += 1;
        Some(result)
    }
}

impl<const N: usize> Field<N> {
    fn fits(&self, target: *mut u8, room: usize) -> bool {
        self.len == 0 || (!target.is_null() && self.len as usize <= room)
    }

    /// Copies as much as there is room for, and says how much that was.
    unsafe fn copy_to(&self, target: *mut u8, room: usize) -> usize {
        let len = (self.len as usize).min(N).min(room);
        // SAFETY: the caller's target has that room.
        unsafe { target.copy_from_nonoverlapping(self.bytes.as_ptr(), len) };
        len
    }
}

// SAFETY, for each function below: its pointers are valid, as its namesake requires, or null. Nothing else refers to
// the page while `serve` lends it out.

#[unsafe(no_mangle)]
pub unsafe extern "C" fn clock_gettime(id: i32, time: *mut [u8; 16]) -> i32 {
    unsafe {
        serve(CLOCK_GETTIME, [id as u64, time as u64], |page| {
            *time.as_mut()? = *(*page).clocks.get(CLOCK_IDS.iter().position(|&known| known == id)?)?;
            (*page).count_poll(0)
        }) as i32
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn clock_adjtime(id: i32, request: *mut Timex) -> i32 {
    unsafe {
        serve(CLOCK_ADJTIME, [id as u64, request as u64], |page| {
            let (page, timex) = (&mut *page, request.as_mut()?);
            match timex.modes {
                _ if id >= 0 || id & 7 != CLOCK_FD || !page.has(!(id >> 3), WRITABLE_CLOCK) => return None,
                0 => timex.frequency = page.frequency,
                ADJ_FREQUENCY if (-page.max_frequency..=page.max_frequency).contains(&timex.frequency) => {
                    let frequency = timex.frequency;
                    let bytes = &*request.cast::<[u8; size_of::<Timex>()]>();
                    page.defer(CLOCK_ADJTIME, bytes, |copy| [id as u64, copy, 0, 0], 0)?;
                    page.frequency = frequency;
                }
                _ => return None,
            }
            page.count_poll(0)
        }) as i32
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn timerfd_settime(fd: i32, flags: i32, new: *const [[i64; 2]; 2], old: *mut u8) -> i32 {
    let is_valid = |&[seconds, nanos]: &[i64; 2]| seconds >= 0 && (0..1_000_000_000).contains(&nanos);
    unsafe {
        serve(TIMERFD_SETTIME, [fd as u64, flags as u64, new as u64, old as u64], |page| {
            let is_plain = old.is_null() && flags & !TFD_TIMER_ABSTIME == 0 && new.as_ref()?.iter().all(is_valid);
            if !is_plain || !(*page).has(fd, TIMER) {
                return None;
            }
            (*page).defer(TIMERFD_SETTIME, &*new.cast::<[u8; 32]>(), |copy| [fd as u64, flags as u64, copy, 0], 0)
        }) as i32
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn send(fd: i32, frame: *const u8, len: usize, flags: i32) -> i64 {
    unsafe {
        serve(SENDTO, [fd as u64, frame as u64, len as u64, flags as u64], |page| {
            if frame.is_null() || !FRAME_LENGTHS.contains(&len) || !(*page).has(fd, RAW_SOCKET) {
                return None;
            }
            let args = |copy| [fd as u64, copy, len as u64, flags as u64];
            let result = (*page).defer(SENDTO, core::slice::from_raw_parts(frame, len), args, len as i64)?;
            (*page).count_poll(result)
        })
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn recvmsg(fd: i32, header: *mut MessageHeader, flags: i32) -> i64 {
    unsafe {
        serve(RECVMSG, [fd as u64, header as u64, flags as u64], |page| {
            let (page, header) = (&mut *page, header.as_mut().filter(|header| header.buffer_count == 1 && fd >= 0)?);
            let index = page.messages.iter().position(|it| (it.fd, it.flags) == (fd, flags & !MSG_DONTWAIT))?;
            let (message, buffer) = (page.messages.get(index)?, header.buffers.as_ref()?);
            let fits = !buffer.start.is_null()
                && message.control.fits(header.control, header.control_len)
                && (header.name.is_null() || message.name.fits(header.name, header.name_len as usize));
            // The machine takes the message off its queue by receiving none of its bytes.
            fits.then(|| page.defer(RECVFROM, &[], |_| [fd as u64, 0, 0, flags as u64], 0))??;
            let message = page.messages.get_mut(index)?;
            if !header.name.is_null() {
                message.name.copy_to(header.name, header.name_len as usize);
                header.name_len = message.name.len;
            }
            // A transparent ptp4l reads each transmit timestamp with a buffer that is shorter than the frame.
            let len = message.data.copy_to(buffer.start, buffer.len);
            header.flags = message.flags | if len < message.data.len as usize { MSG_TRUNC } else { 0 };
            header.control_len = message.control.copy_to(header.control, header.control_len);
            message.fd = -1;
            page.count_poll(len as i64)
        })
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn poll(entries: *mut u64, count: usize, timeout: i32) -> i32 {
    unsafe {
        serve(POLL, [entries as u64, count as u64, timeout as u64], |page| {
            let copy = (*page).poll.get_mut(..count).filter(|_| !entries.is_null())?.as_mut_ptr();
            copy.cast::<u8>().copy_from_nonoverlapping(entries.cast(), count * 8);
            let result = system_call(POLL, [copy as u64, count as u64, timeout as u64]);
            entries.cast::<u8>().copy_from_nonoverlapping(copy.cast(), count * 8);
            Some(result)
        }) as i32
    }
}
