// SPDX-License-Identifier: MIT OR GPL-2.0
/* An ACPI device tells of the hotkeys. */
#include <linux/acpi.h>
#include <linux/platform_device.h>
#include <linux/slab.h>

#define KEYS_VERSION 0x0210
#define KEYS_PRESSED 0x80

static void keys_notify(acpi_handle handle, u32 event, void *unused)
{
	unsigned long long key;

	if (event == KEYS_PRESSED && ACPI_SUCCESS(acpi_evaluate_integer(handle, "GKEY", NULL, &key)))
		pr_info("key %llu\n", key);
}

/* INFO gives a package, which starts with the version. */
static ssize_t version_show(struct device *dev, struct device_attribute *attribute, char *text)
{
	struct acpi_buffer out = { ACPI_ALLOCATE_BUFFER };
	union acpi_object *info;
	int result = -EPROTO;

	if (ACPI_FAILURE(acpi_evaluate_object(ACPI_HANDLE(dev), "INFO", NULL, &out))) /* fault: info */
		return -EIO;
	info = out.pointer;
	if (info && info->type == ACPI_TYPE_PACKAGE && info->package.count >= 2 &&
	    info->package.elements[0].type == ACPI_TYPE_INTEGER && info->package.elements[0].integer.value == KEYS_VERSION)
		result = text ? sysfs_emit(text, "%x\n", KEYS_VERSION) : 0;
	if (result < 0 || !makes("info"))
		kfree(info);
	return result;
}
static DEVICE_ATTR_RO(version);

static struct attribute *keys_attrs[] = { &dev_attr_version.attr, NULL };
ATTRIBUTE_GROUPS(keys);

static void keys_forget(void *handle)
{
	acpi_remove_notify_handler(handle, ACPI_DEVICE_NOTIFY, keys_notify);
}

static int keys_probe(struct platform_device *pdev)
{
	acpi_handle handle = ACPI_HANDLE(&pdev->dev);
	int error = version_show(&pdev->dev, NULL, NULL);

	if (error)
		return error;
	if (ACPI_FAILURE(acpi_execute_simple_method(handle, "ENAB", 1)) ||
	    ACPI_FAILURE(acpi_install_notify_handler(handle, ACPI_DEVICE_NOTIFY, keys_notify, NULL)))
		return -EIO;
	return devm_add_action_or_reset(&pdev->dev, keys_forget, handle);
}

static const struct acpi_device_id keys_ids[] = { { "ACME0001" }, {} };
MODULE_DEVICE_TABLE(acpi, keys_ids);

static struct platform_driver keys_driver = {
	.probe = keys_probe,
	.driver = { .name = "laptop-keys", .acpi_match_table = keys_ids, .dev_groups = keys_groups },
};

static int keys_start(void)
{
	return platform_driver_register(&keys_driver);
}

static void keys_stop(void)
{
	platform_driver_unregister(&keys_driver);
}

static const struct part keys = { keys_start, keys_stop };
