// SPDX-License-Identifier: MIT OR GPL-2.0
/* Tells `kmodrig check` what the drivers of modules would match. Not every module says so in its aliases. */
#include <linux/i2c.h>
#include <linux/module.h>
#include <linux/pci.h>
#include <linux/platform_device.h>
#include <linux/spi/spi.h>

#include "board.h"

#define MOST_PCI_IDS 500

static int is_matched(struct device *device, void *data)
{
	struct device_driver *driver = data;

	return driver->bus->match(device, driver) > 0;
}

static void list_ids(struct command *command, struct device_driver *driver)
{
	const char *bus = driver->bus->name;
	int i;

	if (!strcmp(bus, "platform") && to_platform_driver(driver)->id_table)
		board_answer(command, "%s", to_platform_driver(driver)->id_table->name);
	if (!strcmp(bus, "i2c") && to_i2c_driver(driver)->id_table)
		board_answer(command, "%s", to_i2c_driver(driver)->id_table->name);
	if (!strcmp(bus, "spi") && to_spi_driver(driver)->id_table)
		board_answer(command, "%s", to_spi_driver(driver)->id_table->name);
	if (!strcmp(bus, "pci")) {
		const struct pci_device_id *ids = to_pci_driver(driver)->id_table;

		for (i = 0; ids && (ids->vendor || ids->subvendor || ids->class_mask) && i < MOST_PCI_IDS; i++, ids++) {
			board_answer(command, "%04x:%04x", ids->vendor, ids->device);
			if ((ids->subvendor & ids->subdevice) != PCI_ANY_ID || ids->class_mask)
				board_answer(command, ",%x,%x,%x,%x", ids->subvendor, ids->subdevice, ids->class, ids->class_mask);
			board_answer(command, " ");
		}
	}
}

/*
 * With tabs between: module, bus, name, whether a device matches, whether it knows ACPI, a compatible,
 * whether that comes with data, and ids.
 */
static int list_driver(struct device_driver *driver, void *command)
{
	if (!driver->owner)
		return 0;
	board_answer(command, "%s\t%s\t%s\t%d\t%d\t%s\t%d\t", driver->owner->name, driver->bus->name, driver->name,
	       bus_for_each_dev(driver->bus, NULL, driver, is_matched), !!driver->acpi_match_table,
	       driver->of_match_table ? driver->of_match_table->compatible : "",
	       driver->of_match_table && driver->of_match_table->data);
	list_ids(command, driver);
	board_answer(command, "\n");
	return 0;
}

void list_drivers(struct command *command)
{
	bus_for_each_drv(&platform_bus_type, NULL, command, list_driver);
	if (IS_ENABLED(CONFIG_I2C))
		bus_for_each_drv(&i2c_bus_type, NULL, command, list_driver);
	if (IS_ENABLED(CONFIG_SPI_MASTER))
		bus_for_each_drv(&spi_bus_type, NULL, command, list_driver);
	if (IS_ENABLED(CONFIG_PCI))
		bus_for_each_drv(&pci_bus_type, NULL, command, list_driver);
}
