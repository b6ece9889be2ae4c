/* Signals from timers and from other processes, and the calls that they interrupt. */
#include "check.h"
#include <spawn.h>
#include <sys/epoll.h>
#include <sys/signalfd.h>

static volatile int handled;
static int ends[2];

static void count(int signal) { handled++; }

static void fill_pipe(int signal) { EQUAL(write(ends[1], "x", 1), 1); }

static void handle(int signal, void (*handler)(int), int flags) {
    struct sigaction action = {.sa_handler = handler, .sa_flags = flags};
    EQUAL(sigaction(signal, &action, NULL), 0);
}

static sigset_t block(int signal) {
    sigset_t set;
    sigemptyset(&set);
    sigaddset(&set, signal);
    sigprocmask(SIG_BLOCK, &set, NULL);
    return set;
}

static void alarm_in(long micros, long interval) {
    struct itimerval setting = {{0, interval}, {0, micros}};
    EQUAL(setitimer(ITIMER_REAL, &setting, NULL), 0);
}

static void interruptions(void) {
    char byte;
    struct timespec time = timespec_of(2000 * SECOND), left;
    handle(SIGALRM, count, 0);
    EQUAL(pipe(ends), 0);
    /* The alarm repeats, so that a slow host cannot make a call miss it. */
    TAKES(2 * MS, alarm_in(2000, 2000); FAILS(nanosleep(&time, &left), EINTR));
    HOSTED(WITHIN(nanos(left), 2000 * SECOND - 2020 * US, 2000 * SECOND - 1980 * US));
    FAILS(read(ends[0], &byte, 1), EINTR);
    FAILS(pause(), EINTR);
    handle(SIGALRM, count, SA_RESTART);
    FAILS(poll(NULL, 0, -1), EINTR);
    HOSTED(EQUAL(handled, 4));
    alarm_in(0, 0);
    handle(SIGALRM, fill_pipe, SA_RESTART);
    TAKES(2 * MS, alarm_in(2000, 0); EQUAL(read(ends[0], &byte, 1), 1));
    EQUAL(alarm(3000), 0);
    WITHIN(alarm(0), 3000 - LATENESS / SECOND, 3000);

    sigset_t none;
    sigemptyset(&none);
    block(SIGALRM);
    handle(SIGALRM, count, 0);
    handled = 0;
    struct epoll_event event;
    struct pollfd entry = {ends[0], POLLIN, 0};
    TAKES(5 * MS, alarm_in(1000, 0); EQUAL(poll(NULL, 0, 5), 0));
    EQUAL(handled, 0);
    FAILS(ppoll(&entry, 1, NULL, &none), EINTR);
    TAKES(MS, alarm_in(1000, 0); FAILS(sigsuspend(&none), EINTR));
    TAKES(MS, alarm_in(1000, 0); FAILS(pselect(0, NULL, NULL, NULL, &time, &none), EINTR));
    TAKES(MS, alarm_in(1000, 0); FAILS(epoll_pwait(epoll_create(1), &event, 1, -1, &none), EINTR));
    EQUAL(handled, 4);
}

static void posix_timers(void) {
    timer_t timer;
    siginfo_t info;
    sigset_t set = block(SIGRTMIN);
    struct sigevent event = {.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGRTMIN, .sigev_value.sival_int = 42};
    struct itimerspec once = {.it_value = timespec_of(3 * MS)}, periodic = {timespec_of(MS), timespec_of(MS)};
    struct timespec time = timespec_of(MS);
    EQUAL(timer_create(CLOCK_MONOTONIC, &event, &timer), 0);
    TAKES(MS, FAILS(sigtimedwait(&set, &info, &time), EAGAIN));
    TAKES(3 * MS, timer_settime(timer, 0, &once, NULL); EQUAL(sigwaitinfo(&set, &info), SIGRTMIN));
    CHECK(info.si_code == SI_TIMER && info.si_value.sival_int == 42);

    struct signalfd_siginfo record;
    int fd = signalfd(-1, &set, 0);
    EQUAL(events_of(fd, POLLIN, 0), 0);
    TAKES(3 * MS, timer_settime(timer, 0, &once, NULL); EQUAL(events_of(fd, POLLIN, -1), POLLIN));
    EQUAL(read(fd, &record, sizeof record), sizeof record);
    CHECK(record.ssi_signo == SIGRTMIN && record.ssi_int == 42);
    timer_settime(timer, 0, &periodic, NULL);
    usleep(4500);
    EQUAL(read(fd, &record, sizeof record), sizeof record);
    CHECK(timer_getoverrun(timer) >= 3);
    HOSTED(EQUAL(timer_getoverrun(timer), 3));
    HOSTED(EQUAL(events_of(fd, POLLIN, 0), 0));
    EQUAL(timer_delete(timer), 0);
}

static void processes(void) {
    int status;
    pid_t parent = getpid(), child = fork();
    if (child == 0) {
        EQUAL(getppid(), parent);
        for (;;) pause();
    }
    usleep(1000);
    EQUAL(waitpid(child, &status, WNOHANG), 0);
    EQUAL(kill(child, SIGTERM), 0);
    CHECK(waitpid(child, &status, 0) == child && WTERMSIG(status) == SIGTERM);
    FAILS(kill(child, 0), ESRCH);

    handle(SIGUSR1, count, 0);
    handled = 0;
    CHECK(raise(SIGUSR1) == 0 && kill(getpid(), SIGUSR1) == 0 && handled == 2);

    sigset_t set = block(SIGCHLD);
    char *arguments[] = {"sleep", "0.004", NULL};
    EQUAL(posix_spawn(&child, "/no/such/program", NULL, NULL, arguments, environ), ENOENT);
    EQUAL(sigwaitinfo(&set, NULL), SIGCHLD);
    TAKES(4 * MS, EQUAL(posix_spawnp(&child, "sleep", NULL, NULL, arguments, environ), 0);
          EQUAL(sigwaitinfo(&set, NULL), SIGCHLD));
    CHECK(wait(&status) == child && status == 0);

    child = fork();
    if (child == 0) _exit(usleep(2000) + 5);
    siginfo_t info;
    int pidfd = syscall(SYS_pidfd_open, child, 0);
    EQUAL(events_of(pidfd, POLLIN, -1), POLLIN);
    CHECK(waitid(3 /* P_PIDFD */, pidfd, &info, WEXITED) == 0 && info.si_status == 5);

    close(ends[0]);
    if (fork() == 0) _exit(write(ends[1], "x", 1));
    CHECK(wait(&status) > 0 && WTERMSIG(status) == SIGPIPE);
}

int main(void) {
    interruptions();
    posix_timers();
    processes();
}
