//! Whole networks in virtual time.

mod accuracy;
mod automotive;
mod chaos;
mod domains;
mod election;
mod faults;
mod keys;
mod nrr_from_syncs;
mod oscillators;
mod run;
mod sync_forms;
