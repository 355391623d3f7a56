// SPDX-License-Identifier: MIT OR GPL-2.0
/*
 * A HID driver for a pedal on USB or Bluetooth, with a feature report, an output report and an input report.
 * It is correct, unless mistake=travel has it trust the pedal never to report a travel of 0.
 */
#include <linux/hid.h>
#include <linux/module.h>
#include <linux/slab.h>

#define PEDAL_REPORT 2
#define PEDAL_MODEL 0x7d
#define PEDAL_POSITION 0x51
#define PEDAL_LIGHT 0x52

struct pedal_report {
	u8 id, type;
	u8 values[2];
};

struct pedal {
	unsigned int percent;
};

static char *mistake = "";
module_param(mistake, charp, 0);

static int pedal_raw_event(struct hid_device *hid, struct hid_report *report, u8 *data, int size)
{
	const struct pedal_report *position = (void *)data;
	struct pedal *pedal = hid_get_drvdata(hid);

	if (size < sizeof(*position) || position->id != PEDAL_REPORT || position->type != PEDAL_POSITION)
		return 0;
	if (position->values[1] || !strcmp(mistake, "travel"))
		WRITE_ONCE(pedal->percent, 100 * position->values[0] / position->values[1]); /* fault: travel */
	return 0;
}

static ssize_t percent_show(struct device *dev, struct device_attribute *attribute, char *text)
{
	struct pedal *pedal = dev_get_drvdata(dev);

	return sysfs_emit(text, "%u\n", READ_ONCE(pedal->percent));
}
static DEVICE_ATTR_RO(percent);

static ssize_t light_store(struct device *dev, struct device_attribute *attribute, const char *text, size_t size)
{
	struct pedal_report *report = kzalloc(sizeof(*report), GFP_KERNEL);
	int result;

	if (!report)
		return -ENOMEM;
	report->id = PEDAL_REPORT;
	report->type = PEDAL_LIGHT;
	result = kstrtou8(text, 0, report->values) ?: hid_hw_output_report(to_hid_device(dev), (u8 *)report, sizeof(*report));
	kfree(report);
	return result < 0 ? result : size;
}
static DEVICE_ATTR_WO(light);

static struct attribute *pedal_attrs[] = { &dev_attr_percent.attr, &dev_attr_light.attr, NULL };
ATTRIBUTE_GROUPS(pedal);

static int pedal_identify(struct hid_device *hid)
{
	struct pedal_report *report = kzalloc(sizeof(*report), GFP_KERNEL);
	int result;

	if (!report)
		return -ENOMEM;
	result = hid_hw_raw_request(hid, PEDAL_REPORT, (u8 *)report, sizeof(*report), HID_FEATURE_REPORT, HID_REQ_GET_REPORT);
	if (result >= 0)
		result = result == sizeof(*report) && report->type == PEDAL_MODEL ? 0 : -ENODEV;
	if (!result)
		hid_info(hid, "version %u.%u\n", report->values[0], report->values[1]);
	kfree(report);
	return result;
}

static int pedal_probe(struct hid_device *hid, const struct hid_device_id *id)
{
	struct pedal *pedal = devm_kzalloc(&hid->dev, sizeof(*pedal), GFP_KERNEL);
	int error;

	if (!pedal)
		return -ENOMEM;
	hid_set_drvdata(hid, pedal);
	error = hid_parse(hid) ?: hid_hw_start(hid, HID_CONNECT_HIDRAW);
	if (error)
		return error;
	error = pedal_identify(hid);
	if (error)
		hid_hw_stop(hid);
	return error;
}

static const struct hid_device_id pedal_ids[] = {
	{ HID_USB_DEVICE(0x1209, 0x0002) },
	{ HID_BLUETOOTH_DEVICE(0x1209, 0x0002) },
	{}
};
MODULE_DEVICE_TABLE(hid, pedal_ids);

static struct hid_driver pedal_driver = {
	.name = "pedal",
	.id_table = pedal_ids,
	.probe = pedal_probe,
	.raw_event = pedal_raw_event,
	.driver = { .dev_groups = pedal_groups },
};
module_hid_driver(pedal_driver);

MODULE_DESCRIPTION("A pedal that is a HID device");
MODULE_LICENSE("Dual MIT/GPL");
