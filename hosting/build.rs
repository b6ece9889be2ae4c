//! Compiles the library that hosted programs load. Cargo cannot make one crate depend on another's shared object.

use std::env::{var, var_os};
use std::error::Error;
use std::path::PathBuf;
use std::process::Command;

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=preload");
    println!("cargo::rerun-if-env-changed=CLIPPY_ARGS");
    let (library, target) = (PathBuf::from(var("OUT_DIR")?).join("preload.so"), var("TARGET")?);
    if target != "x86_64-unknown-linux-gnu" {
        return Ok(std::fs::write(library, [])?);
    }
    // Under `cargo clippy` the wrapper is the linter, which then checks the library too.
    let mut words = var_os("RUSTC_WORKSPACE_WRAPPER").into_iter().chain(var_os("RUSTC")).filter(|it| !it.is_empty());
    let mut rustc = Command::new(words.next().ok_or("RUSTC is not set")?);
    rustc.args(words).args(["preload/library.rs", "--crate-type=cdylib", "--edition=2024", "--target", &target]);
    rustc.args(["-Copt-level=2", "-Cpanic=abort", "-Clto", "-Cstrip=symbols", "-Clink-arg=-nostartfiles"]);
    rustc.args(var("RUSTC_LINKER").map(|linker| format!("-Clinker={linker}")));
    if rustc.arg("-o").arg(library).status()?.success() { Ok(()) } else { Err("preload/ does not compile".into()) }
}
