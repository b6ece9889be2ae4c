//! A program's output.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

const TAIL_BYTES: usize = 4096;
const TAIL_LINES: usize = 10;

#[derive(Debug, Default)]
pub(crate) struct Log {
    file: Option<File>,
    tail: VecDeque<u8>,
    has_output: bool,
}

impl Log {
    pub(crate) fn open(path: Option<&Path>) -> io::Result<Self> {
        let file = path.map(|path| File::options().append(true).create(true).open(path)).transpose()?;
        Ok(Self { file, ..Self::default() })
    }

    /// Takes what the program wrote to its standard output or error.
    pub(crate) fn write_output(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.has_output = true;
        self.append(bytes)
    }

    /// Takes a message for syslog. It is dropped once the program has written output, which usually repeats it.
    pub(crate) fn write_syslog(&mut self, message: &[u8]) -> io::Result<()> {
        if self.has_output { Ok(()) } else { self.append(&[message.trim_ascii_end(), b"\n"].concat()) }
    }

    fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.tail.extend(&bytes[bytes.len().saturating_sub(TAIL_BYTES)..]);
        self.tail.drain(..self.tail.len().saturating_sub(TAIL_BYTES));
        self.file.as_mut().map_or(Ok(()), |file| file.write_all(bytes))
    }

    pub(crate) fn last_lines(&self) -> Vec<String> {
        let bytes: Vec<u8> = self.tail.iter().copied().collect();
        let mut lines: Vec<String> = String::from_utf8_lossy(&bytes).lines().map(str::to_owned).collect();
        lines.split_off(lines.len().saturating_sub(TAIL_LINES))
    }
}
