/* Unix sockets, netlink and the list of interfaces. */
#include "network.h"
#include <ifaddrs.h>
#include <linux/rtnetlink.h>
#include <sys/un.h>

#define ADDRESS(name) (struct sockaddr *)&name, sizeof name

static void datagrams(const char *folder) {
    char bytes[10];
    struct sockaddr_un server = {AF_UNIX}, client = {AF_UNIX, "\0client"}, from;
    snprintf(server.sun_path, sizeof server.sun_path, "%s/server", folder);
    int a = socket(AF_UNIX, SOCK_DGRAM, 0), b = socket(AF_UNIX, SOCK_DGRAM, 0);
    FAILS(sendto(b, "hi", 2, 0, ADDRESS(server)), ENOENT);
    FAILS(send(b, "hi", 2, 0), ENOTCONN);
    EQUAL(bind(a, ADDRESS(server)), 0);
    FAILS(bind(b, ADDRESS(server)), EADDRINUSE);
    EQUAL(bind(b, ADDRESS(client)), 0);
    struct stat description;
    CHECK(stat(server.sun_path, &description) == 0 && S_ISSOCK(description.st_mode));
    EQUAL(chmod(server.sun_path, 0660), 0);
    EQUAL(sendto(b, "hello", 5, 0, ADDRESS(server)), 5);
    socklen_t len = sizeof from;
    EQUAL(recvfrom(a, bytes, 3, 0, (struct sockaddr *)&from, &len), 3);
    EQUAL(sendto(a, "back", 4, 0, (struct sockaddr *)&from, len), 4);
    len = sizeof from;
    EQUAL(recvfrom(b, bytes, 10, 0, (struct sockaddr *)&from, &len), 4);
    CHECK(len == 3 + strlen(server.sun_path) && strcmp(from.sun_path, server.sun_path) == 0);
    close(a);
    FAILS(sendto(b, "hi", 2, 0, ADDRESS(server)), ECONNREFUSED);
    EQUAL(unlink(server.sun_path), 0);
    FAILS(unlink(server.sun_path), ENOENT);
}

static void streams(void) {
    char bytes[10];
    struct sockaddr_un name = {AF_UNIX, "\0stream"};
    int listener = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0), client = socket(AF_UNIX, SOCK_STREAM, 0);
    EQUAL(bind(listener, ADDRESS(name)), 0);
    FAILS(connect(client, ADDRESS(name)), ECONNREFUSED);
    EQUAL(listen(listener, 1), 0);
    FAILS(accept(listener, NULL, NULL), EAGAIN);
    EQUAL(connect(client, ADDRESS(name)), 0);
    CHECK(write(client, "ab", 2) == 2 && write(client, "cde", 3) == 3);
    EQUAL(events_of(listener, POLLIN, 0), POLLIN);
    int server = accept(listener, NULL, NULL);
    CHECK(read(server, bytes, 4) == 4 && memcmp(bytes, "abcd", 4) == 0);
    EQUAL(shutdown(client, SHUT_WR), 0);
    EQUAL(events_of(server, POLLIN | POLLRDHUP, 0), POLLIN | POLLRDHUP);
    CHECK(read(server, bytes, 10) == 1 && read(server, bytes, 10) == 0);
    close(client);
    EQUAL(events_of(server, 0, 0), POLLHUP);
    FAILS(send(server, "x", 1, MSG_NOSIGNAL), EPIPE);

    int pair[2];
    EQUAL(socketpair(AF_UNIX, SOCK_STREAM, 0, pair), 0);
    if (fork() == 0) {
        for (int i = 0; i < 3; i++) usleep(1000), send(pair[1], "xy", 2, 0);
        _exit(0);
    }
    CHECK(recv(pair[0], bytes, 6, MSG_WAITALL) == 6 && wait(NULL) > 0);
}

static void interfaces(void) {
    struct {
        struct nlmsghdr header;
        struct ifinfomsg link;
        char attributes[8000];
    } message = {{32, RTM_GETLINK, NLM_F_REQUEST, 77}, {.ifi_index = if_nametoindex("eth1")}};
    int fd = socket(AF_NETLINK, SOCK_RAW, NETLINK_ROUTE), found = 0;
    EQUAL(send(fd, &message, 32, 0), 32);
    EQUAL(recv(fd, &message, sizeof message, 0), recv(fd, NULL, 0, MSG_PEEK | MSG_TRUNC));
    CHECK(message.header.nlmsg_type == RTM_NEWLINK && message.header.nlmsg_seq == 77);
    CHECK(message.header.nlmsg_pid == getpid() && message.link.ifi_flags & IFF_UP);
    message.header = (struct nlmsghdr){32, RTM_GETLINK, NLM_F_REQUEST};
    message.link.ifi_index = 99;
    CHECK(send(fd, &message, 32, 0) == 32 && recv(fd, &message, sizeof message, 0) == 52);
    CHECK(message.header.nlmsg_type == NLMSG_ERROR && ((struct nlmsgerr *)&message.link)->error == -ENODEV);

    struct ifaddrs *list;
    EQUAL(getifaddrs(&list), 0);
    for (; list; list = list->ifa_next)
        found += list->ifa_addr && list->ifa_addr->sa_family == AF_PACKET && strncmp(list->ifa_name, "eth", 3) == 0;
    EQUAL(found, 2);
    char name[IF_NAMESIZE];
    CHECK(strcmp(if_indextoname(if_nametoindex("eth1"), name), "eth1") == 0);
    struct ifreq request = {.ifr_name = "eth7"};
    FAILS(ioctl(socket(AF_INET, SOCK_DGRAM, 0), SIOCGIFINDEX, &request), ENODEV);
}

int main(int count, char **arguments) {
    datagrams(arguments[1]);
    streams();
    interfaces();
}
