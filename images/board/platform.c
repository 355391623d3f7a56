// SPDX-License-Identifier: MIT OR GPL-2.0
/* Platform devices: those of a scenario, and those of our own controllers. */
#include <linux/ioport.h>
#include <linux/of.h>
#include <linux/platform_device.h>
#include <linux/slab.h>

#include "board.h"

struct block {
	struct unit unit;
	u32 id, region_count, data_size;
	const char *region_names[REGIONS];
	struct fwnode_handle node;
};

/* Where a device tree has the controller's node, that has made the device, and its consumers wait for this driver. */
int add_controller(struct platform_driver *driver)
{
	struct device_node *node = of_find_compatible_node(NULL, NULL, driver->driver.of_match_table->compatible);
	int error = platform_driver_register(driver);

	of_node_put(node);
	if (error || node)
		return error;
	return PTR_ERR_OR_ZERO(platform_device_register_simple(driver->driver.name, PLATFORM_DEVID_NONE, NULL, 0));
}

static struct block *block_of(struct unit *unit)
{
	return container_of(unit, struct block, unit);
}

/* add ID WIDTH DATA_BYTES */
static int add_block(struct unit *unit, struct command *command)
{
	return board_number(command, "an id", U16_MAX, &block_of(unit)->id) ?: board_number(command, "a width", 4, &unit->width) ?:
	       board_number(command, "a size", MOST_BYTES, &block_of(unit)->data_size);
}

/* region START SIZE [NAME] */
static int block_command(struct unit *unit, struct command *command)
{
	struct block *block = block_of(unit);
	u32 index = block->region_count, start;

	if (!board_takes(command, "region"))
		return wiring_command(unit, command);
	if (index == CONFIG_REGION || board_number(command, "an address", U32_MAX, &start) ||
	    board_number(command, "a size", U32_MAX, &unit->sizes[index]))
		return -EINVAL;
	unit->starts[index] = start;
	block->region_names[block->region_count++] = *command->words ? kstrdup(board_word(command), GFP_KERNEL) : NULL;
	return 0;
}

/* The driver of a chip's function takes what it needs from the device of the whole chip. */
static struct device *parent_with_data(const struct block *block)
{
	static struct device *parent;

	if (block->data_size && !parent) {
		parent = root_device_register("kmodrig-parent");
		if (!IS_ERR(parent))
			dev_set_drvdata(parent, kzalloc(MOST_BYTES, GFP_KERNEL));
	}
	return block->data_size && !IS_ERR(parent) ? parent : NULL;
}

/* With no device tree, the property `compatible` chooses among the driver's entries. */
static const void *match_data(const struct fwnode_handle *node, const struct device *device)
{
	const struct of_device_id *entry = device->driver ? device->driver->of_match_table : NULL;

	for (; entry && entry->compatible[0]; entry++)
		if (fwnode_property_match_string(node, "compatible", entry->compatible) >= 0)
			return entry->data;
	return NULL;
}

/* This errno sends the kernel on to the node that has the properties. */
static int no_numbers(const struct fwnode_handle *node, const char *name, unsigned int size, void *values, size_t count)
{
	return -EINVAL;
}

static int no_strings(const struct fwnode_handle *node, const char *name, const char **values, size_t count)
{
	return -EINVAL;
}

static struct fwnode_handle *matching_node(struct block *block)
{
	static const struct fwnode_operations operations = {
		.device_get_match_data = match_data, .property_read_int_array = no_numbers, .property_read_string_array = no_strings,
	};
	int i = block->unit.property_count;

	while (i-- && strcmp(block->unit.properties[i].name, "compatible"))
		continue;
	if (i < 0)
		return NULL;
	block->node = (struct fwnode_handle){ .ops = &operations };
#if LINUX_VERSION_CODE >= KERNEL_VERSION(5, 11, 0)
	fwnode_init(&block->node, &operations);
#endif
	return &block->node;
}

static int plug_block(struct unit *unit, struct command *command)
{
	static struct resource resources[REGIONS + MOST_INTERRUPTS];
	struct block *block = block_of(unit);
	struct platform_device_info info = {
		.name = unit->driver_name, .id = block->id, .res = resources, .dma_mask = U32_MAX, .fwnode = matching_node(block),
		.parent = parent_with_data(block), .properties = unit->property_count ? unit->properties : NULL,
		.data = block->data_size ? memset(command->bytes, 0, block->data_size) : NULL, .size_data = block->data_size,
	};
	struct platform_device *device;
	int i;

	if (!*unit->driver_name)
		return 0;
	for (i = 0; i < block->region_count; i++)
		resources[info.num_res++] = (struct resource){
			unit->starts[i], unit->starts[i] + unit->sizes[i] - 1, block->region_names[i], IORESOURCE_MEM
		};
	for (i = 0; i < unit->line_count; i++)
		resources[info.num_res++] = (struct resource){ wiring_irq(unit, i), wiring_irq(unit, i), unit->line_names[i], IORESOURCE_IRQ };
	device = platform_device_register_full(&info);
	if (!IS_ERR(device))
		unit->device = &device->dev;
	return PTR_ERR_OR_ZERO(device);
}

static int unplug_block(struct unit *unit, struct command *command)
{
	struct device *device = xchg(&unit->device, NULL);

	/* A block of the CPU's own chip does not go away, so its registers answer until the driver has let go. */
	unit->unplugged = false;
	platform_device_unregister(to_platform_device(device));
	unit->unplugged = true;
	return 0;
}

struct kind platform_kind = {
	.name = "platform",
	.size = sizeof(struct block),
	.commands = "get, set, queue, transfers, fail, interrupt, dma, unplug, plug, suspend or resume",
	.add = add_block,
	.command = block_command,
	.plug = plug_block,
	.unplug = unplug_block,
	.interrupt = wiring_interrupt,
	.irq = wiring_irq,
};
