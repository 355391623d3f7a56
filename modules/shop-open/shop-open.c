// SPDX-License-Identifier: MIT OR GPL-2.0
/* The least that a livepatch is: one function of the shop module, replaced. */
#include <linux/livepatch.h>
#include <linux/module.h>
#include <linux/seq_file.h>

static int open_sign_show(struct seq_file *file, void *unused)
{
	seq_puts(file, "open\n");
	return 0;
}

static struct klp_func functions[] = {
	{ .old_name = "sign_show", .new_func = open_sign_show },
	{}
};

static struct klp_object objects[] = {
	{ .name = "shop", .funcs = functions },
	{}
};

static struct klp_patch patch = { .mod = THIS_MODULE, .objs = objects };

static int __init shop_open_init(void)
{
	return klp_enable_patch(&patch);
}

/* There is nothing to undo: the kernel holds on to the module until its patch is disabled. */
static void __exit shop_open_exit(void)
{
}

module_init(shop_open_init);
module_exit(shop_open_exit);

MODULE_DESCRIPTION("A livepatch that turns the shop's sign around");
MODULE_LICENSE("Dual MIT/GPL");
MODULE_INFO(livepatch, "Y");
