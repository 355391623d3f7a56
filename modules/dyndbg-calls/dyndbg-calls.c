// SPDX-License-Identifier: MIT OR GPL-2.0
/*
 * Four kinds of call that dynamic debug switches, and one that it cannot:
 *
 *	echo 1 > /sys/module/dyndbg_calls/parameters/emit
 */
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/device.h>
#include <linux/module.h>

static bool debug;
module_param(debug, bool, 0644);
MODULE_PARM_DESC(debug, "Switches the module's private debug macro");

/* Many older drivers have a macro like this. To the kernel it is a plain printk(). */
#define private_dbg(fmt, ...)						\
	do {								\
		if (debug)						\
			printk(KERN_DEBUG pr_fmt(fmt), ##__VA_ARGS__);	\
	} while (0)

static struct device *gadget;

static int emit(const char *value, const struct kernel_param *kp)
{
	static const u8 bytes[] = { 'a', 'b', 'c', 0 };

	/* Parameters that are given to insmod are set before init has run. */
	if (IS_ERR_OR_NULL(gadget))
		return -ENODEV;

	pr_debug("pr_debug\n");
	dev_dbg(gadget, "dev_dbg\n");
	print_hex_dump_debug("hex_dump_debug ", DUMP_PREFIX_NONE, 16, 1, bytes, sizeof(bytes), false);
	print_hex_dump_bytes("hex_dump_bytes ", DUMP_PREFIX_OFFSET, bytes, sizeof(bytes));
	private_dbg("private_dbg\n");
	return 0;
}

static const struct kernel_param_ops emit_ops = {
	.set = emit,
};
module_param_cb(emit, &emit_ops, NULL, 0200);
MODULE_PARM_DESC(emit, "Write anything to make each call");

static int __init dyndbg_calls_init(void)
{
	gadget = root_device_register("gadget");
	return PTR_ERR_OR_ZERO(gadget);
}

static void __exit dyndbg_calls_exit(void)
{
	struct device *dev = gadget;

	/* The parameter's file is there until after this function. */
	kernel_param_lock(THIS_MODULE);
	gadget = NULL;
	kernel_param_unlock(THIS_MODULE);
	root_device_unregister(dev);
}

module_init(dyndbg_calls_init);
module_exit(dyndbg_calls_exit);

MODULE_DESCRIPTION("The kinds of call that dynamic debug can and cannot switch");
MODULE_LICENSE("Dual MIT/GPL");
