//! Starts a testbed in the background as an ordinary user, and watches it from outside.

use std::fs::{self, File, Permissions};
use std::os::unix::fs::{PermissionsExt, chown};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use nix::unistd::{Pid, geteuid};
use serde_json::Value;

use crate::support::{BINARY, Finished, Lab};

const NOBODY: u32 = 65534;

/// Polls until `probe` finds something.
#[track_caller]
pub(super) fn eventually<T>(what: &str, mut probe: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(found) = probe() {
            return found;
        }
        assert!(start.elapsed() < Duration::from_secs(60), "waited in vain for {what}");
        std::thread::sleep(Duration::from_millis(25));
    }
}

/// A scratch folder, and the user who works in it. It holds that user's control sockets too.
pub(super) struct Bench {
    pub(super) lab: Lab,
    user: Option<u32>,
}

impl Bench {
    /// For an unprivileged user, also when the tests run as root.
    pub(super) fn new() -> Self {
        let bench = Self { user: geteuid().is_root().then_some(NOBODY), ..Self::as_caller() };
        chown(bench.lab.path(""), bench.user, bench.user).unwrap();
        bench
    }

    /// For whoever runs the tests, which in CI is root.
    pub(super) fn as_caller() -> Self {
        let lab = Lab::new();
        fs::set_permissions(lab.path(""), Permissions::from_mode(0o755)).unwrap();
        // Another user may be unable to reach the build folder. A copy made by this process could not be executed
        // while a fork by another test still held it open.
        if fs::hard_link(BINARY, lab.path("program")).is_err() {
            assert!(Command::new("cp").arg(BINARY).arg(lab.path("program")).status().unwrap().success());
        }
        Self { lab, user: None }
    }

    /// With `scenario` in the file s.toml.
    pub(super) fn with(self, scenario: &str) -> Self {
        self.lab.write("s.toml", scenario);
        self
    }

    fn program(&self, program: impl AsRef<std::ffi::OsStr>) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.lab.path("")).env("XDG_RUNTIME_DIR", self.lab.path("")).stdin(Stdio::null());
        command.env("PATH", "/usr/bin:/bin:/usr/sbin:/sbin");
        if let Some(user) = self.user {
            command.uid(user).gid(user);
        }
        command
    }

    fn command(&self, arguments: &str) -> Command {
        let mut command = self.program(self.lab.path("program"));
        command.args(arguments.split_whitespace());
        command
    }

    pub(super) fn run(&self, arguments: &str) -> Finished {
        self.command(arguments).output().unwrap().into()
    }

    /// Runs a shell script, in which the binary is ./program.
    pub(super) fn shell(&self, script: &str) -> Finished {
        self.program("sh").args(["-ec", script]).output().unwrap().into()
    }

    /// Runs a shell script as the root of new user, mount and network namespaces.
    pub(super) fn shell_in_namespaces(&self, script: &str) -> Finished {
        self.program("unshare").args(["-Urmn", "sh", "-ec", script]).output().unwrap().into()
    }

    /// Starts `run` with its result in the folder `out`.
    pub(super) fn start(&self, out: &str, arguments: &str) -> Testbed<'_> {
        let log = |stream: &str| File::create(self.lab.path(format!("{out}.{stream}"))).unwrap();
        let mut command = self.command(&format!("run {arguments} --listen 127.0.0.1:0 --json --out {out}"));
        let child = command.stdout(log("stdout")).stderr(log("stderr")).process_group(0).spawn().unwrap();
        Testbed { bench: self, out: out.to_owned(), child }
    }

    /// Runs a scenario live into the folder `out`, demands exit status 0 and returns the summary.
    #[track_caller]
    pub(super) fn live(&self, arguments: &str) -> Value {
        self.start("out", arguments).finish().expect_status(0).json()
    }
}

/// A running `run`.
pub(super) struct Testbed<'a> {
    bench: &'a Bench,
    out: String,
    child: Child,
}

