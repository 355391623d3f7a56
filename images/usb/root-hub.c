// SPDX-License-Identifier: MIT OR GPL-2.0
/* A host controller whose root hub has one port. Each device has a controller to itself. */
#include <linux/usb/hcd.h>

#include "peripheral.h"

static int start_controller(struct usb_hcd *hcd)
{
	hcd->uses_new_polling = 1;
	hcd->state = HC_STATE_RUNNING;
	return 0;
}

static void stop_controller(struct usb_hcd *hcd)
{
}

static int frame_number(struct usb_hcd *hcd)
{
	return jiffies_to_msecs(jiffies) % 2048;
}

static int suspend_or_resume(struct usb_hcd *hcd)
{
	return 0;
}

static int changed_ports(struct usb_hcd *hcd, char *bits)
{
	*bits = READ_ONCE(peripheral_on(hcd)->port_change) ? BIT(1) : 0;
	return !!*bits;
}

static void set_port_feature(struct peripheral *peripheral, u16 feature)
{
	if (feature == USB_PORT_FEAT_POWER || feature == USB_PORT_FEAT_SUSPEND)
		peripheral->port_status |= BIT(feature);
	if (feature == USB_PORT_FEAT_RESET && peripheral->port_status & USB_PORT_STAT_CONNECTION) {
		peripheral->port_status = (peripheral->port_status & ~USB_PORT_STAT_SUSPEND) | USB_PORT_STAT_ENABLE;
		peripheral->noticed = true;
	}
}

static void clear_port_feature(struct peripheral *peripheral, u16 feature)
{
	if (feature == USB_PORT_FEAT_ENABLE || feature == USB_PORT_FEAT_SUSPEND)
		peripheral->port_status &= ~BIT(feature);
	if (feature != USB_PORT_FEAT_C_CONNECTION)
		return;
	peripheral->port_change = 0;
	if (!(peripheral->port_status & USB_PORT_STAT_CONNECTION))
		peripheral->noticed = peripheral->skips_debounce = true;
}

static int give_port_status(struct peripheral *peripheral, __le16 *words)
{
	/* After an unplug, the hub's driver would watch the port for 100 ms. This error alone ends that in silence. */
	if (peripheral->skips_debounce) {
		peripheral->skips_debounce = false;
		return -ENODEV;
	}
	words[0] = cpu_to_le16(peripheral->port_status);
	words[1] = cpu_to_le16(peripheral->port_change);
	return 0;
}

static int control_hub(struct usb_hcd *hcd, u16 request, u16 value, u16 index, char *bytes, u16 size)
{
	static const u8 descriptor[] = { 9, USB_DT_HUB, 1, HUB_CHAR_NO_LPSM | HUB_CHAR_NO_OCPM, 0, 0, 0, 0, 0xff };
	struct peripheral *peripheral = peripheral_on(hcd);
	unsigned long flags;
	int error = 0;

	spin_lock_irqsave(&peripheral->lock, flags);
	if (request == GetHubDescriptor)
		memcpy(bytes, descriptor, sizeof(descriptor));
	else if (request == GetHubStatus)
		memset(bytes, 0, sizeof(struct usb_hub_status));
	else if (request == GetPortStatus)
		error = give_port_status(peripheral, (__le16 *)bytes);
	else if (request == SetPortFeature)
		set_port_feature(peripheral, value);
	else if (request == ClearPortFeature)
		clear_port_feature(peripheral, value);
	else if (request != ClearHubFeature)
		error = -EPIPE;
	spin_unlock_irqrestore(&peripheral->lock, flags);
	wake_up(&peripheral->hub_wait);
	return error;
}

static const struct hc_driver controller = {
	.description = "kmodrig-usb",
	.product_desc = "kmodrig's host controller",
	.hcd_priv_size = sizeof(struct peripheral *),
	.flags = HCD_USB2,
	.start = start_controller,
	.stop = stop_controller,
	.get_frame_number = frame_number,
	.urb_enqueue = enqueue_urb,
	.urb_dequeue = dequeue_urb,
	.map_urb_for_dma = check_buffers,
	.hub_status_data = changed_ports,
	.hub_control = control_hub,
	.bus_suspend = suspend_or_resume,
	.bus_resume = suspend_or_resume,
};
