// SPDX-License-Identifier: MIT OR GPL-2.0
/* A scenario's HID devices. One on USB is a device of images/usb, which the kernel's own usbhid drives. */
#include <linux/module.h>

#include "gadget.h"

static struct kind hid_kind;

static struct gadget *gadget_above(struct device *device)
{
	struct gadget *found = NULL;
	struct unit *unit;

	rcu_read_lock();
	for (; device && !found; device = device->parent)
		list_for_each_entry_rcu(unit, &board_units, list)
			if (unit->kind == &hid_kind && unit->device == device)
				found = gadget_of(unit);
	rcu_read_unlock();
	return found;
}

static int on_hid_event(struct notifier_block *block, unsigned long event, void *data)
{
	struct hid_device *hid = to_hid_device((struct device *)data);
	struct gadget *gadget = hid->ll_driver == &bluetooth_driver ? hid->driver_data : gadget_above(data);

	if (!gadget)
		return NOTIFY_DONE;
	if (event == BUS_NOTIFY_ADD_DEVICE && !gadget->hid) {
		gadget->hid = hid;
		strscpy(gadget->first_name, dev_name(&hid->dev), sizeof(gadget->first_name));
	}
	/* A receiver's driver makes further devices below its own. */
	if (hid != gadget->hid)
		return NOTIFY_DONE;
	follow_driver(&gadget->peripheral, event, data);
	if (event == BUS_NOTIFY_UNBIND_DRIVER && gadget->held_open) {
		gadget->held_open = false;
		hid_hw_close(hid);
	}
	if (event == BUS_NOTIFY_REMOVED_DEVICE)
		gadget->hid = NULL;
	return NOTIFY_DONE;
}

static void on_description(struct peripheral *peripheral, struct usb_interface *interface)
{
	struct gadget *gadget = gadget_of(&peripheral->unit);
	struct device_driver *driver = interface ? interface->dev.driver : NULL;

	if (!gadget->hid && driver && !strcmp(driver->name, "usbhid") && usb_get_intfdata(interface))
		keep_name(gadget, usb_get_intfdata(interface));
}

static int add_hid(struct unit *unit, struct command *command)
{
	struct gadget *gadget = gadget_of(unit);

	gadget->peripheral.is_hid = true;
	if (board_takes(command, "bluetooth"))
		return add_bluetooth(gadget, command);
	gadget->peripheral.described = on_description;
	gadget->usb = symbol_get(kmodrig_usb_kind);
	return gadget->usb ? gadget->usb->add(unit, command) : -ENODEV;
}

static int plug_hid(struct unit *unit, struct command *command)
{
	struct gadget *gadget = gadget_of(unit);

	return gadget->usb ? gadget->usb->plug(unit, command) : plug_bluetooth(gadget, command);
}

static int unplug_hid(struct unit *unit, struct command *command)
{
	struct gadget *gadget = gadget_of(unit);

	return gadget->usb ? gadget->usb->unplug(unit, command) : unplug_bluetooth(gadget);
}

/* usbhid asks for no report while nobody has the device open. On a real system, some daemon nearly always has. */
static void hold_open(struct gadget *gadget, struct hid_device *hid)
{
	if (gadget->held_open || gadget->peripheral.probed)
		return;
	device_lock(&hid->dev);
	if (hid->driver && hid->claimed && !gadget->held_open)
		gadget->held_open = !hid_hw_open(hid);
	device_unlock(&hid->dev);
}

static int send_report(struct gadget *gadget, struct command *command)
{
	struct unit *unit = &gadget->peripheral.unit;
	struct hid_device *hid = gadget->hid;
	bool is_heard;

	if (!unit->device)
		return refuse(command, "it is unplugged\n");
	if (!hid || !hid->driver)
		return refuse(command, "no driver has it\n");
	if (!gadget->usb) {
		board_word(command);
		return send_on_bluetooth(gadget, command);
	}
	get_device(&hid->dev);
	hold_open(gadget, hid);
	is_heard = hid->ll_open_count;
	put_device(&hid->dev);
	return is_heard ? gadget->usb->command(unit, command) : refuse(command, "its driver has not opened it\n");
}

static int hid_command(struct unit *unit, struct command *command)
{
	if (*command->words && !strcmp(*command->words, "send"))
		return send_report(gadget_of(unit), command);
	return peripheral_command(peripheral_of(unit), command);
}

static void look_again(struct unit *unit, u32 number)
{
	struct gadget *gadget = gadget_of(unit);

	if (gadget->usb)
		gadget->usb->interrupt(unit, number);
	else
		queue_delayed_work(system_highpri_wq, &gadget->work, 0);
}

static struct device *driven_hid(struct unit *unit)
{
	return gadget_of(unit)->hid ? &gadget_of(unit)->hid->dev : NULL;
}

static struct kind hid_kind = {
	.name = "hid",
	.size = sizeof(struct gadget),
	.commands = "send, set, transfers, fail, unplug, plug, suspend or resume",
	.add = add_hid,
	.command = hid_command,
	.plug = plug_hid,
	.unplug = unplug_hid,
	.interrupt = look_again,
	.driven = driven_hid,
};

static int __init hid_kind_init(void)
{
	static struct notifier_block notifier = { .notifier_call = on_hid_event };
	int error = bus_register_notifier(&hid_bus_type, &notifier);

	if (!error)
		board_add_kind(&hid_kind);
	return error;
}
module_init(hid_kind_init);

MODULE_DESCRIPTION("The HID devices of a kmodrig scenario");
MODULE_LICENSE("Dual MIT/GPL");
