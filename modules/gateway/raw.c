// SPDX-License-Identifier: MIT OR GPL-2.0
/* A netlink protocol of its own, which knows one type of message. */
#include "../parts.h"

#include <net/netlink.h>
#include <net/sock.h>

#define PROTOCOL 31
#define HELLO 0x4711

static struct sock *endpoint;

static noinline int raw_hello(struct nlmsghdr *header)
{
	return nlmsg_len(header) ? 0 : -EINVAL;
}

static int raw_message(struct sk_buff *skb, struct nlmsghdr *header, struct netlink_ext_ack *ack)
{
	return header->nlmsg_type == HELLO ? raw_hello(header) : -EOPNOTSUPP;
}

static void raw_input(struct sk_buff *skb)
{
	netlink_rcv_skb(skb, raw_message);
}

static int raw_start(void)
{
	endpoint = netlink_kernel_create(&init_net, PROTOCOL, &(struct netlink_kernel_cfg){ .input = raw_input });
	return endpoint ? 0 : -ENOMEM;
}

static void raw_stop(void)
{
	netlink_kernel_release(endpoint);
}

const struct part raw = { raw_start, raw_stop };
