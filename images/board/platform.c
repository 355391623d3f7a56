// SPDX-License-Identifier: MIT OR GPL-2.0
/* Platform devices: those of a scenario, and those of our own controllers. */
#include <linux/ioport.h>
#include <linux/of.h>
#include <linux/platform_device.h>

#include "board.h"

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

/* The interrupt of a line, where the command ends in one; else 0. */
int take_irq(struct command *command, int *irq)
{
	u32 line;

	*irq = 0;
	if (!IS_ENABLED(CONFIG_GPIOLIB) || !*command->words)
		return 0;
	if (take_number(command, "a line", GPIO_LINES - 1, &line))
		return -EINVAL;
	*irq = irq_of_line(line);
	return 0;
}

/* platform NAME ID [LINE] */
int platform_command(struct command *command)
{
	struct resource interrupt = { .flags = IORESOURCE_IRQ };
	struct platform_device_info info = {
		/* The device keeps a copy. */
		.name = next_word(command),
		.res = &interrupt,
		.dma_mask = U32_MAX,
	};
	int irq;
	u32 id;

	if (take_number(command, "an id", U16_MAX, &id) || take_irq(command, &irq))
		return -EINVAL;
	interrupt.start = irq;
	interrupt.end = irq;
	info.id = id;
	info.num_res = irq > 0;
	return PTR_ERR_OR_ZERO(platform_device_register_full(&info));
}
