//! The live testbed: real namespaces, processes and frames, in real time.

mod accuracy;
mod control;
mod endings;
mod faults;
mod forms;
mod guest;
mod hosts;
mod links;
mod lockstep;
mod names;
mod other_stacks;
mod replay;
mod testbed;
