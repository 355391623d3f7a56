// SPDX-License-Identifier: MIT OR GPL-2.0
/* Variables in debugfs, under knobs/. Its functions need no error checks: they take each other's errors. */
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/debugfs.h>
#include <linux/module.h>

static struct dentry *directory;
static u32 speed = 50;
static u64 mask = 0xff00000000000001;
static bool enabled;
static u8 revision = 3;

static int double_speed_get(void *data, u64 *value)
{
	*value = 2ULL * speed;
	return 0;
}

static int double_speed_set(void *data, u64 value)
{
	if (value % 2 || value / 2 > U32_MAX)
		return -EINVAL;

	speed = value / 2;
	return 0;
}

DEFINE_DEBUGFS_ATTRIBUTE(double_speed_fops, double_speed_get, double_speed_set, "%llu\n");

static int __init knobs_init(void)
{
	directory = debugfs_create_dir("knobs", NULL);
	debugfs_create_u32("speed", 0644, directory, &speed);
	debugfs_create_x64("mask", 0644, directory, &mask);
	debugfs_create_bool("enabled", 0644, directory, &enabled);
	debugfs_create_u8("revision", 0444, directory, &revision);
	debugfs_create_file_unsafe("double_speed", 0644, directory, NULL, &double_speed_fops);
	return 0;
}

static void __exit knobs_exit(void)
{
	debugfs_remove_recursive(directory);
	pr_info("speed %u, mask %#llx, %s\n", speed, mask, enabled ? "enabled" : "disabled");
}

module_init(knobs_init);
module_exit(knobs_exit);

MODULE_DESCRIPTION("Shows its variables in debugfs");
MODULE_LICENSE("Dual MIT/GPL");
