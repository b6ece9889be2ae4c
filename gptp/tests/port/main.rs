//! One system against a scripted neighbor, for what only a misbehaving peer or driver can show.

mod bench;
mod conventions;
mod events;
mod frames;
mod neighbors;
mod pdelay;
mod sync;
mod sync_forms;
mod timeouts;
mod timescale;
