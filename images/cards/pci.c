// SPDX-License-Identifier: MIT OR GPL-2.0
/* PCI cards, each in a slot of a root bus that has a domain to itself. */
#include <linux/ioport.h>

#include "cards.h"

#define DOMAIN 0x10
#define SLOTS 32

static struct card *slots[SLOTS];
static struct pci_bus *root;

/* Nothing of the machine's is there. harness/devices/bars.ts gives each BAR its place. */
static struct resource windows[] = {
	DEFINE_RES_MEM_NAMED(0xe4000000, 0x0c000000, "PCI Bus 0010:00"),
	DEFINE_RES_IO_NAMED(0x6000, 0x4000, "PCI Bus 0010:00"),
	{ .flags = IORESOURCE_BUS },
};

static struct card *card_at(unsigned int devfn)
{
	return PCI_FUNC(devfn) ? NULL : slots[PCI_SLOT(devfn)];
}

/* Before each probe. The firmware's tables do not know this bus, so this keeps both ACPI and the MP table from being asked. */
static int map_pin(const struct pci_dev *device, u8 slot, u8 pin)
{
	((struct pci_dev *)device)->pin = 0;
	((struct pci_dev *)device)->irq_managed = true;
	return card_at(device->devfn)->irq;
}

static int read_bus(struct pci_bus *bus, unsigned int devfn, int offset, int size, u32 *value)
{
	struct card *card = card_at(devfn);
	struct pci_dev *device = card && card->unit.device ? to_pci_dev(card->unit.device) : NULL;

	/* Without ACPI, disabling a device takes its interrupt away, and enabling it starts with this read. */
	if (offset == PCI_INTERRUPT_PIN && device && !device->irq)
		device->irq = map_pin(device, 0, 0);
	*value = card ? config_read(card, offset, size) : ALL_ONES(size);
	return PCIBIOS_SUCCESSFUL;
}

static int write_bus(struct pci_bus *bus, unsigned int devfn, int offset, int size, u32 value)
{
	if (card_at(devfn))
		config_write(card_at(devfn), offset, size, value);
	return PCIBIOS_SUCCESSFUL;
}

/* A test may also remove a card, or find it again, through sysfs. */
static int on_device(struct notifier_block *block, unsigned long event, void *device)
{
	struct pci_dev *found = to_pci_dev(device);

	if (found->bus == root && (event == BUS_NOTIFY_ADD_DEVICE || event == BUS_NOTIFY_DEL_DEVICE))
		card_at(found->devfn)->unit.device = event == BUS_NOTIFY_ADD_DEVICE ? device : NULL;
	return NOTIFY_DONE;
}

static int make_root(struct command *command)
{
	static struct pci_ops operations = { .read = read_bus, .write = write_bus };
	static struct pci_sysdata data = { .domain = DOMAIN, .node = NUMA_NO_NODE };
	static struct notifier_block notifier = { .notifier_call = on_device };
	LIST_HEAD(resources);
	int i;

	if (insert_resource(&iomem_resource, &windows[0]) || insert_resource(&ioport_resource, &windows[1]))
		return refuse(command, "another device of the machine is at %pR or %pR\n", &windows[0], &windows[1]);
	for (i = 0; i < ARRAY_SIZE(windows); i++)
		pci_add_resource(&resources, &windows[i]);
	root = pci_create_root_bus(NULL, 0, &operations, &data, &resources);
	if (!root)
		return -ENOMEM;
	to_pci_host_bridge(root->bridge)->map_irq = map_pin;
	return bus_register_notifier(&pci_bus_type, &notifier);
}

struct pci_dev *card_get_device(const struct card *card)
{
	return pci_get_slot(root, PCI_DEVFN(card->slot, 0));
}

/* add SLOT IDS CLASS_AND_REVISION SUBSYSTEM WIDTH CAPABILITIES VECTORS TABLE, the ids as the header has them. */
static int add_card(struct unit *unit, struct command *command)
{
	static const u32 words[] = { PCI_VENDOR_ID, PCI_CLASS_REVISION, PCI_SUBSYSTEM_VENDOR_ID };
	struct card *card = card_of(unit);
	u32 value, i;

	if (board_number(command, "a slot", SLOTS - 1, &card->slot))
		return -EINVAL;
	for (i = 0; i < ARRAY_SIZE(words); i++) {
		if (board_number(command, "ids", U32_MAX, &value))
			return -EINVAL;
		unit_poke(unit, CONFIG(words[i]), 4, value);
	}
	if (board_number(command, "a width", 4, &unit->width) || board_number(command, "capabilities", 15, &card->capabilities) ||
	    board_number(command, "a count", MOST_VECTORS, &card->vectors) || board_number(command, "a register", U32_MAX, &card->table))
		return -EINVAL;
	unit->sizes[CONFIG_REGION] = card->capabilities & HAS_EXPRESS ? PCI_CFG_SPACE_EXP_SIZE : PCI_CFG_SPACE_SIZE;
	slots[card->slot] = card;
	return (root ? 0 : make_root(command)) ?: card_make_irq(card);
}

/* bar NUMBER START SIZE FLAGS */
static int card_command(struct unit *unit, struct command *command)
{
	u32 bar, start, flags;

	if (!board_takes(command, "bar"))
		return NOT_MINE;
	if (board_number(command, "a BAR", PCI_STD_NUM_BARS - 1, &bar) || board_number(command, "an address", U32_MAX, &start) ||
	    board_number(command, "a size", OFFSET_OF(U32_MAX), &unit->sizes[bar]) || board_number(command, "flags", 15, &flags))
		return -EINVAL;
	unit->starts[bar] = start;
	card_of(unit)->bar_flags[bar] = flags;
	if (!(flags & PCI_BASE_ADDRESS_SPACE_IO))
		return 0;
	unit->port_regions |= BIT(bar);
	return port_traps_start();
}

/* The kernel's fix-ups for some ids move or resize a BAR. Whatever has no place after that is left for the driver to refuse. */
static int plug_card(struct unit *unit, struct command *command)
{
	struct card *card = card_of(unit);
	struct pci_dev *device;
	int i;

	config_reset(card);
	pci_lock_rescan_remove();
	device = pci_scan_single_device(root, PCI_DEVFN(card->slot, 0));
	if (device) {
		for (i = 0; i < PCI_STD_NUM_BARS; i++)
			if (device->resource[i].flags && !device->resource[i].parent)
				pci_claim_resource(device, i);
		device->irq = map_pin(device, 0, 0);
		pci_bus_add_devices(root);
	}
	pci_unlock_rescan_remove();
	return device ? 0 : refuse(command, "the kernel takes a card with these ids for an empty slot\n");
}

/* Without warning, so the driver's remove finds the card gone. */
static int unplug_card(struct unit *unit, struct command *command)
{
	struct pci_dev *device = card_get_device(card_of(unit));

	unit->device = NULL;
	if (!device)
		return 0;
	device->error_state = pci_channel_io_perm_failure;
	pci_stop_and_remove_bus_device_locked(device);
	pci_dev_put(device);
	return 0;
}

struct kind pci_kind = {
	.name = "pci",
	.size = sizeof(struct card),
	.commands = "get, set, queue, transfers, fail, interrupt, dma, unplug, plug, suspend or resume",
	.add = add_card,
	.command = card_command,
	.plug = plug_card,
	.unplug = unplug_card,
	.interrupt = card_interrupt,
	.irq = card_irq,
};
