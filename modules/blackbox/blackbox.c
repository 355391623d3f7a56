// SPDX-License-Identifier: MIT OR GPL-2.0
/* A device coredump: when its firmware "crashes", the driver hands the device's memory to user space. */
#include <linux/devcoredump.h>
#include <linux/device.h>
#include <linux/module.h>
#include <linux/vmalloc.h>

#define MEMORY_BYTES 10000

static struct device *device;

static ssize_t crash_store(struct device *dev, struct device_attribute *attr, const char *text,
			   size_t count)
{
	u8 *memory, first;
	int i, err;

	err = kstrtou8(text, 0, &first);
	if (err)
		return err;

	memory = vmalloc(MEMORY_BYTES);
	if (!memory)
		return -ENOMEM;
	for (i = 0; i < MEMORY_BYTES; i++)
		memory[i] = first + i;

	dev_err(dev, "firmware crashed, dumping %d bytes\n", MEMORY_BYTES);
	/* The memory is the kernel's to free from here on. */
	dev_coredumpv(dev, memory, MEMORY_BYTES, GFP_KERNEL);
	return count;
}

/* Write a byte's value: the dump counts up from it. */
static DEVICE_ATTR_WO(crash);

static int __init blackbox_init(void)
{
	int err;

	device = root_device_register("blackbox");
	if (IS_ERR(device))
		return PTR_ERR(device);

	err = device_create_file(device, &dev_attr_crash);
	if (err)
		root_device_unregister(device);
	return err;
}

static void __exit blackbox_exit(void)
{
	device_remove_file(device, &dev_attr_crash);
	root_device_unregister(device);
}

module_init(blackbox_init);
module_exit(blackbox_exit);

MODULE_DESCRIPTION("A device that dumps its memory on request");
MODULE_LICENSE("Dual MIT/GPL");
