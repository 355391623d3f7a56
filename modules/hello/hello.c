// SPDX-License-Identifier: MIT OR GPL-2.0
/* The smallest module worth testing: a parameter, a load that can fail, and a line that varies. */
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/ktime.h>
#include <linux/module.h>

static char *name = "world";
module_param(name, charp, 0444);
MODULE_PARM_DESC(name, "Whom to greet");

static ktime_t loaded_at;

static int __init hello_init(void)
{
	if (!*name) {
		pr_err("name must not be empty\n");
		return -EINVAL;
	}

	loaded_at = ktime_get();
	pr_info("hello, %s\n", name);
	return 0;
}

static void __exit hello_exit(void)
{
	pr_info("goodbye after %lld ms\n", ktime_ms_delta(ktime_get(), loaded_at));
}

module_init(hello_init);
module_exit(hello_exit);

MODULE_DESCRIPTION("Greets whoever it is told to");
MODULE_LICENSE("Dual MIT/GPL");
