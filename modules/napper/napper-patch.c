// SPDX-License-Identifier: MIT OR GPL-2.0
/* Replaces the function that napper's thread sleeps in, and so has to wait for that thread. */
#include <linux/livepatch.h>
#include <linux/module.h>

static void no_nap(void)
{
}

static struct klp_func functions[] = {
	{ .old_name = "nap", .new_func = no_nap },
	{}
};

static struct klp_object objects[] = {
	{ .name = "napper", .funcs = functions },
	{}
};

static struct klp_patch patch = { .mod = THIS_MODULE, .objs = objects };

static int __init napper_patch_init(void)
{
	return klp_enable_patch(&patch);
}

/* There is nothing to undo: the kernel holds on to the module until its patch is disabled. */
static void __exit napper_patch_exit(void)
{
}

module_init(napper_patch_init);
module_exit(napper_patch_exit);

MODULE_DESCRIPTION("A livepatch for a function that is in use");
MODULE_LICENSE("Dual MIT/GPL");
MODULE_INFO(livepatch, "Y");
