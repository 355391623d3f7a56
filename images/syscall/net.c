// SPDX-License-Identifier: MIT
/* The steps that use a network device: the one that `interface` named last. */
#include <arpa/inet.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <linux/sockios.h>
#include <net/if.h>
#include <net/route.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>

#include "syscall.h"

#define DISCARD_PORT 9
#define ETHTOOL_BUFFER 16384

#define state (self->state)

/* These stay open, since closing a packet socket waits for RCU. */
static int inet = -1, packet = -1;

static int ask_of(const char *name, unsigned long command, struct ifreq *request)
{
	if (!*name)
		return fail(EBADF);
	/* The kernel would say the same, but only after it has run modprobe twice for that name. */
	if (state.interface_refused && !strcmp(name, state.interface))
		return fail(ENODEV);
	if (inet < 0) {
		inet = set_aside(socket(AF_INET, SOCK_DGRAM | SOCK_NONBLOCK, 0));
		setsockopt(inet, SOL_SOCKET, SO_BROADCAST, &(int){ 1 }, sizeof(int));
	}
	memcpy(request->ifr_name, name, strnlen(name, IFNAMSIZ - 1));
	return ioctl(inet, command, request);
}

static int ask(unsigned long command, struct ifreq *request)
{
	return ask_of(state.interface, command, request);
}

int interface_index(const char *name)
{
	struct ifreq request = {};

	return ask_of(name, SIOCGIFINDEX, &request) ?: request.ifr_ifindex;
}

int64_t interface_choose(const char *name)
{
	snprintf(state.interface, sizeof(state.interface), "%.*s", IFNAMSIZ - 1, name);
	state.interface_refused = false;
	return interface_index(name) < 0 ? -1 : 0;
}

int64_t do_interface(const struct step *step)
{
	return interface_choose(step->name);
}

static int64_t set_up(const char *name, bool up)
{
	struct ifreq request = {};

	if (ask_of(name, SIOCGIFFLAGS, &request))
		return -1;
	request.ifr_flags = up ? request.ifr_flags | IFF_UP : request.ifr_flags & ~IFF_UP;
	return ask_of(name, SIOCSIFFLAGS, &request);
}

static void set_sysctl(const char *name)
{
	char path[80];
	int fd;

	snprintf(path, sizeof(path), "/proc/sys/net/%s", name);
	fd = open(path, O_WRONLY);
	if (fd >= 0 && write(fd, "1", 1))
		close(fd);
}

/* The loopback device is to take our packets as if from a wire, and to give up on a lone fragment after a second. */
void loopback_start(void)
{
	static const char *const switches[] = {
		"ipv4/conf/lo/route_localnet", "ipv4/conf/lo/accept_local", "ipv4/ipfrag_time", "ipv6/ip6frag_time",
		"netfilter/nf_conntrack_frag6_timeout", NULL
	};
	static bool started;

	if (started)
		return;
	started = true;
	set_up("lo", true);
	for (const char *const *name = switches; *name; name++)
		set_sysctl(*name);
}

/* Routes all that is not for this guest back into the loopback device, until its time to live runs out. */
int64_t loopback_forward(void)
{
	static bool routed;
	struct rtentry route = { .rt_dst = { AF_INET }, .rt_genmask = { AF_INET }, .rt_flags = RTF_UP, .rt_dev = "lo" };

	if (routed)
		return 0;
	set_sysctl("ipv4/conf/lo/forwarding");
	routed = !ioctl(inet, SIOCADDRT, &route) || errno == EEXIST;
	return routed ? 0 : -1;
}

int64_t do_up(const struct step *step)
{
	return set_up(state.interface, true);
}

int64_t do_down(const struct step *step)
{
	return set_up(state.interface, false);
}

int64_t do_mtu(const struct step *step)
{
	return ask(SIOCSIFMTU, &(struct ifreq){ .ifr_mtu = value_of(step->amount) });
}

/* A broadcast frame of that length; on a kernel with no packet sockets, a datagram. */
int64_t do_send(const struct step *step)
{
	struct sockaddr_in everybody = { AF_INET, htons(DISCARD_PORT), { INADDR_BROADCAST } };
	struct sockaddr_ll device = { AF_PACKET, htons(ETH_P_802_EX1), interface_index(state.interface) };
	size_t size = value_of(step->amount);
	char *buffer = buffer_for(GOOD, size, 0xff);

	if (device.sll_ifindex < 0)
		return errno == ENODEV ? fail(ENXIO) : -1;
	if (packet < 0)
		packet = set_aside(socket(AF_PACKET, SOCK_RAW | SOCK_NONBLOCK, 0));
	if (packet >= 0)
		return sendto(packet, buffer, size, 0, (struct sockaddr *)&device, sizeof(device));
	return setsockopt(inet, SOL_SOCKET, SO_BINDTODEVICE, state.interface, IFNAMSIZ) ?:
	       sendto(inet, buffer, size, 0, (struct sockaddr *)&everybody, sizeof(everybody));
}

int64_t do_ethtool(const struct step *step)
{
	struct ifreq request = { .ifr_data = buffer_for(GOOD, ETHTOOL_BUFFER, 0) };

	*(uint32_t *)request.ifr_data = value_of(step->amount);
	return ask(SIOCETHTOOL, &request);
}
