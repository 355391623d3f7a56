// SPDX-License-Identifier: MIT OR GPL-2.0
/* Plugs a device into its port and pulls it out, and follows what the kernel makes of it. */
#include <linux/dma-mapping.h>
#include <linux/fs.h>
#include <linux/platform_device.h>
#include <linux/usb/hcd.h>

#include "peripheral.h"

#define HUB_TIMEOUT (30 * HZ)

static struct peripheral *peripheral_behind(struct usb_device *device)
{
	struct usb_hcd *hcd = bus_to_hcd(device->bus);

	return hcd->driver == &controller ? peripheral_on(hcd) : NULL;
}

/* One reset in place of two, and a short wait after it. Where this cannot be set, enumeration only takes longer. */
static void hasten_port(int bus)
{
	char path[80];
	struct file *file;
	loff_t position = 0;

	snprintf(path, sizeof(path), "/sys/bus/usb/devices/%d-0:1.0/usb%d-port1/quirks", bus, bus);
	file = filp_open(path, O_WRONLY, 0);
	if (IS_ERR(file))
		return;
	kernel_write(file, "3", 1, &position);
	filp_close(file, NULL);
}

static int on_bus_event(struct notifier_block *block, unsigned long event, void *data)
{
	struct device *device = data;
	bool is_interface = device->type && !strcmp(device->type->name, "usb_interface");
	struct usb_device *whole = is_interface ? interface_to_usbdev(to_usb_interface(device)) : to_usb_device(device);
	struct peripheral *peripheral = peripheral_behind(whole);

	if (!peripheral)
		return NOTIFY_DONE;
	if (whole->parent)
		follow_driver(peripheral, event, device);
	/* A reset after which the descriptors differ also makes a new device. */
	if (whole->parent && !is_interface && event == BUS_NOTIFY_ADD_DEVICE)
		put_device(xchg(&peripheral->unit.device, get_device(device)));
	return NOTIFY_DONE;
}

/* The hub's driver cannot look at the port before this has returned. */
static int on_usb_event(struct notifier_block *block, unsigned long event, void *data)
{
	static struct notifier_block notifier = { .notifier_call = on_bus_event };
	static bool listening;
	struct usb_device *root = data;

	if (event != USB_DEVICE_ADD || root->parent || !peripheral_behind(root))
		return NOTIFY_DONE;
	hasten_port(root->bus->busnum);
	/* usbcore does not export its bus. */
	if (!listening)
		listening = !bus_register_notifier(root->dev.bus, &notifier);
	return NOTIFY_DONE;
}

static int probe_controller(struct platform_device *device)
{
	struct peripheral *peripheral = *(struct peripheral **)dev_get_platdata(&device->dev);
	struct usb_hcd *hcd = usb_create_hcd(&controller, &device->dev, dev_name(&device->dev));
	int error;

	if (!hcd)
		return -ENOMEM;
	*(struct peripheral **)hcd->hcd_priv = peripheral;
	hcd->has_tt = 1;
	peripheral->hcd = hcd;
	error = usb_add_hcd(hcd, 0, 0);
	if (error) {
		peripheral->hcd = NULL;
		usb_put_hcd(hcd);
		return error;
	}
	usb_disable_autosuspend(hcd->self.root_hub);
	return 0;
}

static struct platform_driver controller_driver = {
	.probe = probe_controller,
	.driver = { .name = "kmodrig-usb", .suppress_bind_attrs = true },
};

static int add_host_controller(struct peripheral *peripheral)
{
	static int count;
	struct platform_device_info info = {
		.name = controller_driver.driver.name, .id = count++, .dma_mask = DMA_BIT_MASK(64),
		.data = &peripheral, .size_data = sizeof(peripheral),
	};

	return PTR_ERR_OR_ZERO(platform_device_register_full(&info)) ?: peripheral->hcd ? 0 : -ENODEV;
}

/* Returns when the hub's driver has dealt with the change, and so has run each probe or disconnect. */
static int change_port(struct peripheral *peripheral, struct command *command, u16 status)
{
	int error = 0;

	spin_lock_irq(&peripheral->lock);
	peripheral->port_status = status | USB_PORT_STAT_POWER;
	/* A device that is there from the start needs no debouncing. */
	peripheral->port_change = peripheral->hcd ? USB_PORT_STAT_C_CONNECTION : 0;
	peripheral->noticed = peripheral->skips_debounce = false;
	spin_unlock_irq(&peripheral->lock);
	if (peripheral->hcd) {
		tasklet_schedule(&peripheral->tasklet);
		usb_hcd_poll_rh_status(peripheral->hcd);
	} else {
		error = add_host_controller(peripheral);
	}
	if (error)
		return error;
	if (!wait_event_timeout(peripheral->hub_wait, READ_ONCE(peripheral->noticed), HUB_TIMEOUT))
		return refuse(command, "the hub's driver has not noticed\n");
	/* It holds this lock for as long as it works. */
	usb_lock_device(peripheral->hcd->self.root_hub);
	usb_unlock_device(peripheral->hcd->self.root_hub);
	return 0;
}

static int unplug_usb(struct unit *unit, struct command *command)
{
	int error = change_port(peripheral_of(unit), command, 0);

	put_device(xchg(&unit->device, NULL));
	return error;
}

static int plug_usb(struct unit *unit, struct command *command)
{
	static const u16 speeds[] = { USB_PORT_STAT_LOW_SPEED, 0, USB_PORT_STAT_HIGH_SPEED };
	struct peripheral *peripheral = peripheral_of(unit);
	int error = change_port(peripheral, command, USB_PORT_STAT_CONNECTION | speeds[peripheral->speed]);

	if (error || unit->device)
		return error;
	unplug_usb(unit, command);
	unit->unplugged = true;
	return refuse(command, "the kernel did not accept its descriptors, and its log says why\n");
}
