// SPDX-License-Identifier: MIT OR GPL-2.0
/*
 * Two ways to keep a message from flooding the log. To call each 25 times:
 *
 *	echo 25 > /sys/module/log_rate/parameters/limited
 *	echo 25 > /sys/module/log_rate/parameters/once
 */
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/module.h>
#include <linux/ratelimit.h>

/* Each call site has a budget of its own: 10 messages in 5 seconds. */
static void print_limited(unsigned int call)
{
	pr_info_ratelimited("limited, call %u\n", call);
}

static void print_once(unsigned int call)
{
	pr_info_once("once, call %u\n", call);
}

static int repeat(const char *value, const struct kernel_param *kp)
{
	void (*print)(unsigned int call) = kp->arg;
	unsigned int call;
	u16 count;
	int err;

	err = kstrtou16(value, 0, &count);
	if (err)
		return err;

	for (call = 1; call <= count; call++)
		print(call);
	return 0;
}

static const struct kernel_param_ops repeat_ops = {
	.set = repeat,
};
module_param_cb(limited, &repeat_ops, print_limited, 0200);
MODULE_PARM_DESC(limited, "How often to call pr_info_ratelimited()");
module_param_cb(once, &repeat_ops, print_once, 0200);
MODULE_PARM_DESC(once, "How often to call pr_info_once()");

MODULE_DESCRIPTION("Repeats a rate-limited and a one-time message");
MODULE_LICENSE("Dual MIT/GPL");
