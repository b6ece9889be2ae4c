/* Reading, setting and steering both clocks, and hardware timestamps. It must never run on the host. */
#include "network.h"
#include <linux/ethtool.h>
#include <linux/ptp_clock.h>
#include <linux/sockios.h>
#include <sys/timerfd.h>
#include <sys/timex.h>

#define CLOCK_OF(fd) ((~(clockid_t)(fd) << 3) | 3)
#define START (1700000000 * SECOND)

static int adjust(clockid_t clock, struct timex request) { return clock_adjtime(clock, &request); }

/* How much more than `reference` the clock gains in a second. */
static long long gain(clockid_t clock, clockid_t reference) {
    long long before = now(clock) - now(reference);
    sleep(1);
    return now(clock) - now(reference) - before;
}

static void hardware_clock(int device) {
    clockid_t clock = CLOCK_OF(device);
    struct ptp_clock_caps capabilities;
    EQUAL(now(clock), START);
    CHECK(ioctl(device, PTP_CLOCK_GETCAPS, &capabilities) == 0 && capabilities.max_adj == 1000000);
    FAILS(open("/dev/ptp1", O_RDWR), ENOENT);
    FAILS(adjust(CLOCK_OF(open("/dev/ptp0", O_RDONLY)), (struct timex){.modes = ADJ_FREQUENCY}), EACCES);
    FAILS(adjust(clock, (struct timex){.modes = ADJ_FREQUENCY, .freq = 1001 << 16}), ERANGE);
    EQUAL(adjust(clock, (struct timex){.modes = ADJ_FREQUENCY, .freq = 25 << 16}), 0);
    WITHIN(gain(clock, CLOCK_MONOTONIC_RAW), 24999, 25002);
    struct timex state = {0};
    CHECK(clock_adjtime(clock, &state) == 0 && state.freq == 25 << 16);
    long long before = now(clock);
    EQUAL(adjust(clock, (struct timex){.modes = ADJ_SETOFFSET | ADJ_NANO, .time = {-1, 999999990}}), 0);
    EQUAL(now(clock) - before, -10);
    FAILS(adjust(clock, (struct timex){.modes = ADJ_SETOFFSET, .time = {0, 1000000}}), EINVAL);
    struct timespec time = {1000, 5};
    CHECK(clock_settime(clock, &time) == 0 && now(clock) == nanos(time));

    struct ptp_sys_offset_precise precise = {0};
    struct ptp_sys_offset basic = {2};
    struct ptp_sys_offset_extended extended = {2};
    CHECK(ioctl(device, PTP_SYS_OFFSET_PRECISE, &precise) == 0 && precise.device.nsec == 5);
    EQUAL(precise.sys_realtime.sec * SECOND + precise.sys_realtime.nsec, now(CLOCK_REALTIME));
    CHECK(ioctl(device, PTP_SYS_OFFSET, &basic) == 0 && basic.ts[3].sec == 1000 && basic.ts[4].sec == START / SECOND + 1);
    CHECK(ioctl(device, PTP_SYS_OFFSET_EXTENDED, &extended) == 0 && extended.ts[1][1].sec == 1000);
}

