// SPDX-License-Identifier: MIT OR GPL-2.0
/*
 * Three allocations, undone in reverse order. `mistake` turns on one of the three usual bugs:
 *
 *   kmodrig check modules/unwind --kernel 6.12-debug --param mistake=shortcut
 */
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/module.h>
#include <linux/slab.h>
#include <linux/string.h>

#define SAMPLES 64

static char *mistake = "none";
module_param(mistake, charp, 0444);
MODULE_PARM_DESC(mistake, "none, leak (at unload), unchecked (allocation) or shortcut (in an error path)");

struct recorder {
	char *label;
	u32 *samples;
};

static struct recorder *recorder;

static bool making(const char *name)
{
	return !strcmp(mistake, name);
}

static int __init unwind_init(void)
{
	recorder = kzalloc(sizeof(*recorder), GFP_KERNEL);
	if (!recorder && !making("unchecked"))
		return -ENOMEM;

	recorder->label = kasprintf(GFP_KERNEL, "recorder of %d samples", SAMPLES);
	if (!recorder->label)
		goto free_recorder;

	recorder->samples = kcalloc(SAMPLES, sizeof(u32), GFP_KERNEL);
	if (!recorder->samples && making("shortcut"))
		goto free_recorder;
	if (!recorder->samples)
		goto free_label;

	pr_info("%s is ready\n", recorder->label);
	return 0;

free_label:
	kfree(recorder->label);
free_recorder:
	kfree(recorder);
	return -ENOMEM;
}

static void __exit unwind_exit(void)
{
	if (!making("leak"))
		kfree(recorder->samples);
	kfree(recorder->label);
	kfree(recorder);
}

module_init(unwind_init);
module_exit(unwind_exit);

MODULE_DESCRIPTION("Unwinds its allocations, rightly or wrongly");
MODULE_LICENSE("Dual MIT/GPL");
