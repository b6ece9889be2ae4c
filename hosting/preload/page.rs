//! The memory that a hosted process shares with its machine. The preloaded library and the machine both compile this file.
//!
//! They never use it at once: the machine does so only while the process waits in a system call.

/// The process opens this to get the page.
pub(crate) const PAGE_PATH: &core::ffi::CStr = c"/dev/gptp-lab-page";

/// The clocks in [`Page::clocks`]: `CLOCK_REALTIME`, `CLOCK_MONOTONIC`, `CLOCK_MONOTONIC_RAW` and `CLOCK_TAI`.
pub(crate) const CLOCK_IDS: [i32; 4] = [0, 1, 4, 11];

/// What a descriptor is, in [`Page::descriptors`]. Zero is anything else.
pub(crate) const TIMER: u8 = 1;
pub(crate) const WRITABLE_CLOCK: u8 = 2;
/// A raw packet socket that is bound to a card.
pub(crate) const RAW_SOCKET: u8 = 3;

/// Every field is plain integers, so whatever a program writes here is a value.
#[repr(C)]
pub(crate) struct Page {
    /// Where the process has mapped the page.
    pub(crate) address: u64,
    /// How many more calls the library may answer. At zero it passes all of them on.
    pub(crate) allowance: u32,
    /// How many of those that it has answered count as polling.
    pub(crate) polls: u32,
    /// How many of `deferred` are filled, and how many of those the machine has made.
    pub(crate) deferred_count: u32,
    pub(crate) made_count: u32,
    /// How much of `arguments` they use.
    pub(crate) arguments_len: u32,
    /// The readings at this instant, each as a `timespec`.
    pub(crate) clocks: [[u8; 16]; 4],
    /// The hardware clock's frequency and its limit, in the unit of `timex`.
    pub(crate) frequency: i64,
    pub(crate) max_frequency: i64,
    pub(crate) descriptors: [u8; 64],
    /// The array of a `poll`, which the machine can reach here without a system call.
    pub(crate) poll: [u64; 64],
    pub(crate) deferred: [DeferredCall; 8],
    pub(crate) messages: [WaitingMessage; 3],
    /// Copies of what the deferred calls point to.
    pub(crate) arguments: [u8; 1024],
}

/// A call that the library has answered, and that the machine makes before the process's next real one.
#[derive(Clone, Copy)]
#[repr(C)]
pub(crate) struct DeferredCall {
    pub(crate) number: i64,
    pub(crate) args: [u64; 4],
    pub(crate) result: i64,
}

/// What `recvmsg` would give next for one queue of a packet socket.
#[repr(C)]
pub(crate) struct WaitingMessage {
    /// Negative if there is no message here.
    pub(crate) fd: i32,
    /// `MSG_ERRQUEUE` or zero.
    pub(crate) flags: i32,
    pub(crate) name: Field<20>,
    pub(crate) control: Field<192>,
    pub(crate) data: Field<320>,
}

#[repr(C)]
pub(crate) struct Field<const N: usize> {
    pub(crate) len: u32,
    pub(crate) bytes: [u8; N],
}

const _: () = assert!(size_of::<Page>() <= 4096);
