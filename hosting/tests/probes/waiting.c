/* Sleeps, timerfd, eventfd, pipes, descriptors, and the ways to wait for them. */
#include "check.h"
#include <linux/futex.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/mman.h>
#include <sys/select.h>
#include <sys/timerfd.h>

static void arm(int timer, int flags, long long value, long long interval) {
    struct itimerspec setting = {timespec_of(interval), timespec_of(value)};
    EQUAL(timerfd_settime(timer, flags, &setting, NULL), 0);
}

static void sleeps(void) {
    struct timespec time = timespec_of(3 * MS);
    TAKES(3 * MS, EQUAL(nanosleep(&time, NULL), 0));
    TAKES(3 * MS, EQUAL(poll(NULL, 0, 3), 0));
    TAKES(3 * MS, EQUAL(ppoll(NULL, 0, &time, NULL), 0));
    TAKES(3 * MS, EQUAL(pselect(0, NULL, NULL, NULL, &time, NULL), 0));
    clockid_t clocks[] = {CLOCK_REALTIME, CLOCK_MONOTONIC, CLOCK_BOOTTIME, CLOCK_TAI};
    for (int i = 0; i < 4; i++) {
        time = timespec_of(now(clocks[i]) + 2 * MS);
        EQUAL(clock_nanosleep(clocks[i], TIMER_ABSTIME, &time, NULL), 0);
        WITHIN(now(clocks[i]) - nanos(time), 0, LATENESS);
    }
    time.tv_nsec = SECOND;
    FAILS(nanosleep(&time, NULL), EINVAL);
    FAILS(syscall(SYS_clock_gettime, 99, &time), EINVAL);
    FAILS(syscall(SYS_clock_gettime, CLOCK_MONOTONIC, 8), EFAULT);
}

static void timers(void) {
    uint64_t count;
    int timer = timerfd_create(CLOCK_MONOTONIC, 0);
    TAKES(5 * MS, arm(timer, 0, 5 * MS, 0); EQUAL(read(timer, &count, 8), 8));
    EQUAL(count, 1);
    arm(timer, 0, MS, 2 * MS);
    usleep(6000);
    FAILS(read(timer, &count, 4), EINVAL);
    EQUAL(read(timer, &count, 8), 8);
    CHECK(count >= 3);
    HOSTED(EQUAL(count, 3));
    arm(timer, TFD_TIMER_ABSTIME, 1, 0);
    EQUAL(events_of(timer, POLLIN, -1), POLLIN);
    arm(timer, 0, 5000 * SECOND, 0);
    EQUAL(events_of(timer, POLLIN, 0), 0);
    struct itimerspec left;
    EQUAL(timerfd_gettime(timer, &left), 0);
    WITHIN(nanos(left.it_value), 5000 * SECOND - LATENESS, 5000 * SECOND);
    EQUAL(fcntl(timer, F_SETFL, O_NONBLOCK), 0);
    FAILS(read(timer, &count, 8), EAGAIN);

    fd_set set;
    FD_ZERO(&set);
    FD_SET(timer, &set);
    struct timeval timeout = {2000, 0};
    TAKES(4 * MS, arm(timer, 0, 4 * MS, 0); EQUAL(select(timer + 1, &set, NULL, NULL, &timeout), 1));
    HOSTED(WITHIN(timeout.tv_sec * SECOND + timeout.tv_usec * US, 2000 * SECOND - 4020 * US, 2000 * SECOND - 3980 * US));
    close(timer);
    FAILS(select(timer + 1, &set, NULL, NULL, NULL), EBADF);
    EQUAL(events_of(timer, POLLIN, -1), POLLNVAL);
    FAILS(timerfd_gettime(timer, &left), EBADF);
    FAILS(timerfd_create(CLOCK_TAI, 0), EINVAL);
}

