// SPDX-License-Identifier: MIT OR GPL-2.0
/*
 * A scenario's USB devices. The host gives each its descriptors as replies.
 * The kernel's dummy_hcd would not do: it needs a gadget, whose endpoints cannot have any address, and no distribution builds raw-gadget.
 */
#include <linux/module.h>
#include <linux/pm_runtime.h>

#include "peripheral.h"

/* add SPEED, where 0 is low and 2 is high. */
static int add_usb(struct unit *unit, struct command *command)
{
	struct peripheral *peripheral = peripheral_of(unit);

	start_peripheral(peripheral);
	init_waitqueue_head(&peripheral->hub_wait);
	tasklet_setup(&peripheral->tasklet, complete_urbs);
	timer_setup(&peripheral->timer, on_tick, 0);
	return board_number(command, "a speed", 2, &peripheral->speed);
}

static bool has_endpoint(const struct usb_device *device, u8 address)
{
	const struct usb_host_config *config;
	const struct usb_host_interface *setting;
	int i, j;

	for (config = device->config; config < device->config + device->descriptor.bNumConfigurations; config++)
		for (i = 0; i < config->desc.bNumInterfaces; i++)
			for (setting = config->intf_cache[i]->altsetting;
			     setting < config->intf_cache[i]->altsetting + config->intf_cache[i]->num_altsetting; setting++)
				for (j = 0; j < setting->desc.bNumEndpoints; j++)
					if (setting->endpoint[j].desc.bEndpointAddress == address)
						return true;
	return false;
}

/* send ENDPOINT BYTE..., but a HID device has only one such endpoint. */
static int send_packet(struct peripheral *peripheral, struct command *command)
{
	struct device *device = get_device(peripheral->unit.device);
	u32 endpoint = REPORTS_IN;
	int error = peripheral->is_hid ? 0 : board_number(command, "an endpoint", U8_MAX, &endpoint);

	if (!error && !device)
		error = refuse(command, "it is unplugged\n");
	if (!error && !(endpoint & USB_DIR_IN && has_endpoint(to_usb_device(device), endpoint)))
		error = refuse(command, "it has no IN endpoint 0x%02x\n", endpoint);
	if (!error)
		error = hold_packet(peripheral, command, endpoint);
	if (!error && to_usb_device(device)->state == USB_STATE_SUSPENDED && to_usb_device(device)->do_remote_wakeup) {
		pm_runtime_get_sync(device);
		pm_runtime_mark_last_busy(device);
		pm_runtime_put_sync_autosuspend(device);
	}
	if (!error)
		complete_urbs_now(peripheral);
	put_device(device);
	return error;
}

static int usb_command(struct unit *unit, struct command *command)
{
	return (board_takes(command, "send") ? send_packet : peripheral_command)(peripheral_of(unit), command);
}

/* A model says so when it has something for a transfer that it has kept waiting. */
static void look_again(struct unit *unit, u32 number)
{
	tasklet_schedule(&peripheral_of(unit)->tasklet);
}

/* The first interface that has a driver, or the whole device where its driver is not the generic one. */
static struct device *driven_interface(struct unit *unit)
{
	struct usb_host_config *config = to_usb_device(unit->device)->actconfig;
	struct device_driver *driver = unit->device->driver;
	int i;

	for (i = 0; config && i < config->desc.bNumInterfaces; i++)
		if (config->interface[i] && config->interface[i]->dev.driver)
			return &config->interface[i]->dev;
	return driver && strcmp(driver->name, "usb") ? unit->device : NULL;
}

struct kind kmodrig_usb_kind = {
	.name = "usb",
	.size = sizeof(struct peripheral),
	.commands = "send, set, transfers, fail, unplug, plug, suspend or resume",
	.add = add_usb,
	.command = usb_command,
	.plug = plug_usb,
	.unplug = unplug_usb,
	.interrupt = look_again,
	.driven = driven_interface,
};
EXPORT_SYMBOL_GPL(kmodrig_usb_kind);

static int __init usb_kind_init(void)
{
	static struct notifier_block notifier = { .notifier_call = on_usb_event };
	int error = platform_driver_register(&controller_driver);

	if (error)
		return error;
	usb_register_notify(&notifier);
	board_add_kind(&kmodrig_usb_kind);
	return 0;
}
module_init(usb_kind_init);

MODULE_DESCRIPTION("The USB devices of a kmodrig scenario");
MODULE_LICENSE("Dual MIT/GPL");
