/* Makes the calls that the preloaded library answers, in a random order and often with wrong arguments, and prints all
 * that they give. Its last line is the number of calls that it had to wait in. */
#include "network.h"
#include <sys/timerfd.h>
#include <sys/timex.h>

#define PICK(...) ((long long[]){__VA_ARGS__})[rand() % (sizeof((long long[]){__VA_ARGS__}) / 8)]

static int fds[8];

static void show(const char *call, long result, const void *bytes, size_t len) {
    printf("%s %ld %d ", call, result, result < 0 ? errno : 0);
    for (size_t i = 0; i < len; i++) printf("%02x", ((const unsigned char *)bytes)[i]);
    printf("\n");
}

/* Mostly `usual`, and sometimes any descriptor. */
static int mostly(int usual) { return rand() % 8 ? fds[usual] : fds[rand() % 8]; }

static void receive_any(void) {
    struct { unsigned char name[24], data[600], control[200]; long lengths[3]; } got = {0};
    struct iovec room = {got.data, PICK(600, 600, 600, 60, 59)};
    struct msghdr header = {rand() % 2 ? got.name : NULL, PICK(24, 20, 20, 19), &room, 1, got.control, PICK(200, 200, 200, 64, 63, 0)};
    long len = recvmsg(mostly(rand() % 2), &header, MSG_DONTWAIT | PICK(0, 0, 0, MSG_ERRQUEUE, MSG_ERRQUEUE, MSG_PEEK, MSG_TRUNC));
    got.lengths[0] = header.msg_namelen, got.lengths[1] = header.msg_controllen, got.lengths[2] = header.msg_flags;
    show("recvmsg", len, &got, len < 0 ? 0 : sizeof got);
}

static void call_any(void) {
    static unsigned char bytes[1600];
    struct timespec time = {0};
    struct timex timex = {PICK(0, ADJ_FREQUENCY, ADJ_FREQUENCY, ADJ_TICK), 0, PICK(-65536000, 65536000, 66000000, 7, -90000)};
    struct itimerspec setting = {{0, PICK(0, 0, MS)}, {PICK(0, 0, 0, -1), PICK(0, US, MS, SECOND)}};
    struct pollfd entries[] = {{fds[0], POLLIN}, {fds[1], POLLIN}, {fds[2], POLLIN}, {-1}};
    int clock = ~mostly(3) * 8 | 3;
    switch (rand() % 12) {
    case 0: case 1: return show("gettime", clock_gettime(PICK(0, 1, 4, 11, 0, 1, 7, 99, clock), &time), &time, sizeof time);
    case 2: return show("adjtime", clock_adjtime(clock, &timex), &timex, 24);
    case 3: return show("settime", timerfd_settime(mostly(2), PICK(0, 0, 1, 4), &setting, NULL), NULL, 0);
    case 4: case 5:
        memcpy(bytes, frame, sizeof frame), bytes[20] = rand();
        return show("send", send(mostly(rand() % 2), bytes, PICK(60, 60, 60, 60, 14, 13, 500, 1514, 1515), 0), NULL, 0);
    case 6: return show("poll", poll(entries, 4, PICK(0, 1)), entries, sizeof entries);
    default: return receive_any();
    }
}

static void on_alarm(int signal) { now(CLOCK_MONOTONIC); }

int main(void) {
    int stamping = SOF_TIMESTAMPING_TX_SOFTWARE | SOF_TIMESTAMPING_RX_SOFTWARE | SOF_TIMESTAMPING_SOFTWARE;
    static char output[1 << 16];
    setvbuf(stdout, output, _IOFBF, sizeof output);
    fds[0] = packet_socket("eth0", SOCK_RAW, PTP), fds[1] = packet_socket("eth1", SOCK_RAW, 3);
    fds[2] = timerfd_create(CLOCK_MONOTONIC, 0), fds[3] = open("/dev/ptp0", O_RDWR), fds[4] = open("/dev/ptp0", O_RDONLY);
    fds[5] = packet_socket("eth0", SOCK_DGRAM, PTP), fds[6] = -1, fds[7] = 63;
    set_option(fds[0], SOL_SOCKET, SO_TIMESTAMPING, stamping), set_option(fds[1], SOL_SOCKET, SO_TIMESTAMPING, stamping);
    signal(SIGALRM, on_alarm), ualarm(3000, 3000);

    for (int step = 0; step < 4000; step++) {
        if (rand() % 50 == 0) usleep(200);
        /* Time passes for a program that polls, and no more than eight calls can be deferred. */
        if (step == 1000) for (int i = 0; i < 500; i++) printf("%lld\n", now(CLOCK_MONOTONIC));
        if (step == 2000) for (int i = 0; i < 20; i++) show("send", send(fds[0], frame, 60, 0), NULL, 0);
        if (step == 3000) fds[7] = dup(fds[0]);
        if (step == 3800 && (fflush(stdout), fork()) == 0) exit(send(fds[0], frame, 60, 0) != 60);
        call_any();
    }
    char line[100];
    for (FILE *status = fopen("/proc/self/status", "r"); fgets(line, sizeof line, status);)
        if (strncmp(line, "voluntary_ctxt_switches:", 24) == 0) printf("%d\n", atoi(line + 24));
}