static void epolls(void) {
    int epoll = epoll_create1(EPOLL_CLOEXEC), event = eventfd(0, EFD_NONBLOCK | EFD_SEMAPHORE);
    struct epoll_event wanted = {EPOLLIN | EPOLLET, {.u64 = 0x123456789}}, found[2];
    EQUAL(epoll_ctl(epoll, EPOLL_CTL_ADD, event, &wanted), 0);
    FAILS(epoll_ctl(epoll, EPOLL_CTL_ADD, event, &wanted), EEXIST);
    FAILS(epoll_ctl(epoll, EPOLL_CTL_ADD, open("/dev/null", O_RDONLY), &wanted), EPERM);
    FAILS(epoll_wait(epoll, found, 0, 0), EINVAL);
    TAKES(2 * MS, EQUAL(epoll_wait(epoll, found, 2, 2), 0));
    struct timespec time = timespec_of(1500 * US);
    TAKES(1500 * US, EQUAL(syscall(441 /* epoll_pwait2 */, epoll, found, 2, &time, NULL, 8), 0));
    for (int edge = 0; edge < 2; edge++) {
        eventfd_write(event, 1);
        EQUAL(events_of(epoll, POLLIN, 0), POLLIN);
        EQUAL(epoll_wait(epoll, found, 2, -1), 1);
        CHECK(found[0].events == EPOLLIN && found[0].data.u64 == 0x123456789);
        EQUAL(epoll_wait(epoll, found, 2, 0), 0);
    }
    wanted.events = EPOLLIN | EPOLLONESHOT;
    EQUAL(epoll_ctl(epoll, EPOLL_CTL_MOD, event, &wanted), 0);
    EQUAL(epoll_wait(epoll, found, 2, 0), 1);
    eventfd_write(event, 1);
    EQUAL(epoll_wait(epoll, found, 2, 0), 0);
    wanted.events = EPOLLIN;
    EQUAL(epoll_ctl(epoll, EPOLL_CTL_MOD, event, &wanted), 0);
    for (eventfd_t i = 0, value; i < 3; i++) {
        EQUAL(epoll_wait(epoll, found, 2, 0), 1);
        CHECK(eventfd_read(event, &value) == 0 && value == 1);
    }
    EQUAL(epoll_wait(epoll, found, 2, 0), 0);
    eventfd_write(event, 1);
    int copy = dup(event);
    close(event);
    EQUAL(epoll_wait(epoll, found, 2, 0), 1);
    close(copy);
    EQUAL(epoll_wait(epoll, found, 2, 0), 0);
}

static void pipes(void) {
    static char bytes[200000];
    int ends[2], status, waiting;
    EQUAL(pipe2(ends, O_CLOEXEC), 0);
    EQUAL(fcntl(ends[1], F_DUPFD, 40), 40);
    CHECK(fcntl(40, F_GETFD) == 0 && fcntl(ends[1], F_GETFD) == FD_CLOEXEC);
    EQUAL(fcntl(40, F_GETFL) & O_ACCMODE, O_WRONLY);
    FAILS(read(40, bytes, 1), EBADF);
    FAILS(lseek(40, 0, SEEK_SET), ESPIPE);
    struct stat description;
    CHECK(fstat(40, &description) == 0 && S_ISFIFO(description.st_mode));
    EQUAL(write(40, "abc", 3), 3);
    CHECK(ioctl(ends[0], FIONREAD, &waiting) == 0 && waiting == 3);
    EQUAL(dup2(open("/dev/null", O_WRONLY), 40), 40);
    EQUAL(write(40, "lost", 4), 4);
    pid_t child = fork();
    if (child == 0) {
        usleep(1000);
        _exit(write(ends[1], bytes, sizeof bytes) == sizeof bytes ? 7 : 1);
    }
    close(ends[1]);
    long total = 0;
    for (long got; (got = read(ends[0], bytes, 30000)) > 0;) total += got;
    EQUAL(total, sizeof bytes + 3);
    EQUAL(events_of(ends[0], POLLIN, -1), POLLHUP);
    CHECK(waitpid(child, &status, 0) == child && WEXITSTATUS(status) == 7);
    FAILS(wait(NULL), ECHILD);
}

static void futexes(void) {
    int *word = mmap(NULL, 4096, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    struct timespec time = timespec_of(2 * MS);
    FAILS(syscall(SYS_futex, word, FUTEX_WAIT, 1, &time), EAGAIN);
    TAKES(2 * MS, FAILS(syscall(SYS_futex, word, FUTEX_WAIT, 0, &time), ETIMEDOUT));
    TAKES(2 * MS, time = timespec_of(now(CLOCK_MONOTONIC) + 2 * MS);
          FAILS(syscall(SYS_futex, word, FUTEX_WAIT_BITSET, 0, &time, NULL, -1), ETIMEDOUT));
    if (fork() == 0) {
        usleep(1000);
        *word = 1;
        _exit(syscall(SYS_futex, word, FUTEX_WAKE, 1) < 0);
    }
    while (*word == 0) syscall(SYS_futex, word, FUTEX_WAIT, 0, NULL);
    CHECK(wait(NULL) > 0);
}

static void locks(void) {
    int file = fileno(tmpfile()), status;
    struct flock lock = {F_WRLCK};
    EQUAL(fcntl(file, F_SETLKW, &lock), 0);
    EQUAL(fcntl(file, F_SETLKW, &lock), 0);
    if (fork() == 0) _exit(fcntl(file, F_SETLKW, &lock));
    usleep(2000);
    EQUAL(waitpid(-1, NULL, WNOHANG), 0);
    close(file);
    CHECK(wait(&status) > 0 && status == 0);
}

int main(void) {
    sleeps();
    timers();
    epolls();
    pipes();
    futexes();
    locks();
    /* Polling makes time pass. */
    long long start = now(CLOCK_MONOTONIC);
    while (now(CLOCK_MONOTONIC) - start < 20 * MS) {}
    HOSTED(WITHIN(now(CLOCK_MONOTONIC) - start, 20 * MS, 20300 * US));
}
