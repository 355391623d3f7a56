// SPDX-License-Identifier: MIT OR GPL-2.0
/* A WMI method sets the keyboard's light, and an event tells when its switch has. */
#include <linux/acpi.h>
#include <linux/slab.h>
#include <linux/wmi.h>

#define LIGHT_GUID "6E1A4C52-7B0D-4F39-9A21-3C5D8E70B4F6"
#define SWITCH_GUID "0B7D21C4-58E3-4A6F-8C19-D2F4A6B3E570"
#define LIGHT_SIGNATURE 0x4c474854

enum { LIGHT_IDENTIFY = 1, LIGHT_SET };

/* Each function takes a word, and gives one in a buffer. */
static int light_call(struct wmi_device *wdev, u32 function, u32 *word)
{
	struct acpi_buffer in = { sizeof(*word), word }, out = { ACPI_ALLOCATE_BUFFER };
	union acpi_object *reply;
	int error = -EPROTO;

	if (ACPI_FAILURE(wmidev_evaluate_method(wdev, 0, function, &in, &out))) /* fault: reply */
		return -EIO;
	reply = out.pointer;
	if (reply && reply->type == ACPI_TYPE_BUFFER && reply->buffer.length == sizeof(*word)) {
		memcpy(word, reply->buffer.pointer, sizeof(*word));
		error = 0;
	}
	if (*word != LIGHT_SIGNATURE || !makes("reply"))
		kfree(reply);
	return error;
}

static ssize_t level_store(struct device *dev, struct device_attribute *attribute, const char *text, size_t size)
{
	u32 level;

	return kstrtou32(text, 0, &level) ?: light_call(container_of(dev, struct wmi_device, dev), LIGHT_SET, &level) ?: size;
}
static DEVICE_ATTR_WO(level);

static struct attribute *light_attrs[] = { &dev_attr_level.attr, NULL };
ATTRIBUTE_GROUPS(light);

static int light_probe(struct wmi_device *wdev, const void *context)
{
	u32 signature = 0;

	return light_call(wdev, LIGHT_IDENTIFY, &signature) ?: signature == LIGHT_SIGNATURE ? 0 : -ENODEV;
}

static void light_notify(struct wmi_device *wdev, union acpi_object *data)
{
	if (data && data->type == ACPI_TYPE_INTEGER)
		pr_info("the light is now at %llu\n", data->integer.value);
}

static const struct wmi_device_id light_ids[] = { { LIGHT_GUID }, {} };
MODULE_DEVICE_TABLE(wmi, light_ids);
static const struct wmi_device_id switch_ids[] = { { SWITCH_GUID }, {} };

static struct wmi_driver light_driver = {
	.driver = { .name = "laptop-light", .dev_groups = light_groups },
	.id_table = light_ids,
	.probe = light_probe,
};

static struct wmi_driver switch_driver = {
	.driver = { .name = "laptop-switch" },
	.id_table = switch_ids,
	.notify = light_notify,
};

static int light_start(void)
{
	int error = wmi_driver_register(&light_driver);

	if (error)
		return error;
	error = wmi_driver_register(&switch_driver);
	if (error)
		wmi_driver_unregister(&light_driver);
	return error;
}

static void light_stop(void)
{
	wmi_driver_unregister(&switch_driver);
	wmi_driver_unregister(&light_driver);
}

static const struct part light = { light_start, light_stop };
