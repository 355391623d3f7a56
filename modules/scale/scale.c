// SPDX-License-Identifier: MIT OR GPL-2.0
/*
 * A USB driver with a control transfer, a command and its reply in bulk, and an interrupt endpoint that it listens to.
 * It is correct, unless mistake=unasked has it trust the scale to report only a calibration that it was asked for.
 * With mistake=patient it waits a minute for a reply, so that even a slow guest can unplug the scale meanwhile.
 */
#include <linux/module.h>
#include <linux/slab.h>
#include <linux/usb.h>

#define SCALE_IDENTIFY 0x01
#define SCALE_MAGIC 0x5ca1
#define TIMEOUT_MS 1000
#define PATIENT_MS 60000

enum { COMMAND_BATTERY = 0x10, COMMAND_CALIBRATE };
enum { EVENT_WEIGHT = 0x20, EVENT_CALIBRATED };

struct scale_identity {
	__le16 magic;
	u8 version;
} __packed;

struct scale_event {
	u8 type;
	__le16 grams;
} __packed;

struct calibration {
	struct completion done;
	u16 grams;
};

struct scale {
	struct usb_interface *interface;
	struct usb_device *usb;
	unsigned int in, out;
	struct urb *urb;
	/* For one command at a time, and its byte. */
	struct mutex mutex;
	u8 *byte;
	/* For the rest. */
	spinlock_t lock;
	struct calibration *calibration;
	u16 grams;
};

static char *mistake = "";
module_param(mistake, charp, 0);

static void scale_take_event(struct scale *scale, const struct scale_event *event)
{
	unsigned long flags;

	spin_lock_irqsave(&scale->lock, flags);
	if (event->type == EVENT_WEIGHT)
		scale->grams = le16_to_cpu(event->grams);
	if (event->type == EVENT_CALIBRATED && (scale->calibration || !strcmp(mistake, "unasked"))) {
		scale->calibration->grams = le16_to_cpu(event->grams); /* fault: unasked */
		complete(&scale->calibration->done);
	}
	spin_unlock_irqrestore(&scale->lock, flags);
}

static void scale_listened(struct urb *urb)
{
	struct scale *scale = urb->context;

	if (urb->status == -ENOENT || urb->status == -ECONNRESET || urb->status == -ESHUTDOWN)
		return;
	if (urb->status)
		dev_info(&scale->interface->dev, "lost an event: %d\n", urb->status);
	else if (urb->actual_length == sizeof(struct scale_event))
		scale_take_event(scale, urb->transfer_buffer);
	usb_submit_urb(urb, GFP_ATOMIC);
}

/* Gives the byte of its reply, if it has one. */
static int scale_command(struct scale *scale, u8 command, bool replies)
{
	int timeout = strcmp(mistake, "patient") ? TIMEOUT_MS : PATIENT_MS;
	int length = 1, error = usb_autopm_get_interface(scale->interface);

	if (error)
		return error;
	*scale->byte = command;
	error = usb_bulk_msg(scale->usb, scale->out, scale->byte, 1, NULL, TIMEOUT_MS);
	if (!error && replies)
		error = usb_bulk_msg(scale->usb, scale->in, scale->byte, 1, &length, timeout);
	usb_autopm_put_interface(scale->interface);
	return error ?: length ? *scale->byte : -EPROTO;
}

static ssize_t grams_show(struct device *dev, struct device_attribute *attribute, char *text)
{
	struct scale *scale = dev_get_drvdata(dev);

	return sysfs_emit(text, "%u\n", READ_ONCE(scale->grams));
}
static DEVICE_ATTR_RO(grams);

static ssize_t battery_show(struct device *dev, struct device_attribute *attribute, char *text)
{
	struct scale *scale = dev_get_drvdata(dev);
	int percent;

	mutex_lock(&scale->mutex);
	percent = scale_command(scale, COMMAND_BATTERY, true);
	mutex_unlock(&scale->mutex);
	return percent < 0 ? percent : sysfs_emit(text, "%d\n", percent);
}
static DEVICE_ATTR_RO(battery);

static void scale_expect(struct scale *scale, struct calibration *calibration)
{
	spin_lock_irq(&scale->lock);
	scale->calibration = calibration;
	spin_unlock_irq(&scale->lock);
}

