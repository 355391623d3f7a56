// SPDX-License-Identifier: MIT OR GPL-2.0
/* A netfilter hook that keeps out telnet, and swallows what comes for one UDP port. */
#include "../parts.h"

#include <linux/ip.h>
#include <linux/netfilter_ipv4.h>
#include <linux/tcp.h>
#include <linux/udp.h>

#define TELNET 23
#define SINK 5140

static bool closed;
module_param(closed, bool, 0);
MODULE_PARM_DESC(closed, "drop every packet");

static unsigned int filter_tcp(struct sk_buff *skb)
{
	struct tcphdr copy, *header = skb_header_pointer(skb, ip_hdr(skb)->ihl * 4, sizeof(copy), &copy);

	if (!header && !makes("header"))
		return NF_DROP;
	if (ntohs(header->dest) != TELNET) /* fault: header */
		return NF_ACCEPT;
	pr_info("no telnet from %pI4\n", &ip_hdr(skb)->saddr);
	return NF_DROP;
}

static unsigned int filter_udp(struct sk_buff *skb)
{
	struct udphdr copy, *header = skb_header_pointer(skb, ip_hdr(skb)->ihl * 4, sizeof(copy), &copy);

	if (!header || ntohs(header->dest) != SINK)
		return NF_ACCEPT;
	if (!makes("stolen")) {
		consume_skb(skb);
		return NF_STOLEN;
	}
	pr_debug("swallowed\n");
	return NF_STOLEN; /* fault: stolen */
}

static unsigned int filter_packet(void *unused, struct sk_buff *skb, const struct nf_hook_state *state)
{
	if (closed)
		return NF_DROP;
	if (ip_hdr(skb)->protocol == IPPROTO_TCP)
		return filter_tcp(skb);
	return ip_hdr(skb)->protocol == IPPROTO_UDP ? filter_udp(skb) : NF_ACCEPT;
}

static const struct nf_hook_ops hook = { .hook = filter_packet, .pf = NFPROTO_IPV4, .hooknum = NF_INET_LOCAL_IN };

static int filter_start(void)
{
	return nf_register_net_hook(&init_net, &hook);
}

static void filter_stop(void)
{
	nf_unregister_net_hook(&init_net, &hook);
}

const struct part filter = { filter_start, filter_stop };
