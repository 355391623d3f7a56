// SPDX-License-Identifier: MIT OR GPL-2.0
/* ACPI devices. One of WMI is an ACPI device too, whose methods have the names that the kernel's WMI driver calls. */
#include <linux/module.h>
#include <linux/pci.h>
#include <linux/platform_device.h>

#include "firmware.h"

/* harness/devices/kinds/wmi.ts puts this into the device's _WDG. */
#define WMI_EVENT 0xd0
#define COMMANDS "get, set, queue, transfers, fail, notify, unplug, plug, suspend or resume"

/* NULL for a unit of another kind. */
struct acpi_unit *node_of(struct unit *unit)
{
	return unit->kind == &acpi_kind || unit->kind == &wmi_kind ? container_of(unit, struct acpi_unit, unit) : NULL;
}

/* Takes its path. */
int node_start(struct acpi_unit *node, struct command *command)
{
	if (acpi_disabled)
		return refuse(command, "this guest has booted without ACPI\n");
	snprintf(node->path, sizeof(node->path), "%s", board_word(command));
	snprintf(node->notifier, sizeof(node->notifier), "\\K%03X", node->unit.number % 0x1000);
	return 0;
}

void node_scan(acpi_handle handle)
{
	acpi_scan_lock_acquire();
	acpi_bus_scan(handle);
	acpi_scan_lock_release();
}

#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 10, 0)
static struct module *loading;

/* As later kernels do. Without an owner, sysfs does not tell which module a driver belongs to. */
static bool give_owner(struct pt_regs *regs)
{
	struct acpi_driver *driver = (void *)regs_get_kernel_argument(regs, 0);

	if (!driver->owner && loading && within_module((unsigned long)driver, loading))
		driver->owner = loading;
	return false;
}

static int on_module(struct notifier_block *block, unsigned long state, void *module)
{
	loading = state == MODULE_STATE_COMING ? module : NULL;
	return NOTIFY_DONE;
}

static int owners_start(void)
{
	static struct diversion registering = { .name = "acpi_bus_register_driver", .wants = give_owner };
	static struct notifier_block notifier = { .notifier_call = on_module };

	return registering.probe.addr ? 0 : divert(&registering) ?: register_module_notifier(&notifier);
}
#else
#define owners_start() 0
#endif

/* add PATH */
static int add_node(struct unit *unit, struct command *command)
{
	unit->width = 4;
	return node_start(node_of(unit), command) ?: methods_start() ?: owners_start();
}

static struct acpi_device *device_at(acpi_handle handle)
{
#if LINUX_VERSION_CODE >= KERNEL_VERSION(5, 17, 0)
	return acpi_fetch_acpi_dev(handle);
#else
	struct acpi_device *adev;

	return acpi_bus_get_device(handle, &adev) ? NULL : adev;
#endif
}

/* The WMI driver puts a device of its own between the platform device and the block. */
static int find_block(struct device *device, void *node)
{
	if (!device->bus || strcmp(device->bus->name, "wmi"))
		return device_for_each_child(device, node, find_block);
	((struct acpi_unit *)node)->block = get_device(device);
	return 1;
}

static int plug_node(struct unit *unit, struct command *command)
{
	struct acpi_unit *node = node_of(unit);
	bool first = !node->handle;
	struct device *physical;
	int error = first ? table_load(node, command) : 0;

	if (error)
		return error;
	if (node->block) {
		unit->device = node->block;
		error = device_attach(node->block);
		return min(error, 0);
	}
	/* From the root, as its parents may be new too. */
	node_scan(first ? ACPI_ROOT_OBJECT : node->handle);
	node->adev = device_at(node->handle);
	physical = node->adev ? acpi_get_first_physical_node(node->adev) : NULL;
	if (physical && unit->kind == &wmi_kind)
		device_for_each_child(physical, node, find_block);
	/* Without an id, it is only a place for methods. */
	if (node->adev && !list_empty(&node->adev->pnp.ids) && node->adev->pnp.type.platform_id)
		unit->device = node->block ?: physical ?: &node->adev->dev;
	/* What the kernel has asked while it set the device up is no part of the scenario. */
	if (first)
		unit->used = unit->was_used = 0;
	return 0;
}

