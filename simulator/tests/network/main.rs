//! Whole networks in virtual time.

mod accuracy;
mod automotive;
mod chaos;
mod domains;
mod election;
mod faults;
mod keys;
mod latency;
mod nrr_from_syncs;
mod oscillators;
mod run;
mod set;
mod sync_forms;