impl Testbed<'_> {
    pub(super) fn pid(&self) -> Pid {
        Pid::from_raw(self.child.id() as i32)
    }

    pub(super) fn signal(&self, signal: Signal) {
        kill(self.pid(), signal).unwrap();
    }

    pub(super) fn stderr(&self) -> String {
        self.bench.lab.read(&format!("{}.stderr", self.out))
    }

    /// Waits for a status that meets `condition`.
    #[track_caller]
    pub(super) fn await_status(&self, what: &str, condition: impl Fn(&Value) -> bool) -> Value {
        eventually(what, || {
            let answer = self.bench.run(&format!("status --json --testbed {}", self.pid()));
            assert!(is_alive(self.pid()), "the run ended before {what}:\n{}", self.stderr());
            (answer.status == Some(0)).then(|| answer.json()).filter(&condition)
        })
    }

    #[track_caller]
    pub(super) fn await_sync(&self) -> Value {
        self.await_status("all nodes to synchronize", |status| {
            status["nodes"].as_array().unwrap().iter().all(|node| node["synced"] != false)
        })
    }

    /// Every process below the orchestrator.
    pub(super) fn processes(&self) -> Vec<Pid> {
        let mut found = vec![self.pid()];
        let mut next = 0;
        let parents: Vec<_> = all_processes().filter_map(|pid| Some((pid, state_and_parent(pid)?.1))).collect();
        while let Some(&ancestor) = found.get(next) {
            found.extend(parents.iter().filter(|(_, parent)| *parent == ancestor).map(|(pid, _)| *pid));
            next += 1;
        }
        found.split_off(1)
    }

    /// The process of one of our nodes.
    pub(super) fn process_of(&self, node: &str) -> Option<Pid> {
        self.process_titled(&format!("node\0{node}"))
    }

    /// The process that `ps` shows with these words, which are separated by NUL.
    pub(super) fn process_titled(&self, words: &str) -> Option<Pid> {
        let title = |pid: &Pid| fs::read_to_string(format!("/proc/{pid}/cmdline")).unwrap_or_default();
        self.processes().into_iter().find(|pid| title(pid).contains(&format!("\0{words}\0")))
    }

    pub(super) fn finish(mut self) -> Finished {
        let status = self.child.wait().unwrap().code();
        Finished { status, stdout: self.bench.lab.read(&format!("{}.stdout", self.out)), stderr: self.stderr() }
    }

    /// Ends the run as Ctrl-C does.
    pub(super) fn interrupt(self) -> Finished {
        nix::sys::signal::killpg(self.pid(), Signal::SIGINT).unwrap();
        self.finish().expect_status(3)
    }
}

impl Drop for Testbed<'_> {
    fn drop(&mut self) {
        let _ = (self.child.kill(), self.child.wait());
    }
}

fn all_processes() -> impl Iterator<Item = Pid> {
    fs::read_dir("/proc")
        .unwrap()
        .filter_map(|entry| Some(Pid::from_raw(entry.ok()?.file_name().to_str()?.parse().ok()?)))
}

fn state_and_parent(pid: Pid) -> Option<(String, Pid)> {
    let stat = fs::read_to_string(format!("/proc/{pid}/stat")).ok()?;
    let mut fields = stat.rsplit_once(") ")?.1.split(' ');
    Some((fields.next()?.to_owned(), Pid::from_raw(fields.next()?.parse().ok()?)))
}

pub(super) fn is_alive(pid: Pid) -> bool {
    state_and_parent(pid).is_some_and(|(state, _)| state != "Z")
}

#[track_caller]
pub(super) fn assert_all_synced(summary: &Value, count: usize) {
    let nodes = summary["nodes"].as_array().unwrap();
    let lost: Vec<_> = nodes.iter().filter(|node| node["synced"] != true).map(|node| &node["name"]).collect();
    assert!(
        nodes.len() == count && lost.is_empty(),
        "of {}, not synchronized: {lost:?}\n{}",
        nodes.len(),
        summary["live"]
    );
}

#[track_caller]
pub(super) fn assert_mentions(text: &str, parts: &[&str]) {
    assert!(parts.iter().all(|part| text.contains(part)), "expected {parts:?} in:\n{text}");
}
