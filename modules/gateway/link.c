// SPDX-License-Identifier: MIT OR GPL-2.0
/* A kind of link that counts what it is given to send. */
#include "../parts.h"

#include <linux/etherdevice.h>
#include <net/rtnetlink.h>

#define LINK_ROOM 1

static const struct nla_policy policy[] = { [LINK_ROOM] = { .type = NLA_U8 } };

static netdev_tx_t link_send(struct sk_buff *skb, struct net_device *device)
{
	device->stats.tx_packets++;
	dev_kfree_skb(skb);
	return NETDEV_TX_OK;
}

static const struct net_device_ops device_operations = { .ndo_start_xmit = link_send };

static void link_set_up(struct net_device *device)
{
	ether_setup(device);
	eth_hw_addr_random(device);
	device->netdev_ops = &device_operations;
	device->needs_free_netdev = true;
}

static int link_change(struct net_device *device, struct nlattr *common[], struct nlattr *own[], struct netlink_ext_ack *ack)
{
	if (own && own[LINK_ROOM])
		device->needed_headroom = nla_get_u8(own[LINK_ROOM]);
	return 0;
}

static struct rtnl_link_ops operations = {
	.kind = "gateway",
	.maxtype = LINK_ROOM,
	.policy = policy,
	.setup = link_set_up,
	.changelink = link_change,
};

static int link_start(void)
{
	return rtnl_link_register(&operations);
}

static void link_stop(void)
{
	rtnl_link_unregister(&operations);
}

const struct part link = { link_start, link_stop };
