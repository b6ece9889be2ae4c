//! Writing and reading packet captures.
