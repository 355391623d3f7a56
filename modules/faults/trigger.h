/* SPDX-License-Identifier: MIT OR GPL-2.0 */
/* Gives a module the file /proc/<module>. Writing a name from its table calls that function. */
#ifndef TRIGGER_H
#define TRIGGER_H

#include <linux/module.h>
#include <linux/proc_fs.h>
#include <linux/string.h>
#include <linux/uaccess.h>
#include <linux/version.h>

#if LINUX_VERSION_CODE < KERNEL_VERSION(5, 17, 0)
#define pde_data PDE_DATA
#endif

/* A table ends with an empty row. */
struct trigger {
	const char *name;
	void (*pull)(void);
};

static ssize_t trigger_write(struct file *file, const char __user *text, size_t size, loff_t *pos)
{
	const struct trigger *trigger;
	char name[32] = "";

	if (size >= sizeof(name))
		return -EINVAL;
	if (copy_from_user(name, text, size))
		return -EFAULT;

	for (trigger = pde_data(file_inode(file)); trigger->name; trigger++) {
		if (sysfs_streq(name, trigger->name)) {
			pr_info("%s\n", trigger->name);
			trigger->pull();
			pr_info("survived\n");
			return size;
		}
	}
	return -EINVAL;
}

static const struct proc_ops trigger_ops = { .proc_write = trigger_write };

#define module_triggers(table)								\
	static int __init trigger_init(void)						\
	{										\
		if (!proc_create_data(KBUILD_MODNAME, 0200, NULL, &trigger_ops, table))	\
			return -ENOMEM;							\
		return 0;								\
	}										\
	static void __exit trigger_exit(void)						\
	{										\
		remove_proc_entry(KBUILD_MODNAME, NULL);				\
	}										\
	module_init(trigger_init);							\
	module_exit(trigger_exit)

#endif
