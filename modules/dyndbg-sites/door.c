// SPDX-License-Identifier: MIT OR GPL-2.0
/*
 * Five pr_debug() sites in two files, for dynamic debug's queries to tell
 * apart. To pass each of them once:
 *
 *	echo 1 > /sys/module/dyndbg_sites/parameters/emit
 */
#include <linux/module.h>

#include "lamp.h"

static void door_open(void)
{
	pr_debug("door unlocked\n");
	pr_debug("door opened\n");
}

static void door_close(void)
{
	pr_debug("door closed\n");
}

static int emit(const char *value, const struct kernel_param *kp)
{
	door_open();
	lamp_on();
	lamp_off();
	door_close();
	return 0;
}

static const struct kernel_param_ops emit_ops = {
	.set = emit,
};
module_param_cb(emit, &emit_ops, NULL, 0200);
MODULE_PARM_DESC(emit, "Write anything to pass each site");

MODULE_DESCRIPTION("Debug prints in several files and functions, for queries to select");
MODULE_LICENSE("Dual MIT/GPL");
