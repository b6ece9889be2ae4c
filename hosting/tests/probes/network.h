/* What the probes of sockets share. They need the interfaces eth0 and eth1, joined by a cable. */
#include "check.h"
#include <arpa/inet.h>
#include <net/if.h>

#include <linux/errqueue.h>
#include <linux/if_packet.h>
#include <linux/net_tstamp.h>

#define PTP 0x88f7

static const unsigned char frame[60] = {1, 0x80, 0xc2, 0, 0, 0x0e, 2, 0, 0, 0, 0, 9, 0x88, 0xf7, 'p', 't', 'p'};

static inline int packet_socket(const char *interface, int type, int protocol) {
    struct sockaddr_ll address = {AF_PACKET, htons(protocol), if_nametoindex(interface)};
    int fd = socket(AF_PACKET, type, 0);
    EQUAL(bind(fd, (struct sockaddr *)&address, sizeof address), 0);
    return fd;
}

static inline void set_option(int fd, int level, int name, int value) {
    EQUAL(setsockopt(fd, level, name, &value, sizeof value), 0);
}

struct received {
    long len;
    unsigned char bytes[100];
    struct sockaddr_ll from;
    struct msghdr header;
    _Alignas(struct cmsghdr) char control[256];
};

/* The result is valid until the next call. */
static inline struct received *receive(int fd, int flags, size_t room, size_t control_room) {
    static struct received result;
    struct iovec parts[2] = {{result.bytes, 5}, {result.bytes + 5, room - 5}};
    result.header = (struct msghdr){&result.from, sizeof result.from, parts, 2, result.control, control_room};
    result.len = recvmsg(fd, &result.header, flags);
    return &result;
}

static inline void *control_data(struct received *message, int level, int type) {
    for (struct cmsghdr *part = CMSG_FIRSTHDR(&message->header); part; part = CMSG_NXTHDR(&message->header, part))
        if (part->cmsg_level == level && part->cmsg_type == type) return CMSG_DATA(part);
    return NULL;
}

/* Index 0 is the software timestamp, and 2 the hardware one. */
static inline long long timestamp(struct received *message, int index) {
    struct timespec *stamps = control_data(message, SOL_SOCKET, SO_TIMESTAMPING);
    CHECK(stamps);
    return nanos(stamps[index]);
}
