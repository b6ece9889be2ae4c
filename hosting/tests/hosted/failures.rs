//! Each way in which a program can end a run.

use std::time::Duration;

use hosting::{Cause, Error, MachineConfig};

use crate::chain::{Chain, running, shell};
use crate::tools::isolated;

fn failure(mut config: MachineConfig) -> Error {
    config.cpu_limit = config.cpu_limit.min(Duration::from_millis(300));
    Chain::start([(config, 0.0)]).and_then(|mut chain| chain.run_until(10.0)).expect_err("the run fails")
}

#[test]
fn this_host_can_host() {
    isolated(|| assert_eq!(hosting::probe(), Ok(())));
}

#[test]
fn a_program_that_cannot_start_is_named() {
    isolated(|| {
        assert_eq!(failure(running("no-such-stack -i eth0")).to_string(), "n0: no-such-stack was not found");
        assert_eq!(failure(running("/no/such/stack")).cause, Cause::NotFound);
        assert_eq!(failure(running("")).cause, Cause::NotFound);
        assert_eq!(failure(running("/etc/passwd")).cause, Cause::NotStarted("Permission denied".into()));
    });
}

#[test]
fn an_exit_or_a_crash_comes_with_the_last_lines() {
    isolated(|| {
        let error = failure(shell("seq 30; sleep 1; echo sorry >&2; exit 3", &[]));
        assert_eq!((&error.cause, error.last_lines.len()), (&Cause::Exited(3), 10));
        assert!(error.to_string().ends_with("\n  30\n  sorry"), "{error}");
        assert_eq!(failure(shell("true", &[])).cause, Cause::Exited(0));
        assert_eq!(failure(shell("ulimit -c 0; kill -SEGV $$", &[])).to_string(), "n0: sh was ended by SIGSEGV");
    });
}

#[test]
fn syslog_is_the_log_of_a_program_without_output() {
    isolated(|| {
        let error = failure(running("ptp4l -2 -i eth9"));
        assert!(
            error.last_lines.iter().any(|line| line.contains("ptp4l") && line.contains("No such device")),
            "{error}"
        );
    });
}

#[test]
fn an_extra_command_may_only_exit_with_success() {
    isolated(|| {
        let mut chain = Chain::start([(shell("sleep 100", &["sleep 1", "sleep 5; echo no; exit 2"]), 0.0)]).unwrap();
        chain.run_until(4.0).unwrap();
        let error = chain.run_until(6.0).unwrap_err();
        assert_eq!((error.cause, error.last_lines), (Cause::Exited(2), vec!["no".into()]));
    });
}

#[test]
fn a_program_that_never_blocks_is_stopped() {
    isolated(|| {
        for script in ["while :; do :; done", "while :; do echo > /dev/null; done", "(while :; do :; done) & wait"] {
            assert!(matches!(failure(shell(script, &[])).cause, Cause::NeverBlocks(_)), "{script}");
        }
    });
}

#[test]
fn a_thread_is_refused_with_the_remedy() {
    isolated(|| {
        let mut config = shell("exec python3 -c 'import threading; threading.Thread().start()'", &[]);
        config.cpu_limit = Duration::MAX;
        let error = Chain::start([(config, 0.0)]).unwrap().run_until(1.0).unwrap_err();
        assert!(error.cause == Cause::Thread && error.to_string().contains("kernel links"), "{error}");
    });
}
