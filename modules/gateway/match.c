// SPDX-License-Identifier: MIT OR GPL-2.0
/* A match of iptables for the packets whose length is a multiple of a stride. */
#include "../parts.h"

#include <linux/netfilter/x_tables.h>

#define VERSION 0x0200

struct stride_info {
	u32 version, stride;
};

static int match_check(const struct xt_mtchk_param *rule)
{
	const struct stride_info *info = rule->matchinfo;

	return info->version == VERSION && (info->stride || makes("stride")) ? 0 : -EINVAL;
}

static bool match_packet(const struct sk_buff *skb, struct xt_action_param *rule)
{
	const struct stride_info *info = rule->matchinfo;

	return skb->len % info->stride == 0; /* fault: stride */
}

static struct xt_match stride = {
	.name = "stride",
	.family = NFPROTO_IPV4,
	.checkentry = match_check,
	.match = match_packet,
	.matchsize = sizeof(struct stride_info),
	.me = THIS_MODULE,
};

static int match_start(void)
{
	return xt_register_match(&stride);
}

static void match_stop(void)
{
	xt_unregister_match(&stride);
}

const struct part match = { match_start, match_stop };
