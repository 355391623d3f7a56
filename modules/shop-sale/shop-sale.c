// SPDX-License-Identifier: MIT OR GPL-2.0
/* Atomic replace: a patch that either joins the earlier ones, or takes the place of them all. */
#include <linux/livepatch.h>
#include <linux/module.h>
#include <linux/seq_file.h>

#include "../shop/shop.h"

static bool replace;
module_param(replace, bool, 0444);
MODULE_PARM_DESC(replace, "Take the place of all other patches");

static int sale_item_show(struct seq_file *file, void *unused)
{
	const struct shop_item *item = file->private;

	seq_printf(file, "%s costs %d, was %d\n", item->name, item->price / 2, item->price);
	return 0;
}

static struct klp_func functions[] = {
	{ .old_name = "item_show", .new_func = sale_item_show },
	{}
};

static struct klp_object objects[] = {
	{ .name = "shop", .funcs = functions },
	{}
};

static struct klp_patch patch = { .mod = THIS_MODULE, .objs = objects };

static int __init shop_sale_init(void)
{
	patch.replace = replace;
	return klp_enable_patch(&patch);
}

/* There is nothing to undo: the kernel holds on to the module until its patch is disabled. */
static void __exit shop_sale_exit(void)
{
}

module_init(shop_sale_init);
module_exit(shop_sale_exit);

MODULE_DESCRIPTION("A livepatch that halves the shop's prices");
MODULE_LICENSE("Dual MIT/GPL");
MODULE_INFO(livepatch, "Y");
