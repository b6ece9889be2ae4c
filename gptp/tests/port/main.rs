//! One system against a scripted neighbor, for what only a misbehaving peer or driver can show.

mod bench;
mod conventions;
mod events;
mod frames;
mod pdelay;
mod sync;
mod timeouts;
