// SPDX-License-Identifier: MIT OR GPL-2.0
/* A driver for QEMU's USB tablet. Its probe asks where the pointer is, with a control transfer. */
#include <linux/hid.h>
#include <linux/module.h>
#include <linux/usb.h>

#define INPUT_REPORT 0x0100

struct report {
	u8 buttons;
	__le16 x, y;
	s8 wheel;
} __packed;

static int tablet_probe(struct usb_interface *interface, const struct usb_device_id *id)
{
	struct report report;
	int error;

	/* Unlike usb_control_msg(), this copies the bytes, so they may lie on the stack. */
	error = usb_control_msg_recv(interface_to_usbdev(interface), 0, HID_REQ_GET_REPORT,
				     USB_DIR_IN | USB_TYPE_CLASS | USB_RECIP_INTERFACE, INPUT_REPORT,
				     interface->cur_altsetting->desc.bInterfaceNumber, &report, sizeof(report),
				     USB_CTRL_GET_TIMEOUT, GFP_KERNEL);
	if (error)
		return error;
	dev_info(&interface->dev, "the pointer is at %u,%u\n", le16_to_cpu(report.x), le16_to_cpu(report.y));
	return 0;
}

static void tablet_disconnect(struct usb_interface *interface)
{
	dev_info(&interface->dev, "gone\n");
}

static const struct usb_device_id tablet_ids[] = { { USB_DEVICE(0x0627, 0x0001) }, {} };
MODULE_DEVICE_TABLE(usb, tablet_ids);

static struct usb_driver tablet_driver = {
	.name = "tablet",
	.id_table = tablet_ids,
	.probe = tablet_probe,
	.disconnect = tablet_disconnect,
};
module_usb_driver(tablet_driver);

MODULE_DESCRIPTION("A driver for QEMU's USB tablet");
MODULE_LICENSE("Dual MIT/GPL");