static void system_clock(void) {
    struct timeval coarse;
    EQUAL(gettimeofday(&coarse, NULL), 0);
    EQUAL(coarse.tv_sec * 1000000 + coarse.tv_usec, now(CLOCK_REALTIME) / US);
    EQUAL(time(NULL), START / SECOND + 1);
    EQUAL(adjust(CLOCK_REALTIME, (struct timex){.modes = ADJ_FREQUENCY | ADJ_TICK, .freq = -(30 << 16), .tick = 10001}), TIME_ERROR);
    WITHIN(gain(CLOCK_REALTIME, CLOCK_MONOTONIC_RAW), 69990, 70002);
    WITHIN(gain(CLOCK_REALTIME, CLOCK_MONOTONIC), -1, 1);
    FAILS(adjust(CLOCK_REALTIME, (struct timex){.modes = ADJ_TICK, .tick = 20000}), EINVAL);
    FAILS(adjust(CLOCK_MONOTONIC, (struct timex){0}), EOPNOTSUPP);
    EQUAL(adjust(CLOCK_REALTIME, (struct timex){.modes = ADJ_TAI | ADJ_STATUS, .constant = 37}), TIME_OK);
    EQUAL(now(CLOCK_TAI) - now(CLOCK_REALTIME), 37 * SECOND);

    int absolute = timerfd_create(CLOCK_REALTIME, 0), relative = timerfd_create(CLOCK_REALTIME, 0);
    struct itimerspec at = {.it_value = timespec_of(now(CLOCK_REALTIME) + 50 * SECOND)}, in = {.it_value = {50}};
    timerfd_settime(absolute, TFD_TIMER_ABSTIME, &at, NULL);
    timerfd_settime(relative, 0, &in, NULL);
    long long monotonic = now(CLOCK_MONOTONIC);
    coarse = (struct timeval){START / SECOND + 100, 7};
    CHECK(settimeofday(&coarse, NULL) == 0 && now(CLOCK_REALTIME) == START + 100 * SECOND + 7 * US);
    EQUAL(now(CLOCK_MONOTONIC), monotonic);
    CHECK(events_of(absolute, POLLIN, 0) && !events_of(relative, POLLIN, 0));
    FAILS(clock_settime(CLOCK_MONOTONIC, &in.it_value), EINVAL);
}

static void hardware_timestamps(clockid_t clock) {
    int out = packet_socket("eth0", SOCK_RAW, PTP), in = packet_socket("eth1", SOCK_RAW, PTP);
    int flags = SOF_TIMESTAMPING_TX_HARDWARE | SOF_TIMESTAMPING_RX_HARDWARE | SOF_TIMESTAMPING_RAW_HARDWARE;
    struct ethtool_ts_info info = {ETHTOOL_GET_TS_INFO};
    struct ifreq request = {.ifr_name = "eth0", .ifr_data = (void *)&info};
    CHECK(ioctl(out, SIOCETHTOOL, &request) == 0 && info.phc_index == 0 && (info.so_timestamping & flags) == flags);
    struct hwtstamp_config config = {0, HWTSTAMP_TX_ON, HWTSTAMP_FILTER_PTP_V2_L2_EVENT};
    for (request.ifr_data = (void *)&config; request.ifr_name[3] < '2'; request.ifr_name[3]++)
        EQUAL(ioctl(out, SIOCSHWTSTAMP, &request), 0);
    set_option(out, SOL_SOCKET, SO_TIMESTAMPING, flags);
    set_option(in, SOL_SOCKET, SO_TIMESTAMPING, flags);

    long long before = now(clock);
    EQUAL(send(out, frame, 60, 0), 60);
    EQUAL(events_of(out, 0, 1), POLLERR);
    long long sent = timestamp(receive(out, MSG_ERRQUEUE, 100, 256), 2);
    WITHIN(sent - before, -8, 0);
    /* The frame has been stamped, but not delivered, when the clock is stepped. */
    usleep(50);
    EQUAL(adjust(clock, (struct timex){.modes = ADJ_SETOFFSET, .time = {5, 0}}), 0);
    WITHIN(timestamp(receive(in, 0, 100, 256), 2) - sent, 492, 508);
    /* A frame sent right after a step has the new time. */
    EQUAL(adjust(clock, (struct timex){.modes = ADJ_SETOFFSET, .time = {5, 0}}), 0);
    before = now(clock);
    CHECK(send(out, frame, 60, 0) == 60 && events_of(out, 0, 1));
    WITHIN(timestamp(receive(out, MSG_ERRQUEUE, 100, 256), 2) - before, -8, 0);
}

int main(void) {
    EQUAL(now(CLOCK_REALTIME), START);
    int device = open("/dev/ptp0", O_RDWR);
    hardware_clock(device);
    system_clock();
    hardware_timestamps(CLOCK_OF(device));
}
