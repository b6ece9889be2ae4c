/* Calls that must not reach the host. It must never run there. */
#include "network.h"
#include <linux/rtc.h>
#include <sched.h>
#include <sys/shm.h>

int main(void) {
    for (int twice = 0; twice < 2; twice++) FAILS(syscall(SYS_io_uring_setup, 0, NULL), ENOSYS);
    FAILS(syscall(SYS_ptrace, -1, 0, 0, 0), ENOSYS);
    FAILS(unshare(0), ENOSYS);
    FAILS(shmget(IPC_PRIVATE, 0, 0), ENOSYS);
    FAILS(syscall(999), ENOSYS);
    FAILS(syscall(0x40000000 | SYS_getpid), ENOSYS);
    FAILS(open("/dev/rtc0", O_RDONLY), ENOENT);
    FAILS(ioctl(open("/dev/null", O_RDONLY), RTC_SET_TIME, NULL), ENOTTY);
    FAILS(open("/proc/self/comm", O_WRONLY), EACCES);
    struct sockaddr_in loopback = {AF_INET, htons(319), {htonl(INADDR_LOOPBACK)}};
    FAILS(sendto(socket(AF_INET, SOCK_DGRAM, 0), "x", 1, 0, (struct sockaddr *)&loopback, sizeof loopback), ENETUNREACH);
    /* The test's own process is not on this machine. */
    FAILS(kill(atoi(getenv("TEST_PID")), 0), ESRCH);
}
