/* Prints what would differ from run to run on a real computer. */
#include "check.h"
#include <sys/auxv.h>
#include <sys/random.h>

int main(void) {
    uint64_t from_call, from_device, from_loader;
    memcpy(&from_loader, (void *)getauxval(AT_RANDOM), 8);
    EQUAL(getrandom(&from_call, 8, 0), 8);
    EQUAL(read(open("/dev/urandom", O_RDONLY), &from_device, 8), 8);
    usleep(1000);
    printf("%lx %lx %lx %lld %d\n", from_call, from_device, from_loader, now(CLOCK_REALTIME), getpid());
}
