/* What the probes share. A probe exits with status 0 if all its checks hold.
 * With ON_HOST defined it runs on the real kernel, where a wait may take any time longer than it should. */
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define US 1000LL
#define MS 1000000LL
#define SECOND 1000000000LL

#define WITHIN(expression, low, high)                                                                        \
    do {                                                                                                     \
        long long value_ = (expression);                                                                     \
        if (value_ < (long long)(low) || value_ > (long long)(high)) {                                       \
            fprintf(stderr, "line %d: %s is %lld (errno %d)\n", __LINE__, #expression, value_, errno);       \
            exit(1);                                                                                         \
        }                                                                                                    \
    } while (0)
#define EQUAL(expression, expected)                                                                          \
    do {                                                                                                     \
        long long expected_ = (expected);                                                                    \
        WITHIN(expression, expected_, expected_);                                                            \
    } while (0)
#define CHECK(condition) EQUAL(!!(condition), 1)
#define FAILS(call, error) EQUAL((call) == -1 ? errno : 0, error)

#ifdef ON_HOST
#define HOSTED(check)
#define LATENESS (1000 * SECOND)
#else
#define HOSTED(check) check
#define LATENESS (30 * US)
#endif

/* Runs `step`, which must take `duration`. */
#define TAKES(duration, step)                                                                                \
    do {                                                                                                     \
        long long start_ = now(CLOCK_MONOTONIC);                                                             \
        step;                                                                                                \
        WITHIN(now(CLOCK_MONOTONIC) - start_, duration, (duration) + LATENESS);                              \
    } while (0)

static inline long long nanos(struct timespec time) { return time.tv_sec * SECOND + time.tv_nsec; }

static inline struct timespec timespec_of(long long time) { return (struct timespec){time / SECOND, time % SECOND}; }

static inline long long now(clockid_t clock) {
    struct timespec time;
    EQUAL(clock_gettime(clock, &time), 0);
    return nanos(time);
}

static inline int events_of(int fd, short events, int timeout_ms) {
    struct pollfd entry = {fd, events, 0};
    WITHIN(poll(&entry, 1, timeout_ms), 0, 1);
    return entry.revents;
}
