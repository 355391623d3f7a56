// SPDX-License-Identifier: MIT OR GPL-2.0
/* Something to livepatch: /proc/shop holds a sign, and the price of each item. */
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/module.h>
#include <linux/proc_fs.h>
#include <linux/seq_file.h>

#include "shop.h"

static struct shop_item items[] = {
	{ "tea", 4 },
	{ "cake", 10 },
};

static struct proc_dir_entry *directory;

static int sign_show(struct seq_file *file, void *unused)
{
	seq_puts(file, "closed\n");
	return 0;
}

static int item_show(struct seq_file *file, void *unused)
{
	const struct shop_item *item = file->private;

	seq_printf(file, "%s costs %d\n", item->name, item->price);
	return 0;
}

static int __init shop_init(void)
{
	int i;

	directory = proc_mkdir("shop", NULL);
	if (!directory)
		return -ENOMEM;
	if (!proc_create_single("sign", 0444, directory, sign_show))
		goto remove;
	for (i = 0; i < ARRAY_SIZE(items); i++) {
		if (!proc_create_single_data(items[i].name, 0444, directory, item_show, &items[i]))
			goto remove;
	}
	pr_info("init\n");
	return 0;

remove:
	proc_remove(directory);
	return -ENOMEM;
}

static void __exit shop_exit(void)
{
	proc_remove(directory);
	pr_info("exit\n");
}

module_init(shop_init);
module_exit(shop_exit);

MODULE_DESCRIPTION("Files in /proc for the livepatch samples to change");
MODULE_LICENSE("Dual MIT/GPL");
