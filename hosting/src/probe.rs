//! Finds out whether this host can host.

use gptp::{LocalTime, Uptime};
use nix::errno::Errno;

use crate::{Cause, Machine, MachineConfig, Now, Program, Unsupported};

/// Checks that programs can be hosted here, by hosting a shell that prints a word.
pub fn probe() -> Result<(), Unsupported> {
    let config = MachineConfig::new("probe", Program::new(["/bin/sh", "-c", "echo hosted"]));
    let now = Now { local: LocalTime::EPOCH, uptime: Uptime(0) };
    let error = Machine::start(&config, now).and_then(|mut machine| machine.run(now)).err();
    match error.map(|error| (error.cause, error.last_lines)) {
        Some((Cause::Exited(0), lines)) if lines == ["hosted"] => Ok(()),
        Some((Cause::Unsupported(reason), _)) => Err(reason),
        Some((Cause::Exited(_), _)) | None => Err(Unsupported(
            "a hosted /bin/sh could not print; process_vm_readv may be forbidden here (in a container, add CAP_SYS_PTRACE)"
                .into(),
        )),
        Some((cause, _)) => Err(Unsupported(format!("/bin/sh {cause}"))),
    }
}

pub(crate) fn check_architecture() -> Result<(), Unsupported> {
    if cfg!(all(target_arch = "x86_64", target_pointer_width = "64")) {
        Ok(())
    } else {
        Err(Unsupported(format!("hosting needs x86-64, and this host is {}", std::env::consts::ARCH)))
    }
}

/// Why the kernel refused the filter.
pub(crate) fn explain_filter_error(errno: Errno) -> Unsupported {
    Unsupported(match errno {
        Errno::EBUSY => "this process already runs under a seccomp listener, and Linux allows only one; WSL2 with \
                         mirrored networking and some container runtimes install one"
            .into(),
        Errno::EINVAL | Errno::ENOSYS => {
            let release = std::fs::read_to_string("/proc/sys/kernel/osrelease").unwrap_or_default();
            format!("hosting needs Linux 5.19 or later with seccomp filters, and this is {}", release.trim())
        }
        _ => format!("the kernel or the container refuses a seccomp listener: {}", errno.desc()),
    })
}
