//! Namespaces, compilers and logs for the tests.

use std::path::{Path, PathBuf};
use std::process::Command;

const INSIDE: &str = "HOSTING_TEST_IS_ISOLATED";

/// A command that runs this test binary in new user and network namespaces.
pub(crate) fn isolated_test(name: &str) -> Command {
    let mut command = Command::new("unshare");
    command.args(["--user", "--map-root-user", "--net"]).arg(std::env::current_exe().unwrap());
    command.args(["--exact", name, "--include-ignored", "--nocapture"]).env(INSIDE, "1");
    command
}

/// Runs the calling test in namespaces of its own, where even a broken filter could reach no real clock or network.
pub(crate) fn isolated(test: impl FnOnce()) {
    if std::env::var_os(INSIDE).is_some() {
        return test();
    }
    let output = isolated_test(std::thread::current().name().unwrap()).output().expect("unshare is installed");
    let text = String::from_utf8_lossy(&output.stdout) + String::from_utf8_lossy(&output.stderr);
    print!("{text}");
    assert!(output.status.success() && text.contains("1 passed"), "the test failed in its namespaces");
}

pub(crate) fn probe_source(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/probes").join(name)
}

/// Compiles a C probe into `folder`.
pub(crate) fn compile(name: &str, flags: &[&str], folder: &Path) -> String {
    let program = folder.join(name);
    let mut cc = Command::new("cc");
    cc.args(["-Wall", "-Werror", "-D_GNU_SOURCE"])
        .args(flags)
        .arg(probe_source(&format!("{name}.c")))
        .arg("-o")
        .arg(&program);
    assert!(cc.status().expect("cc is installed").success());
    program.to_str().unwrap().into()
}
