//! The read-only HTTP server of a live testbed.
