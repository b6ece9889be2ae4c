//! timerfd, POSIX timers and alarms.

use gptp::{Span, Uptime};
use nix::errno::Errno;
use syscalls::x86_64::Sysno;

use super::descriptors::check_flags;
use super::signals::bit;
use super::{Call, DONE, Outcome, Reply};
use crate::Machine;
use crate::bytes::Fields;
use crate::bytes::TimeFormat::{self, Timespec, Timeval};
use crate::clock::ClockId;
use crate::files::{Kind, TimerFile};
use crate::host::procfs;
use crate::process::SignalTimer;
use crate::timer::{Setting, Timer};

/// The id under which a process's `ITIMER_REAL` is kept beside its POSIX timers.
pub(crate) const ALARM: i32 = -1;

const TFD_TIMER_CANCEL_ON_SET: i32 = 2;
const SI_TIMER: i32 = -2;

fn read_setting(call: &Call, address: u64, format: TimeFormat) -> Result<Setting, Errno> {
    let bytes = call.memory.array::<32>(address)?;
    Ok(Setting { interval: format.decode(&bytes)?, value: format.decode(&bytes[16..])? })
}

fn encode(setting: Setting, format: TimeFormat) -> Vec<u8> {
    [format.encode(setting.interval), format.encode(setting.value)].concat()
}

impl Machine {
    pub(crate) fn expire_timers(&mut self) {
        for (_, file) in &mut self.files.open {
            // As in Linux, a periodic timer rests until it is read.
            if let Kind::Timer(own @ TimerFile { expirations: 0, .. }) = &mut file.kind {
                own.expirations = own.timer.expire(&self.clocks);
                file.changes += u64::from(own.expirations > 0);
            }
        }
        for process in 0..self.processes.len() {
            let timers = self.processes[process].timers.iter_mut();
            let counts = timers.map(|(&id, own)| (id, own.timer.expire(&self.clocks)));
            for (id, count) in counts.filter(|&(_, count)| count > 0).collect::<Vec<_>>() {
                self.signal_expiry(process, id, count);
            }
        }
    }

    fn signal_expiry(&mut self, index: usize, id: i32, count: u64) {
        let process = &mut self.processes[index];
        let Some(own) = process.timers.get_mut(&id).filter(|own| own.signal != 0) else { return };
        // A timer has one signal pending at most, and counts further expiries as overruns.
        if own.is_queued && process.signals.is_some() && procfs::status(process.pid).pending & bit(own.signal) != 0 {
            own.overruns += count;
            return;
        }
        (own.overruns, own.is_queued) = (count - 1, true);
        let (signal, mut info) = (own.signal, [0; 128]);
        info.put(0, signal.to_le_bytes());
        info.put(8, SI_TIMER.to_le_bytes());
        info.put(16, id.to_le_bytes());
        info.put(20, (own.overruns as i32).to_le_bytes());
        info.put(24, own.value.to_le_bytes());
        self.send_signal(index, signal, (id != ALARM).then_some(&info));
    }

    /// When the next timer expires.
    pub(crate) fn next_timer(&self) -> Uptime {
        let files = self.files.open.iter().filter_map(|(_, file)| match &file.kind {
            Kind::Timer(TimerFile { timer, expirations: 0, .. }) => Some(timer),
            _ => None,
        });
        let signalling = self.processes.iter().flat_map(|process| process.timers.values()).map(|own| &own.timer);
        files
            .chain(signalling)
            .filter_map(Timer::deadline)
            .map(|due| self.clocks.when(due))
            .min()
            .unwrap_or(Uptime::NEVER)
    }

    pub(super) fn timerfd_create(&mut self, call: &Call) -> Outcome {
        check_flags(call.int(1), 0)?;
        let clock =
            self.timer_clock(call, call.int(0)).ok().filter(|&clock| clock != ClockId::Tai).ok_or(Errno::EINVAL)?;
        let timer = TimerFile {
            timer: Timer::new(clock, self.noise(call).split()),
            expirations: 0,
            cancel_on_set: false,
            is_cancelled: false,
        };
        self.return_file(call, Kind::Timer(timer), call.int(1) | libc::O_RDWR)
    }

