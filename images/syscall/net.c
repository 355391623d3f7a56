// SPDX-License-Identifier: MIT
/* The steps that use a network device: the one that `interface` named last. */
#include <arpa/inet.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <linux/sockios.h>
#include <net/if.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>

#include "syscall.h"

#define DISCARD_PORT 9
#define ETHTOOL_BUFFER 16384

static char name[IFNAMSIZ];
static int inet = -1, packet = -1;

static int ask(unsigned long command, struct ifreq *request)
{
	memcpy(request->ifr_name, name, IFNAMSIZ);
	return ioctl(inet, command, request);
}

int64_t do_interface(const struct step *step)
{
	strncpy(name, step->name, IFNAMSIZ - 1);
	if (inet < 0) {
		inet = socket(AF_INET, SOCK_DGRAM | SOCK_NONBLOCK, 0);
		packet = socket(AF_PACKET, SOCK_RAW | SOCK_NONBLOCK, 0);
		setsockopt(inet, SOL_SOCKET, SO_BROADCAST, &(int){ 1 }, sizeof(int));
	}
	return setsockopt(inet, SOL_SOCKET, SO_BINDTODEVICE, name, IFNAMSIZ);
}

static int64_t set_up(bool up)
{
	struct ifreq request = {};

	if (ask(SIOCGIFFLAGS, &request))
		return -1;
	request.ifr_flags = up ? request.ifr_flags | IFF_UP : request.ifr_flags & ~IFF_UP;
	return ask(SIOCSIFFLAGS, &request);
}

int64_t do_up(const struct step *step)
{
	return set_up(true);
}

int64_t do_down(const struct step *step)
{
	return set_up(false);
}

int64_t do_mtu(const struct step *step)
{
	return ask(SIOCSIFMTU, &(struct ifreq){ .ifr_mtu = step->amount.value });
}

/* A broadcast frame of that length; on a kernel with no packet sockets, a datagram. */
int64_t do_send(const struct step *step)
{
	struct sockaddr_in everybody = { AF_INET, htons(DISCARD_PORT), { INADDR_BROADCAST } };
	struct sockaddr_ll device = { AF_PACKET, htons(ETH_P_802_EX1), if_nametoindex(name) };
	char *buffer = buffer_for(GOOD, step->amount.value, 0xff);

	if (packet < 0)
		return sendto(inet, buffer, step->amount.value, 0, (struct sockaddr *)&everybody, sizeof(everybody));
	return sendto(packet, buffer, step->amount.value, 0, (struct sockaddr *)&device, sizeof(device));
}

int64_t do_ethtool(const struct step *step)
{
	struct ifreq request = { .ifr_data = buffer_for(GOOD, ETHTOOL_BUFFER, 0) };

	*(uint32_t *)request.ifr_data = step->amount.value;
	return ask(SIOCETHTOOL, &request);
}
