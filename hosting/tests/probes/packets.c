/* Packet sockets, their filters, and software timestamps. */
#include "network.h"
#include <linux/filter.h>

static void raw_sockets(void) {
    static char large[1515];
    int out = packet_socket("eth0", SOCK_RAW, PTP), in = packet_socket("eth1", SOCK_RAW, PTP), waiting;
    int tap = packet_socket("eth0", SOCK_RAW, 3);
    FAILS(receive(in, MSG_DONTWAIT, 100, 0)->len, EAGAIN);
    FAILS(receive(in, MSG_ERRQUEUE, 100, 0)->len, EAGAIN);
    FAILS(send(out, frame, 10, 0), EINVAL);
    FAILS(send(out, large, sizeof large, 0), EMSGSIZE);
    FAILS(send(socket(AF_PACKET, SOCK_RAW, 0), frame, 60, 0), ENXIO);
    FAILS(listen(out, 1), EOPNOTSUPP);
    FAILS(send(open("/dev/null", O_WRONLY), frame, 60, 0), ENOTSOCK);

    EQUAL(write(out, frame, 60), 60);
    struct received *got = receive(in, MSG_PEEK | MSG_TRUNC, 20, 0);
    CHECK(got->len == 60 && got->header.msg_flags == MSG_TRUNC);
    CHECK(ioctl(in, FIONREAD, &waiting) == 0 && waiting == 60);
    got = receive(in, 0, 20, 0);
    CHECK(got->len == 20 && memcmp(got->bytes, frame, 20) == 0);
    EQUAL(got->header.msg_namelen, sizeof got->from);
    CHECK(got->from.sll_ifindex == if_nametoindex("eth1") && got->from.sll_protocol == htons(PTP));
    CHECK(got->from.sll_pkttype == PACKET_MULTICAST && got->from.sll_halen == 6 && got->from.sll_addr[5] == 9);
    EQUAL(receive(tap, 0, 100, 0)->from.sll_pkttype, PACKET_OUTGOING);
    EQUAL(events_of(out, POLLIN | POLLOUT, 0), POLLOUT);

    struct mmsghdr several[3] = {0};
    struct iovec whole = {(void *)frame, 60}, room = {large, 100};
    for (int i = 0; i < 3; i++) several[i].msg_hdr = (struct msghdr){.msg_iov = &whole, .msg_iovlen = 1};
    EQUAL(sendmmsg(out, several, 3, 0), 3);
    for (int i = 0; i < 3; i++) several[i] = (struct mmsghdr){{.msg_iov = &room, .msg_iovlen = 1}};
    CHECK(recvmmsg(in, several, 3, 0, NULL) == 3 && several[2].msg_len == 60);

    struct timeval timeout = {0, 20000};
    EQUAL(setsockopt(in, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout), 0);
    long long start = now(CLOCK_MONOTONIC);
    FAILS(read(in, large, 100), EAGAIN);
    /* Linux counts this timeout in ticks. */
    WITHIN(now(CLOCK_MONOTONIC) - start, 10 * MS, 20 * MS + LATENESS);
    close(in), close(out), close(tap);
}

static void datagram_sockets_and_filters(void) {
    int out = socket(AF_PACKET, SOCK_DGRAM, 0), in = packet_socket("eth1", SOCK_DGRAM, PTP);
    int raw = packet_socket("eth1", SOCK_RAW, PTP);
    struct sock_filter code[] = {
        BPF_STMT(BPF_LD | BPF_B | BPF_ABS, 0), BPF_STMT(BPF_ALU | BPF_AND | BPF_K, 0xf),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, 2, 0, 1), BPF_STMT(BPF_RET | BPF_K, 3), BPF_STMT(BPF_RET | BPF_K, 0),
    };
    struct sock_fprog filter = {4, code};
    FAILS(setsockopt(in, SOL_SOCKET, SO_ATTACH_FILTER, &filter, sizeof filter), EINVAL);
    filter.len = 5;
    EQUAL(setsockopt(in, SOL_SOCKET, SO_ATTACH_FILTER, &filter, sizeof filter), 0);
    struct sockaddr_ll to = {AF_PACKET, htons(PTP), if_nametoindex("eth0"), 0, 0, 6, {2, 1, 1, 1, 1, 1}};
    EQUAL(sendto(out, "1one", 4, 0, (struct sockaddr *)&to, sizeof to), 4);
    EQUAL(sendto(out, "2two", 4, 0, (struct sockaddr *)&to, sizeof to), 4);
    struct received *got = receive(in, 0, 100, 0);
    CHECK(got->len == 3 && memcmp(got->bytes, "2tw", 3) == 0 && got->from.sll_pkttype == PACKET_OTHERHOST);

    struct ifreq request = {.ifr_name = "eth0"};
    EQUAL(ioctl(out, SIOCGIFHWADDR, &request), 0);
    got = receive(raw, 0, 100, 0);
    CHECK(memcmp(got->bytes, to.sll_addr, 6) == 0 && memcmp(got->bytes + 6, request.ifr_hwaddr.sa_data, 6) == 0);
    CHECK(memcmp(got->bytes + 12, "\x88\xf7" "1one", 6) == 0);
    close(in), close(out), close(raw);
}