    pub(super) fn timerfd_settime(&mut self, call: &mut Call) -> Outcome {
        let (flags, setting) = (call.int(1), read_setting(call, call.arg(2), Timespec)?);
        if flags & !(libc::TFD_TIMER_ABSTIME | TFD_TIMER_CANCEL_ON_SET) != 0 {
            return Err(Errno::EINVAL);
        }
        let Some(file) = self.file_of(call, call.int(0)).map(|file| &mut self.files[file]) else {
            return Err(self.wrong_descriptor(call, call.int(0), Errno::EINVAL));
        };
        let Kind::Timer(own) = &mut file.kind else { return Err(Errno::EINVAL) };
        if call.arg(3) != 0 {
            call.memory.write(call.arg(3), encode(own.timer.setting(&self.clocks), Timespec));
        }
        let is_absolute = flags & libc::TFD_TIMER_ABSTIME != 0;
        own.timer.set(setting, is_absolute, &self.clocks);
        own.cancel_on_set = is_absolute && flags & TFD_TIMER_CANCEL_ON_SET != 0 && own.timer.clock == ClockId::Realtime;
        (own.expirations, own.is_cancelled) = (own.timer.expire(&self.clocks), false);
        file.changes += 1;
        DONE
    }

    pub(super) fn timerfd_gettime(&mut self, call: &mut Call) -> Outcome {
        let Some(Kind::Timer(own)) = self.file_of(call, call.int(0)).map(|file| &mut self.files[file].kind) else {
            return Err(self.wrong_descriptor(call, call.int(0), Errno::EINVAL));
        };
        own.expirations += own.timer.expire(&self.clocks);
        call.memory.write(call.arg(1), encode(own.timer.setting(&self.clocks), Timespec));
        DONE
    }

    pub(super) fn timer_create(&mut self, call: &mut Call) -> Outcome {
        let timer = Timer::new(self.timer_clock(call, call.int(0))?, self.noise(call).split());
        let timers = &mut self.processes[call.process].timers;
        let id = timers.last_key_value().map_or(0, |(id, _)| id + 1);
        let (signal, value) = if call.arg(1) == 0 {
            (libc::SIGALRM, id as u64)
        } else {
            let event = call.memory.array::<16>(call.arg(1))?;
            match (event.i32_at(12), event.i32_at(8)) {
                (libc::SIGEV_NONE, _) => (0, 0),
                (libc::SIGEV_SIGNAL | libc::SIGEV_THREAD_ID, signal @ 1..=64) => (signal, event.u64_at(0)),
                _ => return Err(Errno::EINVAL),
            }
        };
        timers.insert(id, SignalTimer::new(timer, signal, value));
        call.memory.write(call.arg(2), id.to_le_bytes());
        DONE
    }

    /// The calls that take the id of a POSIX timer.
    pub(super) fn use_timer(&mut self, call: &mut Call, operation: Sysno) -> Outcome {
        let (id, timers) = (call.int(0), &mut self.processes[call.process].timers);
        let own = timers.get_mut(&id).filter(|_| id != ALARM).ok_or(Errno::EINVAL)?;
        let before = encode(own.timer.setting(&self.clocks), Timespec);
        match operation {
            Sysno::timer_getoverrun => return Ok(Reply::Value(own.overruns.min(i32::MAX as u64) as i64)),
            Sysno::timer_gettime => call.memory.write(call.arg(1), before),
            Sysno::timer_settime => {
                let setting = read_setting(call, call.arg(2), Timespec)?;
                own.timer.set(setting, call.int(1) & libc::TIMER_ABSTIME != 0, &self.clocks);
                call.memory.write_unless_null(call.arg(3), before);
                self.expire_timers();
            }
            _ => _ = timers.remove(&id),
        }
        DONE
    }

    /// Sets `ITIMER_REAL` if a setting is given, and returns the one before.
    fn swap_alarm(&mut self, call: &Call, setting: Option<Setting>) -> Setting {
        let new = Timer::new(ClockId::Monotonic, self.noise(call).split());
        let entry = self.processes[call.process].timers.entry(ALARM);
        let timer = &mut entry.or_insert(SignalTimer::new(new, libc::SIGALRM, 0)).timer;
        let before = timer.setting(&self.clocks);
        if let Some(setting) = setting {
            timer.set(setting, false, &self.clocks);
        }
        before
    }

    pub(super) fn alarm(&mut self, call: &Call) -> Outcome {
        let setting = Setting { interval: Span::ZERO, value: Span::from_secs((call.arg(0) as u32).into()) };
        let left = self.swap_alarm(call, Some(setting)).value;
        Ok(Reply::Value((left.secs().round() as i64).max((left > Span::ZERO).into())))
    }

    /// `setitimer` with the address of the new setting, and `getitimer` without.
    pub(super) fn interval_timer(&mut self, call: &mut Call, new: Option<u64>, old: u64) -> Outcome {
        if call.int(0) != libc::ITIMER_REAL {
            return Err(self.refuse(call, "a timer of processor time", Errno::EINVAL));
        }
        let read = |address| if address == 0 { Ok(Setting::default()) } else { read_setting(call, address, Timeval) };
        let before = self.swap_alarm(call, new.map(read).transpose()?);
        call.memory.write_unless_null(old, encode(before, Timeval));
        DONE
    }
}
