// SPDX-License-Identifier: MIT OR GPL-2.0
/*
 * Three ways to print at the debug level, and what switches each of them on:
 *
 *	echo 1 > /sys/module/debug_prints/parameters/emit
 */
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

/* Gives this file the pr_debug() of a kernel that has no dynamic debug. */
#ifdef NO_DYNDBG
#undef CONFIG_DYNAMIC_DEBUG
#endif

#include <linux/module.h>

static int emit(const char *value, const struct kernel_param *kp)
{
	printk(KERN_DEBUG "debug_prints: KERN_DEBUG\n");
	pr_debug("pr_debug\n");
	pr_devel("pr_devel\n");
	return 0;
}

static const struct kernel_param_ops emit_ops = {
	.set = emit,
};
module_param_cb(emit, &emit_ops, NULL, 0200);
MODULE_PARM_DESC(emit, "Write anything to print");

MODULE_DESCRIPTION("Prints at the debug level in three ways");
MODULE_LICENSE("Dual MIT/GPL");
