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

#define state (self->state)

static int ask(unsigned long command, struct ifreq *request)
{
	memcpy(request->ifr_name, state.interface, IFNAMSIZ);
	return ioctl(state.inet, command, request);
}

int64_t do_interface(const struct step *step)
{
	strncpy(state.interface, step->name, IFNAMSIZ - 1);
	if (state.inet < 0) {
		state.inet = socket(AF_INET, SOCK_DGRAM | SOCK_NONBLOCK, 0);
		state.packet = socket(AF_PACKET, SOCK_RAW | SOCK_NONBLOCK, 0);
		setsockopt(state.inet, SOL_SOCKET, SO_BROADCAST, &(int){ 1 }, sizeof(int));
	}
	return setsockopt(state.inet, SOL_SOCKET, SO_BINDTODEVICE, state.interface, IFNAMSIZ);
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
	return ask(SIOCSIFMTU, &(struct ifreq){ .ifr_mtu = value_of(step->amount) });
}

/* A broadcast frame of that length; on a kernel with no packet sockets, a datagram. */
int64_t do_send(const struct step *step)
{
	struct sockaddr_in everybody = { AF_INET, htons(DISCARD_PORT), { INADDR_BROADCAST } };
	struct sockaddr_ll device = { AF_PACKET, htons(ETH_P_802_EX1), if_nametoindex(state.interface) };
	size_t size = value_of(step->amount);
	char *buffer = buffer_for(GOOD, size, 0xff);

	if (state.packet < 0)
		return sendto(state.inet, buffer, size, 0, (struct sockaddr *)&everybody, sizeof(everybody));
	return sendto(state.packet, buffer, size, 0, (struct sockaddr *)&device, sizeof(device));
}

int64_t do_ethtool(const struct step *step)
{
	struct ifreq request = { .ifr_data = buffer_for(GOOD, ETHTOOL_BUFFER, 0) };

	*(uint32_t *)request.ifr_data = value_of(step->amount);
	return ask(SIOCETHTOOL, &request);
}
