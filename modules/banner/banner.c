// SPDX-License-Identifier: MIT OR GPL-2.0
/* Asks for a firmware file, and prints its first line. */
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/device.h>
#include <linux/firmware.h>
#include <linux/module.h>

#define FIRMWARE "acme/banner.txt"

static int __init banner_init(void)
{
	struct device *dev = root_device_register("banner");
	const struct firmware *firmware;
	int ret;

	if (IS_ERR(dev))
		return PTR_ERR(dev);
	ret = request_firmware_direct(&firmware, FIRMWARE, dev);
	if (!ret) {
		const char *text = firmware->data;
		const char *end = memchr(text, '\n', firmware->size);

		pr_info("%.*s\n", (int)(end ? end - text : firmware->size), text);
		release_firmware(firmware);
	}
	root_device_unregister(dev);
	return ret;
}
module_init(banner_init);

static void __exit banner_exit(void)
{
}
module_exit(banner_exit);

MODULE_FIRMWARE(FIRMWARE);
MODULE_DESCRIPTION("Prints the first line of a firmware file");
MODULE_LICENSE("Dual MIT/GPL");
