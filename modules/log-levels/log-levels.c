// SPDX-License-Identifier: MIT OR GPL-2.0
/*
 * Prints at every log level, on demand:
 *
 *	echo printk > /sys/module/log_levels/parameters/emit
 *
 * The other words are "pr", "default" and "cont".
 */
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/module.h>
#include <linux/string.h>

/* A bare printk() gets no pr_fmt() prefix. */
static void emit_printk(void)
{
	printk(KERN_EMERG "log_levels: KERN_EMERG\n");
	printk(KERN_ALERT "log_levels: KERN_ALERT\n");
	printk(KERN_CRIT "log_levels: KERN_CRIT\n");
	printk(KERN_ERR "log_levels: KERN_ERR\n");
	printk(KERN_WARNING "log_levels: KERN_WARNING\n");
	printk(KERN_NOTICE "log_levels: KERN_NOTICE\n");
	printk(KERN_INFO "log_levels: KERN_INFO\n");
	printk(KERN_DEBUG "log_levels: KERN_DEBUG\n");
}

static void emit_pr(void)
{
	pr_emerg("pr_emerg\n");
	pr_alert("pr_alert\n");
	pr_crit("pr_crit\n");
	pr_err("pr_err\n");
	pr_warn("pr_warn\n");
	pr_notice("pr_notice\n");
	pr_info("pr_info\n");
	pr_debug("pr_debug\n");
}

/* Takes the second field of /proc/sys/kernel/printk as its level. */
static void emit_default(void)
{
	printk("log_levels: no level\n");
}

/* One record, with the level of its first piece. */
static void emit_cont(void)
{
	pr_notice("one");
	pr_cont(" two");
	pr_cont(" three\n");
}

static int emit_set(const char *word, const struct kernel_param *kp)
{
	if (sysfs_streq(word, "printk"))
		emit_printk();
	else if (sysfs_streq(word, "pr"))
		emit_pr();
	else if (sysfs_streq(word, "default"))
		emit_default();
	else if (sysfs_streq(word, "cont"))
		emit_cont();
	else
		return -EINVAL;
	return 0;
}

static const struct kernel_param_ops emit_ops = {
	.set = emit_set,
};
module_param_cb(emit, &emit_ops, NULL, 0200);
MODULE_PARM_DESC(emit, "What to print: printk, pr, default or cont");

static int __init log_levels_init(void)
{
	pr_info("loaded\n");
	return 0;
}

static void __exit log_levels_exit(void)
{
	pr_info("unloaded\n");
}

module_init(log_levels_init);
module_exit(log_levels_exit);

MODULE_DESCRIPTION("Prints a line at each log level");
MODULE_LICENSE("Dual MIT/GPL");
