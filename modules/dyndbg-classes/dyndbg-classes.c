// SPDX-License-Identifier: MIT OR GPL-2.0
/*
 * Debug prints in named classes, which a query or a bitmap switches:
 *
 *	echo 'class LINK_RX +p' > /proc/dynamic_debug/control
 *	echo 0x5 > /sys/module/dyndbg_classes/parameters/debug
 *	echo 1 > /sys/module/dyndbg_classes/parameters/emit
 */
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/dynamic_debug.h>
#include <linux/module.h>

/* A class's number is its place in the map, and its bit in the parameter. */
enum { LINK_RX, LINK_TX, LINK_POWER };
DECLARE_DYNDBG_CLASSMAP(link_classes, DD_CLASS_TYPE_DISJOINT_BITS, 0,
			"LINK_RX", "LINK_TX", "LINK_POWER");

static unsigned long debug_bits;
static struct ddebug_class_param debug_param = {
	.bits = &debug_bits,
	.flags = "p",
	.map = &link_classes,
};
module_param_cb(debug, &param_ops_dyndbg_classes, &debug_param, 0644);
MODULE_PARM_DESC(debug, "The classes that print: 1 LINK_RX, 2 LINK_TX, 4 LINK_POWER");

static int emit(const char *value, const struct kernel_param *kp)
{
	dynamic_pr_debug_cls(LINK_RX, "received\n");
	dynamic_pr_debug_cls(LINK_TX, "sent\n");
	dynamic_pr_debug_cls(LINK_POWER, "suspended\n");
	pr_debug("in no class\n");
	return 0;
}

static const struct kernel_param_ops emit_ops = {
	.set = emit,
};
module_param_cb(emit, &emit_ops, NULL, 0200);
MODULE_PARM_DESC(emit, "Write anything to pass each site");

MODULE_DESCRIPTION("Debug prints in classes, with a bitmap to switch them");
MODULE_LICENSE("Dual MIT/GPL");
