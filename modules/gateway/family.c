// SPDX-License-Identifier: MIT OR GPL-2.0
/* A generic netlink family that keeps a rate. */
#include "../parts.h"

#include <linux/netdevice.h>
#include <net/genetlink.h>

enum { GATEWAY_SET = 1, GATEWAY_GET, GATEWAY_INDEX };
enum { GATEWAY_RATE = 1, GATEWAY_LIMITS, GATEWAY_DEVICE, GATEWAY_LAST = GATEWAY_DEVICE };

static const struct nla_policy limits_policy[] = { [GATEWAY_RATE] = { .type = NLA_U32 } };
static const struct nla_policy policy[] = {
	[GATEWAY_RATE] = { .type = NLA_U32 },
	[GATEWAY_LIMITS] = NLA_POLICY_NESTED(limits_policy),
	[GATEWAY_DEVICE] = { .type = NLA_U32 },
};

static struct genl_family gateway;
static u32 rate;

static int family_set(struct sk_buff *skb, struct genl_info *info)
{
	struct nlattr *most = NULL;

	if (GENL_REQ_ATTR_CHECK(info, GATEWAY_RATE))
		return -EINVAL;
	rate = nla_get_u32(info->attrs[GATEWAY_RATE]);
	if (!info->attrs[GATEWAY_LIMITS])
		return 0;
	most = nla_find_nested(info->attrs[GATEWAY_LIMITS], GATEWAY_RATE);
	if (most || makes("attribute"))
		rate = min(rate, nla_get_u32(most)); /* fault: attribute */
	return 0;
}

static int put_rate(struct sk_buff *skb, u32 port, u32 sequence, int flags, u32 value)
{
	void *header = genlmsg_put(skb, port, sequence, &gateway, flags, GATEWAY_GET);

	if (!header || nla_put_u32(skb, GATEWAY_RATE, value))
		return -EMSGSIZE;
	genlmsg_end(skb, header);
	return 0;
}

static int family_get(struct sk_buff *skb, struct genl_info *info)
{
	struct sk_buff *reply = genlmsg_new(nla_total_size(sizeof(rate)), GFP_KERNEL);
	int error = reply ? put_rate(reply, info->snd_portid, info->snd_seq, 0, rate) : -ENOMEM;

	if (!error)
		return genlmsg_reply(reply, info);
	nlmsg_free(reply);
	return error;
}

static int family_dump(struct sk_buff *skb, struct netlink_callback *dump)
{
	if (dump->args[0]++)
		return 0;
	return put_rate(skb, NETLINK_CB(dump->skb).portid, dump->nlh->nlmsg_seq, NLM_F_MULTI, rate) ?: skb->len;
}

static int family_index(struct sk_buff *skb, struct genl_info *info)
{
	struct net_device *device;

	if (GENL_REQ_ATTR_CHECK(info, GATEWAY_DEVICE))
		return -EINVAL;
	device = dev_get_by_index(&init_net, nla_get_u32(info->attrs[GATEWAY_DEVICE])); /* fault: reference */
	if (!device)
		return -ENODEV;
	rate = device->mtu;
	if (!makes("reference"))
		dev_put(device);
	return 0;
}

static const struct genl_ops operations[] = {
	{ .cmd = GATEWAY_SET, .doit = family_set },
	{ .cmd = GATEWAY_GET, .doit = family_get, .dumpit = family_dump },
	{ .cmd = GATEWAY_INDEX, .doit = family_index },
};

static struct genl_family gateway = {
	.name = "gateway",
	.module = THIS_MODULE,
	.maxattr = GATEWAY_LAST,
	.policy = policy,
	.ops = operations,
	.n_ops = ARRAY_SIZE(operations),
	.resv_start_op = GATEWAY_INDEX + 1,
};

static int family_start(void)
{
	return genl_register_family(&gateway);
}

static void family_stop(void)
{
	genl_unregister_family(&gateway);
}

const struct part family = { family_start, family_stop };
