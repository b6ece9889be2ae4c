//! Whole networks in virtual time.

mod accuracy;
mod chaos;
mod domains;
mod election;
mod faults;
mod keys;
mod run;
