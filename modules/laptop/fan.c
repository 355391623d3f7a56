// SPDX-License-Identifier: MIT OR GPL-2.0
/* The embedded controller drives the fan. The latest levels are kept for a crash dump. */
#include <linux/acpi.h>
#include <linux/proc_fs.h>
#include <linux/slab.h>
#include <linux/uaccess.h>

#define FAN_ID 0x10
#define FAN_LEVEL 0x44
#define ACME_CONTROLLER 0xa7
#define KEPT_LEVELS 16

static u8 *levels;
static unsigned int changes;

static ssize_t fan_write(struct file *file, const char __user *from, size_t size, loff_t *position)
{
	u8 level;
	int error = kstrtou8_from_user(from, size, 0, &level) ?: ec_write(FAN_LEVEL, level);

	if (!error)
		levels[changes++ % KEPT_LEVELS] = level;
	return error ?: size;
}

static const struct proc_ops fan_ops = { .proc_write = fan_write, .proc_lseek = noop_llseek };

static int fan_start(void)
{
	u8 id;
	int error = ec_read(FAN_ID, &id);

	if (error || id != ACME_CONTROLLER)
		return error ?: -ENODEV;
	levels = kzalloc(KEPT_LEVELS, GFP_KERNEL); /* fault: level */
	if (levels && proc_create("laptop-fan", 0200, NULL, &fan_ops))
		return 0;
	kfree(levels);
	return -ENOMEM;
}

static void fan_stop(void)
{
	remove_proc_entry("laptop-fan", NULL);
	if (!makes("level"))
		kfree(levels);
}

static const struct part fan = { fan_start, fan_stop };
