//! Servers that a test starts on loopback, and a small HTTP client for them.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, TcpStream};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use crate::support::Lab;

const PATIENCE: Duration = Duration::from_secs(60);

/// Tries until `attempt` gives something.
#[track_caller]
pub(super) fn eventually<T>(what: &str, mut attempt: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(found) = attempt() {
            return found;
        }
        assert!(start.elapsed() < PATIENCE, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(100));
    }
}

/// A process that has chosen a port. It ends with the test.
pub(super) struct Server {
    child: Child,
    log: PathBuf,
    pub(super) port: u16,
}

impl Server {
    /// Starts a program, and reads the port that follows `marker` in its output.
    pub(super) fn start(mut command: Command, log: PathBuf, marker: &str) -> Self {
        let file = File::create(&log).unwrap();
        let started = command.stdin(Stdio::null()).stdout(file.try_clone().unwrap()).stderr(file).spawn();
        let child = started.unwrap_or_else(|error| panic!("{command:?}: {error}; scripts/test installs the tools"));
        let mut server = Self { child, log, port: 0 };
        server.port = eventually("a port", || {
            assert!(server.is_running(), "{}", server.output());
            let digits = |rest: &str| rest[..rest.find(|next: char| !next.is_ascii_digit())?].parse().ok();
            server.output().split(marker).skip(1).filter_map(digits).find(|&port| port != 0)
        });
        server
    }

    /// Runs a scenario live, with its result in `result`.
    pub(super) fn testbed(lab: &Lab, scenario: &str) -> Self {
        lab.write("lab.toml", scenario);
        let mut command = lab.command("run lab.toml --listen 127.0.0.1:0 --out result");
        command.env("XDG_RUNTIME_DIR", lab.path(""));
        Self::start(command, lab.path("testbed.log"), "http://127.0.0.1:")
    }

    pub(super) fn is_running(&mut self) -> bool {
        self.child.try_wait().unwrap().is_none()
    }

    fn output(&self) -> String {
        std::fs::read_to_string(&self.log).unwrap()
    }

    pub(super) fn expect_success(&mut self) {
        assert!(self.child.wait().unwrap().success(), "{}", self.output());
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

pub(super) fn connect(port: u16) -> Option<TcpStream> {
    let stream = TcpStream::connect((Ipv4Addr::LOCALHOST, port)).ok()?;
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    Some(stream)
}

/// The status and body of the answer, if there is one. `target` is a method and a path.
pub(super) fn request(port: u16, target: &str, body: &str) -> Option<(u16, String)> {
    let mut stream = connect(port)?;
    let head = format!("{target} HTTP/1.1\r\nHost: 127.0.0.1:{port}\r\nContent-Length: {}\r\n\r\n", body.len());
    stream.write_all((head + body).as_bytes()).ok()?;
    let mut reader = BufReader::new(stream);
    let status = line(&mut reader)?.split(' ').nth(1)?.parse().ok()?;
    let mut length = None;
    while let Some((name, value)) = line(&mut reader)?.split_once(':') {
        length = if name.eq_ignore_ascii_case("content-length") { value.trim().parse().ok() } else { length };
    }
    let mut body = String::new();
    if let Some(length) = length {
        reader.take(length).read_to_string(&mut body).ok().filter(|&read| read as u64 == length)?;
    } else {
        while let chunk @ 1.. = u64::from_str_radix(line(&mut reader)?.trim(), 16).ok()? {
            reader.by_ref().take(chunk).read_to_string(&mut body).ok()?;
            line(&mut reader)?;
        }
    }
    Some((status, body))
}

fn line(reader: &mut impl BufRead) -> Option<String> {
    reader.lines().next()?.ok()
}

pub(super) fn get(port: u16, path: &str) -> Option<String> {
    request(port, &format!("GET {path}"), "").filter(|(status, _)| *status == 200).map(|(_, body)| body)
}