static ssize_t offset_show(struct device *dev, struct device_attribute *attribute, char *text)
{
	struct scale *scale = dev_get_drvdata(dev);
	struct calibration calibration;
	int error;

	init_completion(&calibration.done);
	mutex_lock(&scale->mutex);
	scale_expect(scale, &calibration);
	error = scale_command(scale, COMMAND_CALIBRATE, false);
	if (error >= 0 && wait_for_completion_interruptible_timeout(&calibration.done, msecs_to_jiffies(TIMEOUT_MS)) <= 0)
		error = -ETIMEDOUT;
	scale_expect(scale, NULL);
	mutex_unlock(&scale->mutex);
	return error < 0 ? error : sysfs_emit(text, "%u\n", calibration.grams);
}
static DEVICE_ATTR_RO(offset);

static struct attribute *scale_attrs[] = { &dev_attr_grams.attr, &dev_attr_battery.attr, &dev_attr_offset.attr, NULL };
ATTRIBUTE_GROUPS(scale);

static int scale_identify(struct scale *scale)
{
	struct scale_identity identity;
	int error = usb_control_msg_recv(scale->usb, 0, SCALE_IDENTIFY, USB_DIR_IN | USB_TYPE_VENDOR, 0, 0, &identity,
					 sizeof(identity), TIMEOUT_MS, GFP_KERNEL);

	if (error)
		return error;
	if (le16_to_cpu(identity.magic) != SCALE_MAGIC)
		return -ENODEV;
	dev_info(&scale->interface->dev, "version %u\n", identity.version);
	return 0;
}

static int scale_probe(struct usb_interface *interface, const struct usb_device_id *id)
{
	struct usb_device *usb = interface_to_usbdev(interface);
	struct usb_endpoint_descriptor *in, *out, *events;
	struct scale_event *event;
	struct scale *scale;
	int error = usb_find_common_endpoints(interface->cur_altsetting, &in, &out, &events, NULL);

	if (error)
		return error;
	scale = devm_kzalloc(&interface->dev, sizeof(*scale), GFP_KERNEL);
	event = devm_kzalloc(&interface->dev, sizeof(*event), GFP_KERNEL);
	if (!scale || !event)
		return -ENOMEM;
	scale->byte = devm_kzalloc(&interface->dev, 1, GFP_KERNEL);
	if (!scale->byte)
		return -ENOMEM;
	scale->interface = interface;
	scale->usb = usb;
	scale->in = usb_rcvbulkpipe(usb, usb_endpoint_num(in));
	scale->out = usb_sndbulkpipe(usb, usb_endpoint_num(out));
	mutex_init(&scale->mutex);
	spin_lock_init(&scale->lock);
	error = scale_identify(scale);
	if (error)
		return error;

	scale->urb = usb_alloc_urb(0, GFP_KERNEL);
	if (!scale->urb)
		return -ENOMEM;
	usb_fill_int_urb(scale->urb, usb, usb_rcvintpipe(usb, usb_endpoint_num(events)), event, sizeof(*event),
			 scale_listened, scale, events->bInterval);
	error = usb_submit_urb(scale->urb, GFP_KERNEL);
	if (error) {
		usb_free_urb(scale->urb);
		return error;
	}
	interface->needs_remote_wakeup = 1;
	usb_set_intfdata(interface, scale);
	return 0;
}

static void scale_disconnect(struct usb_interface *interface)
{
	struct scale *scale = usb_get_intfdata(interface);

	usb_kill_urb(scale->urb);
	usb_free_urb(scale->urb);
	dev_info(&interface->dev, "gone\n");
}

static int scale_suspend(struct usb_interface *interface, pm_message_t message)
{
	struct scale *scale = usb_get_intfdata(interface);

	usb_kill_urb(scale->urb);
	return 0;
}

static int scale_resume(struct usb_interface *interface)
{
	struct scale *scale = usb_get_intfdata(interface);

	return usb_submit_urb(scale->urb, GFP_NOIO);
}

static const struct usb_device_id scale_ids[] = { { USB_DEVICE(0x1209, 0x0001) }, {} };
MODULE_DEVICE_TABLE(usb, scale_ids);

static struct usb_driver scale_driver = {
	.name = "scale",
	.id_table = scale_ids,
	.probe = scale_probe,
	.disconnect = scale_disconnect,
	.suspend = scale_suspend,
	.resume = scale_resume,
	.dev_groups = scale_groups,
	.supports_autosuspend = 1,
};
module_usb_driver(scale_driver);

MODULE_DESCRIPTION("A scale on USB");
MODULE_LICENSE("Dual MIT/GPL");
