//! One system against a scripted neighbor, for what only a misbehaving peer or driver can show.

mod bench;
mod conventions;
mod frames;
mod pdelay;
mod sync;