static void vlan_tags(void) {
    int out = packet_socket("eth0", SOCK_RAW, 0), in = packet_socket("eth1", SOCK_RAW, 3);
    unsigned char tagged[64] = {1, 0x80, 0xc2, 0, 0, 0x0e, 2, 0, 0, 0, 0, 9, 0x81, 0, 0x60, 5, 0x88, 0xf7};
    set_option(in, SOL_PACKET, PACKET_AUXDATA, 1);
    EQUAL(send(out, tagged, 64, 0), 64);
    struct received *got;
    /* The host also sends frames of its own. */
    while ((got = receive(in, 0, 100, 256))->from.sll_protocol != htons(PTP)) {}
    struct tpacket_auxdata *data = control_data(got, SOL_PACKET, PACKET_AUXDATA);
    CHECK(got->len == 60 && data && data->tp_vlan_tci == 0x6005 && data->tp_status & TP_STATUS_VLAN_VALID);
    close(in), close(out);
}

static void software_timestamps(void) {
    int out = packet_socket("eth0", SOCK_RAW, PTP), in = packet_socket("eth1", SOCK_RAW, PTP);
    int sending = SOF_TIMESTAMPING_TX_SOFTWARE | SOF_TIMESTAMPING_SOFTWARE | SOF_TIMESTAMPING_OPT_ID, bad = 1 << 30;
    FAILS(setsockopt(in, SOL_SOCKET, SO_TIMESTAMPING, &bad, sizeof bad), EINVAL);
    set_option(in, SOL_SOCKET, SO_TIMESTAMPNS, 1);
    set_option(in, SOL_SOCKET, SO_TIMESTAMPING, SOF_TIMESTAMPING_RX_SOFTWARE | SOF_TIMESTAMPING_SOFTWARE);
    set_option(out, SOL_SOCKET, SO_TIMESTAMPING, sending);
    long long before = now(CLOCK_REALTIME);
    EQUAL(send(out, frame, 60, 0), 60);
    EQUAL(events_of(out, POLLPRI, -1), POLLERR);
    set_option(out, SOL_SOCKET, SO_SELECT_ERR_QUEUE, 1);
    EQUAL(events_of(out, POLLPRI, -1), POLLERR | POLLPRI);
    struct received *got = receive(out, MSG_ERRQUEUE, 100, 256);
    CHECK(got->len == 60 && got->header.msg_flags == MSG_ERRQUEUE && got->header.msg_namelen == 0);
    long long sent = timestamp(got, 0);
    WITHIN(sent - before, -8, LATENESS);
    EQUAL(timestamp(got, 2), 0);

    got = receive(in, MSG_PEEK, 100, 256);
    HOSTED(WITHIN(timestamp(got, 0) - sent, 492, 508));
    EQUAL(nanos(*(struct timespec *)control_data(got, SOL_SOCKET, SO_TIMESTAMPNS)), timestamp(got, 0));
    EQUAL(got->header.msg_controllen, 96);
    got = receive(in, MSG_PEEK, 100, 60);
    CHECK(got->header.msg_flags == MSG_CTRUNC && got->header.msg_controllen == 60);
    EQUAL(((struct cmsghdr *)(got->control + 32))->cmsg_len, 28);
    got = receive(in, 0, 100, 40);
    CHECK(got->header.msg_flags == MSG_CTRUNC && got->header.msg_controllen == 32);

    set_option(out, SOL_SOCKET, SO_TIMESTAMPING, sending | SOF_TIMESTAMPING_OPT_TSONLY);
    EQUAL(send(out, frame, 60, 0), 60);
    CHECK(events_of(out, 0, -1) == POLLERR && (got = receive(out, MSG_ERRQUEUE, 100, 256))->len == 0);
    struct sock_extended_err *error = control_data(got, SOL_PACKET, PACKET_TX_TIMESTAMP);
    CHECK(error && error->ee_errno == ENOMSG && error->ee_origin == SO_EE_ORIGIN_TIMESTAMPING);
    CHECK(error->ee_info == SCM_TSTAMP_SND && error->ee_data == 1);
}

int main(void) {
    raw_sockets();
    datagram_sockets_and_filters();
    vlan_tags();
    software_timestamps();
}
