// SPDX-License-Identifier: MIT OR GPL-2.0
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/module.h>

static char *name = "world";
module_param(name, charp, 0444);
MODULE_PARM_DESC(name, "Whom to greet");

static int __init greeting_init(void)
{
	if (!*name) {
		pr_err("name must not be empty\n");
		return -EINVAL;
	}

	pr_info("hello, %s\n", name);
	return 0;
}

static void __exit greeting_exit(void)
{
	pr_info("goodbye, %s\n", name);
}

module_init(greeting_init);
module_exit(greeting_exit);

MODULE_DESCRIPTION("Greets whoever it is told to");
MODULE_LICENSE("Dual MIT/GPL");
