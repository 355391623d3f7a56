// SPDX-License-Identifier: MIT OR GPL-2.0
/* Shadow variables: a patch cannot add a field to struct shop_item, so it keeps one on the side. */
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/livepatch.h>
#include <linux/module.h>
#include <linux/seq_file.h>

#include "../shop/shop.h"

/* With the item's address, this names the variable. */
#define VIEWS_ID 1

static int views_create(void *item, void *views, void *unused)
{
	atomic_set(views, 0);
	pr_info("counting views of %s\n", ((struct shop_item *)item)->name);
	return 0;
}

static void views_destroy(void *item, void *views)
{
	pr_info("%s was viewed %d times\n", ((struct shop_item *)item)->name, atomic_read(views));
}

static int counting_item_show(struct seq_file *file, void *unused)
{
	struct shop_item *item = file->private;
	atomic_t *views;

	views = klp_shadow_get_or_alloc(item, VIEWS_ID, sizeof(*views), GFP_KERNEL, views_create, NULL);
	if (!views)
		return -ENOMEM;

	seq_printf(file, "%s costs %d, view %d\n", item->name, item->price, atomic_inc_return(views));
	return 0;
}

/* By now no task runs the new function, and the items are still there. */
static void after_unpatch(struct klp_object *object)
{
	klp_shadow_free_all(VIEWS_ID, views_destroy);
}

static struct klp_func functions[] = {
	{ .old_name = "item_show", .new_func = counting_item_show },
	{}
};

static struct klp_object objects[] = {
	{ .name = "shop", .funcs = functions, .callbacks.post_unpatch = after_unpatch },
	{}
};

static struct klp_patch patch = { .mod = THIS_MODULE, .objs = objects };

static int __init shop_views_init(void)
{
	return klp_enable_patch(&patch);
}

/* There is nothing to undo: the kernel holds on to the module until its patch is disabled. */
static void __exit shop_views_exit(void)
{
}

module_init(shop_views_init);
module_exit(shop_views_exit);

MODULE_DESCRIPTION("A livepatch that counts the views of each item");
MODULE_LICENSE("Dual MIT/GPL");
MODULE_INFO(livepatch, "Y");
