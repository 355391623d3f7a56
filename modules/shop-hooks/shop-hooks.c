// SPDX-License-Identifier: MIT OR GPL-2.0
/* Livepatch callbacks: each says when it runs, and in what state it finds the shop module. */
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/livepatch.h>
#include <linux/module.h>

static int pre_patch_ret;
module_param(pre_patch_ret, int, 0644);
MODULE_PARM_DESC(pre_patch_ret, "What the pre-patch callback returns: 0 or a negative errno");

static void report(const char *callback, const struct klp_object *object)
{
	static const char * const states[] = {
		[MODULE_STATE_LIVE] = "live",
		[MODULE_STATE_COMING] = "coming",
		[MODULE_STATE_GOING] = "going",
		[MODULE_STATE_UNFORMED] = "unformed",
	};

	pr_info("%s, %s is %s\n", callback, object->name, states[object->mod->state]);
}

static int before_patch(struct klp_object *object)
{
	report("pre-patch", object);
	return pre_patch_ret;
}

static void after_patch(struct klp_object *object)
{
	report("post-patch", object);
}

static void before_unpatch(struct klp_object *object)
{
	report("pre-unpatch", object);
}

static void after_unpatch(struct klp_object *object)
{
	report("post-unpatch", object);
}

/* A patch may replace no function at all. */
static struct klp_func functions[] = {
	{}
};

static struct klp_object objects[] = {
	{
		.name = "shop",
		.funcs = functions,
		.callbacks = {
			.pre_patch = before_patch,
			.post_patch = after_patch,
			.pre_unpatch = before_unpatch,
			.post_unpatch = after_unpatch,
		},
	},
	{}
};

static struct klp_patch patch = { .mod = THIS_MODULE, .objs = objects };

static int __init shop_hooks_init(void)
{
	return klp_enable_patch(&patch);
}

/* There is nothing to undo: the kernel holds on to the module until its patch is disabled. */
static void __exit shop_hooks_exit(void)
{
}

module_init(shop_hooks_init);
module_exit(shop_hooks_exit);

MODULE_DESCRIPTION("A livepatch that logs its callbacks");
MODULE_LICENSE("Dual MIT/GPL");
MODULE_INFO(livepatch, "Y");
