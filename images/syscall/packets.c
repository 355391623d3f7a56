// SPDX-License-Identifier: MIT
/* Makes up IP packets and frames, and sends them by the chosen network device. On the loopback device they then arrive. */
#include <arpa/inet.h>
#include <errno.h>
#include <net/ethernet.h>
#include <netinet/icmp6.h>
#include <netinet/ip.h>
#include <netinet/ip6.h>
#include <netinet/ip_icmp.h>
#include <netinet/tcp.h>
#include <netinet/udp.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include <linux/if_packet.h>
#include <linux/virtio_net.h>

#include "syscall.h"

#define MOST_BYTES 65000
#define SOURCE_PORT 40000
#define DISCARD_PORT 9
/* 192.0.2.1, which is reserved for examples. */
#define ELSEWHERE 0xc0000201

#define state (self->state)

static uint8_t bytes[MOST_BYTES + sizeof(struct ip6_hdr) + sizeof(struct tcphdr)] __attribute__((aligned(8)));

int protocol_of(int flags)
{
	if (flags & ICMP)
		return flags & IPV6 ? IPPROTO_ICMPV6 : IPPROTO_ICMP;
	return flags & TCP ? IPPROTO_TCP : flags & UDP ? IPPROTO_UDP : 0;
}

static size_t network_bytes(int flags)
{
	return flags & IPV6 ? sizeof(struct ip6_hdr) : sizeof(struct iphdr);
}

static size_t transport_bytes(int flags)
{
	return flags & TCP ? sizeof(struct tcphdr) : flags & (UDP | ICMP) ? sizeof(struct udphdr) : 0;
}

/* Sets the checksum at `field`, which lies within the bytes. */
static void set_checksum(void *field, uint32_t sum, const uint8_t *from, size_t size)
{
	memset(field, 0, sizeof(uint16_t));
	for (size_t at = 0; at < size; at += 2)
		sum += from[at] << 8 | (at + 1 < size ? from[at + 1] : 0);
	while (sum >> 16)
		sum = (sum & 0xffff) + (sum >> 16);
	memcpy(field, &(uint16_t){ htons(~sum) }, sizeof(uint16_t));
}

static void write_headers(int flags, size_t size)
{
	static uint16_t id;
	size_t start = network_bytes(flags), rest = size > start ? size - start : 0;
	int protocol = protocol_of(flags);
	void *inner = bytes + start;

	if (flags & IPV6)
		*(struct ip6_hdr *)bytes = (struct ip6_hdr){ { { htonl(6 << 28), htons(rest), protocol, IPDEFTTL } },
							     in6addr_loopback, in6addr_loopback };
	else
		*(struct iphdr *)bytes = (struct iphdr){
			.version = 4, .ihl = 5, .tot_len = htons(size), .id = flags & FRAGMENTED ? htons(++id) : 0,
			.ttl = flags & FORWARDED ? 2 : IPDEFTTL, .protocol = protocol, .saddr = htonl(INADDR_LOOPBACK + 1),
			.daddr = htonl(flags & FORWARDED ? ELSEWHERE : INADDR_LOOPBACK),
		};
	if (flags & ICMP)
		*(struct icmphdr *)inner = (struct icmphdr){ .type = flags & IPV6 ? ICMP6_ECHO_REQUEST : ICMP_ECHO };
	else if (flags & TCP)
		*(struct tcphdr *)inner = (struct tcphdr){
			.source = htons(SOURCE_PORT), .dest = htons(DISCARD_PORT), .doff = 5, .syn = 1, .window = htons(1024),
		};
	else if (flags & UDP)
		*(struct udphdr *)inner = (struct udphdr){ .source = htons(SOURCE_PORT), .dest = htons(DISCARD_PORT), .len = htons(rest) };
}

static void write_transport_checksum(int flags, size_t size)
{
	size_t start = network_bytes(flags), addresses = flags & IPV6 ? 32 : 8;
	size_t at = flags & ICMP ? offsetof(struct icmphdr, checksum) :
		    flags & TCP ? offsetof(struct tcphdr, check) : offsetof(struct udphdr, check);
	uint32_t sum = protocol_of(flags) + size - start;

	if (!transport_bytes(flags) || size < start + transport_bytes(flags))
		return;
	for (size_t i = start - addresses; i < start; i += 2)
		sum += bytes[i] << 8 | bytes[i + 1];
	set_checksum(bytes + start + at, protocol_of(flags) == IPPROTO_ICMP ? 0 : sum, bytes + start, size - start);
}

/* Each kind is opened once, since closing one waits for RCU. */
static int kept_socket(int *fd, int family, int type, int protocol)
{
	if (*fd <= 0)
		*fd = set_aside(socket(family, type | SOCK_NONBLOCK, protocol));
	return *fd;
}

/* Past a page, the kernel keeps only `linear` bytes in the skb's head, and the rest in pages. */
static int64_t send_paged(struct sockaddr_ll *to, uint8_t *packet, size_t size, size_t linear)
{
	static int paged;
	struct virtio_net_hdr layout = { .hdr_len = ETH_HLEN + linear };
	struct ether_header link = { .ether_type = to->sll_protocol };
	struct iovec parts[] = { { &layout, sizeof(layout) }, { &link, sizeof(link) }, { packet, size } };

	if (paged <= 0 && kept_socket(&paged, AF_PACKET, SOCK_RAW, 0) >= 0)
		setsockopt(paged, SOL_PACKET, PACKET_VNET_HDR, &(int){ 1 }, sizeof(int));
	if (paged < 0)
		return -1;
	memcpy(link.ether_dhost, to->sll_addr, ETH_ALEN);
	return sendmsg(paged, &(struct msghdr){ to, sizeof(*to), parts, 3 }, 0) < 0 ? -1 : (int64_t)size;
}

