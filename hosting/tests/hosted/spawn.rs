//! Programs that join a running machine from outside.

use std::ffi::OsString;
use std::io::{PipeReader, PipeWriter, Write, pipe, read_to_string};
use std::os::unix::process::ExitStatusExt;
use std::path::Path;

use hosting::SpawnId;

use crate::chain::{Chain, running};
use crate::linuxptp::{PMC, PTP4L};
use crate::tools::isolated;

fn running_ptp4l() -> Chain {
    let mut chain = Chain::start([(running(&format!("{PTP4L} -i eth0 --priority1 77")), 0.0)]).unwrap();
    chain.run_until(1.0).unwrap();
    chain
}

/// Returns the program's input, and its output and errors.
fn spawn(chain: &mut Chain, script: &str) -> (SpawnId, PipeWriter, PipeReader) {
    let ((stdin, input), (output, stdout), now) = (pipe().unwrap(), pipe().unwrap(), chain.now(0));
    let stdio = [stdin.into(), stdout.try_clone().unwrap().into(), stdout.into()];
    let (argv, env) = (["sh", "-c", script].map(OsString::from), [("WORD".into(), "given".into())]);
    let id = chain.nodes[0].machine.spawn(now, &argv, &env, Path::new("/usr"), stdio).unwrap();
    chain.run(0).unwrap();
    (id, input, output)
}

#[test]
fn a_spawned_pmc_reads_its_input_while_time_goes_on() {
    isolated(|| {
        let mut chain = running_ptp4l();
        let (id, mut input, output) = spawn(&mut chain, &format!("echo $WORD $PWD; {PMC}; exit 4"));
        chain.run_until(2.0).unwrap();
        input.write_all(b"GET PRIORITY1\n").unwrap();
        chain.run_until(3.0).unwrap();
        assert_eq!(chain.nodes[0].machine.poll_exit(), None);
        drop(input);
        chain.run_until(4.0).unwrap();
        let (ended, status) = chain.nodes[0].machine.poll_exit().unwrap();
        assert_eq!((ended, status.code()), (id, Some(4)));
        let text = read_to_string(output).unwrap();
        assert!(text.starts_with("given /usr\n") && text.contains("priority1 77"), "{text}");
    });
}

#[test]
fn no_end_of_a_spawned_program_ends_the_run() {
    isolated(|| {
        let mut chain = running_ptp4l();
        // Nobody reads this one's output.
        let (id, _input, _output) = spawn(&mut chain, "exec yes");
        chain.run_until(2.0).unwrap();
        let now = chain.now(0);
        chain.nodes[0].machine.signal(now, id, libc::SIGINT);
        chain.run(0).unwrap();
        assert_eq!(chain.nodes[0].machine.poll_exit().unwrap().1.signal(), Some(libc::SIGINT));

        let (_, _, output) = spawn(&mut chain, "exec python3 -c 'import threading; threading.Thread().start()'");
        chain.run_until(3.0).unwrap();
        assert_eq!(chain.nodes[0].machine.poll_exit().unwrap().1.signal(), Some(libc::SIGKILL));
        assert!(read_to_string(output).unwrap().contains("started a thread"));
    });
}

#[test]
fn a_spawned_query_changes_no_frame() {
    isolated(|| {
        let (mut queried, mut quiet) = (running_ptp4l(), running_ptp4l());
        let (_, _, output) = spawn(&mut queried, &format!("sleep 0.5; {PMC} 'GET PRIORITY1'"));
        [&mut queried, &mut quiet].into_iter().for_each(|chain| chain.run_until(10.0).unwrap());
        assert!(read_to_string(output).unwrap().contains("priority1 77"));
        assert!(quiet.wire.len() > 5 && queried.wire == quiet.wire);
    });
}