/* Its methods answer until its drivers have let go, as those of a device that is ejected do. */
static int unplug_node(struct unit *unit, struct command *command)
{
	struct acpi_unit *node = node_of(unit);
	struct device *physical = acpi_get_first_physical_node(node->adev);

	unit->unplugged = false;
	unit->device = NULL;
	/* An old WMI driver that loses one of several devices removes a part of the wrong one, so the block only loses its driver. */
	if (node->block && LINUX_VERSION_CODE < KERNEL_VERSION(6, 1, 0)) {
		device_release_driver(node->block);
		unit->unplugged = true;
		return 0;
	}
	acpi_scan_lock_acquire();
	if (physical && dev_is_platform(physical))
		platform_device_unregister(to_platform_device(physical));
	acpi_bus_trim(node->adev);
	unit->unplugged = true;
	acpi_scan_lock_release();
	put_device(xchg(&node->block, NULL));
	return 0;
}

/* A driver may bind to the ACPI device itself, or to the platform device that the kernel has made for it. */
static struct device *driven_node(struct unit *unit)
{
	struct acpi_device *adev = node_of(unit)->adev;

	return adev->dev.driver ? &adev->dev : unit->device;
}

/* Returns when the handlers have. */
static int notify(struct acpi_unit *node, struct command *command, u32 event)
{
	union acpi_object argument = { .integer = { ACPI_TYPE_INTEGER, event } };
	struct acpi_object_list arguments = { 1, &argument };
	acpi_status status;

	if (node->unit.unplugged)
		return refuse(command, "it is unplugged\n");
	status = acpi_evaluate_object(NULL, node->notifier, &arguments, NULL);
	acpi_os_wait_events_complete();
	return status ? refuse(command, "ACPI refuses the notification with %s\n", acpi_format_exception(status)) : 0;
}

/* accompany VENDOR DEVICE has ACPI_HANDLE() of that PCI card give this node. */
static int accompany(struct acpi_unit *node, struct command *command)
{
	struct pci_dev *card;
	u32 vendor, device;

	if (board_number(command, "a vendor", U16_MAX, &vendor) || board_number(command, "a device", U16_MAX, &device))
		return -EINVAL;
	card = pci_get_device(vendor, device, NULL);
	if (!card || !node->adev || acpi_bind_one(&card->dev, node->adev))
		return refuse(command, "it cannot be made the companion of that card\n");
	return 0;
}

/* notify EVENT */
static int acpi_command(struct unit *unit, struct command *command)
{
	u32 event;

	if (board_takes(command, "accompany"))
		return accompany(node_of(unit), command);
	if (!board_takes(command, "notify"))
		return method_command(node_of(unit), command);
	return board_number(command, "an event", U8_MAX, &event) ?: board_end(command) ?: notify(node_of(unit), command, event);
}

/* notify [VALUE] */
static int wmi_command(struct unit *unit, struct command *command)
{
	struct acpi_unit *node = node_of(unit);
	struct method *event = method_named(node, "event");

	if (!board_takes(command, "notify"))
		return method_command(node, command);
	if (!event)
		return refuse(command, "it has no events; add event=VALUE to its @device\n");
	return (*command->words ? method_set(node, event, command) : 0) ?: notify(node, command, WMI_EVENT);
}

#define NODE_KIND(its_name, its_command) { \
	.name = its_name, .size = sizeof(struct acpi_unit), .commands = COMMANDS, .add = add_node, .command = its_command, \
	.plug = plug_node, .unplug = unplug_node, .driven = driven_node, \
}

struct kind acpi_kind = NODE_KIND("acpi", acpi_command);
struct kind wmi_kind = NODE_KIND("wmi", wmi_command);