static int64_t send_frame(int type, uint8_t *packet, size_t size, size_t linear)
{
	static int plain;
	const char *name = *state.interface ? state.interface : "lo";
	struct sockaddr_ll to = { AF_PACKET, htons(type), interface_index(name), .sll_halen = ETH_ALEN };

	if (to.sll_ifindex < 0)
		return -1;
	if (strcmp(name, "lo"))
		memset(to.sll_addr, 0xff, ETH_ALEN);
	if (linear)
		return send_paged(&to, packet, size, linear);
	if (kept_socket(&plain, AF_PACKET, SOCK_DGRAM, 0) < 0)
		return -1;
	return sendto(plain, packet, size, 0, (struct sockaddr *)&to, sizeof(to));
}

/* As a program of this guest's would. It is also the way on a kernel with no packet sockets. */
static int64_t send_out(int flags, uint8_t *packet, size_t size)
{
	static int raw, raw6;
	struct sockaddr_in to = { AF_INET, 0, { htonl(INADDR_LOOPBACK) } };
	struct sockaddr_in6 to6 = { AF_INET6, .sin6_addr = in6addr_loopback };
	int fd = flags & IPV6 ? kept_socket(&raw6, AF_INET6, SOCK_RAW, IPPROTO_RAW) : kept_socket(&raw, AF_INET, SOCK_RAW, IPPROTO_RAW);

	if (fd < 0)
		return -1;
	return sendto(fd, packet, size, 0, flags & IPV6 ? (void *)&to6 : (void *)&to, flags & IPV6 ? sizeof(to6) : sizeof(to));
}

static int64_t send_packet(int flags, uint8_t *packet, size_t size)
{
	struct iphdr *header = (struct iphdr *)packet;
	int64_t sent = fail(EAFNOSUPPORT);

	if (!(flags & IPV6) && size >= sizeof(*header))
		set_checksum(&header->check, 0, packet, header->ihl * 4u < size ? header->ihl * 4u : size);
	if (!(flags & OUTGOING))
		sent = send_frame(flags & IPV6 ? ETH_P_IPV6 : ETH_P_IP, packet, size, flags & PAGED ? network_bytes(flags) : 0);
	return sent < 0 && errno == EAFNOSUPPORT ? send_out(flags, packet, size) : sent;
}

/* The first fragment ends after eight bytes, which is within a TCP header. */
static int64_t send_fragments(int flags, size_t size)
{
	static uint8_t piece[sizeof(bytes) + sizeof(struct ip6_frag)] __attribute__((aligned(8)));
	static uint32_t id;
	size_t start = network_bytes(flags), extra = flags & IPV6 ? sizeof(struct ip6_frag) : 0;
	struct ip6_hdr *header6 = (struct ip6_hdr *)piece;
	struct iphdr *header = (struct iphdr *)piece;
	/* IPv6 refuses a first fragment without the whole of that header. */
	size_t first = flags & IPV6 && flags & TCP ? 24 : 8;

	id++;
	if (size <= start + first)
		return send_packet(flags, bytes, size);
	for (size_t at = 0; at <= first; at += first) {
		size_t length = at ? size - start - first : first;

		memcpy(piece, bytes, start);
		memcpy(piece + start + extra, bytes + start + at, length);
		if (flags & IPV6) {
			*(struct ip6_frag *)(piece + start) = (struct ip6_frag){ header6->ip6_nxt, 0, at ? htons(at) : IP6F_MORE_FRAG, id };
			header6->ip6_nxt = IPPROTO_FRAGMENT;
			header6->ip6_plen = htons(extra + length);
		} else {
			header->frag_off = htons(at ? at / 8 : IP_MF);
			header->tot_len = htons(start + length);
		}
		if (send_packet(at ? flags : flags & ~PAGED, piece, start + extra + length) < 0)
			return -1;
	}
	return size;
}

/* Gives the size, which the text and the pages may have raised. */
static size_t start_packet(const struct step *step, size_t size, size_t headers)
{
	size_t text = step->data ? step->amount.value : 0, page = getpagesize();

	text = text < MOST_BYTES - headers ? text : MOST_BYTES - headers;
	size = text && size < headers + text ? headers + text : size;
	size = step->flags & PAGED && size <= page ? page + 1 : size;
	size = size < MOST_BYTES ? size : MOST_BYTES;
	memset(bytes, 0, size > headers ? size : headers);
	memcpy(bytes + headers, step->data ?: "", text);
	loopback_start();
	work_is_elsewhere(IN_SOFTIRQS);
	return size;
}

int64_t do_packet(const struct step *step)
{
	int flags = step->flags;
	size_t size = start_packet(step, operand(step, 0), network_bytes(flags) + transport_bytes(flags));

	if (flags & FORWARDED && (flags & IPV6 ? fail(EAFNOSUPPORT) : loopback_forward()))
		return -1;
	write_headers(flags, size);
	fields_set(step, (char *)bytes, size);
	write_transport_checksum(flags, size);
	return flags & FRAGMENTED ? send_fragments(flags, size) : send_packet(flags, bytes, size);
}

int64_t do_frame(const struct step *step)
{
	size_t size = start_packet(step, operand(step, 1), 0);

	fields_set(step, (char *)bytes, size);
	return send_frame(operand(step, 0), bytes, size, step->flags & PAGED ? 1 : 0);
}
