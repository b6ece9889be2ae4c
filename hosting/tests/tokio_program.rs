//! A program on tokio's single-threaded runtime runs in virtual time. This binary hosts a copy of itself.

use std::time::{Duration, Instant};

use gptp::{LocalTime, Span, Uptime};
use hosting::{Cause, Machine, MachineConfig, Now, Program};

const HOSTED: &str = "--hosted";

async fn hosted() {
    let (start, (sender, receiver)) = (Instant::now(), tokio::net::UnixDatagram::pair().unwrap());
    tokio::spawn(async move {
        tokio::time::sleep(Duration::from_secs(100)).await;
        sender.send(b"late").await.unwrap();
    });
    assert!(tokio::time::timeout(Duration::from_secs(30), receiver.recv(&mut [0; 10])).await.is_err());
    assert_eq!(receiver.recv(&mut [0; 10]).await.unwrap(), 4);
    assert!(tokio::process::Command::new("sleep").arg("50").status().await.unwrap().success());
    assert_eq!(start.elapsed().as_secs(), 150);
}

fn main() {
    if std::env::args().any(|argument| argument == HOSTED) {
        return tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(hosted());
    }
    if !cfg!(target_arch = "x86_64") {
        return assert!(hosting::probe().unwrap_err().to_string().contains("x86-64"));
    }
    let now = |uptime: Uptime| Now { local: LocalTime::after_epoch(Span::from_nanos(uptime.0)), uptime };
    let program = Program::new([std::env::current_exe().unwrap().to_str().unwrap(), HOSTED]);
    let mut machine = Machine::start(&MachineConfig::new("n0", program), now(Uptime(0))).unwrap();
    let (error, end) = loop {
        let time = machine.poll_timeout();
        assert_ne!(time, Uptime::NEVER, "the program waits for ever");
        if let Err(error) = machine.run(now(time)) {
            break (error, time);
        }
    };
    assert_eq!((&error.cause, end.0 / 1_000_000_000, machine.poll_notice()), (&Cause::Exited(0), 150, None), "{error}");
}
