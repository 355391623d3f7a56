// SPDX-License-Identifier: MIT OR GPL-2.0
/* What a board tells the driver of a platform, I2C or SPI device: its name, its interrupts and its properties. */
#include <linux/slab.h>

#include "board.h"

void wiring_interrupt(struct unit *unit, u32 number)
{
	if (IS_ENABLED(CONFIG_GPIOLIB) && number < unit->line_count)
		raise_line(unit->lines[number]);
}
EXPORT_SYMBOL_GPL(wiring_interrupt);

int wiring_irq(struct unit *unit, u32 number)
{
	return IS_ENABLED(CONFIG_GPIOLIB) && number < unit->line_count ? irq_of_line(unit->lines[number]) : 0;
}
EXPORT_SYMBOL_GPL(wiring_irq);

/* line LINE [NAME] */
static int add_line(struct unit *unit, struct command *command)
{
	if (unit->line_count == MOST_INTERRUPTS || board_number(command, "a line", GPIO_LINES - 1, &unit->lines[unit->line_count]))
		return -EINVAL;
	unit->line_names[unit->line_count++] = *command->words ? kstrdup(board_word(command), GFP_KERNEL) : NULL;
	return 0;
}

/* property NAME, then `text` or `cells` and the bytes of its value, or nothing for a flag. */
static int add_property(struct unit *unit, struct command *command)
{
	struct property_entry *entry = &unit->properties[unit->property_count];
	const char *name = kstrdup(board_word(command), GFP_KERNEL);
	bool text = board_takes(command, "text"), cells = board_takes(command, "cells");
	int size = board_bytes(command);
	void *value = kmemdup_nul((char *)command->bytes, max(size, 0), GFP_KERNEL);

	if (size < 0 || !name || !value || unit->property_count == MOST_PROPERTIES)
		return -EINVAL;
	if (text)
		*entry = PROPERTY_ENTRY_STRING(name, value);
	else if (cells)
		*entry = PROPERTY_ENTRY_U32_ARRAY_LEN(name, value, size / sizeof(u32));
	else
		*entry = PROPERTY_ENTRY_BOOL(name);
	unit->property_count++;
	return 0;
}

int wiring_command(struct unit *unit, struct command *command)
{
	if (board_takes(command, "name"))
		return strscpy(unit->driver_name, board_word(command), sizeof(unit->driver_name)) < 0 ? -EINVAL : 0;
	if (board_takes(command, "line"))
		return add_line(unit, command);
	if (board_takes(command, "supply"))
		return supply_command(command);
	return board_takes(command, "property") ? add_property(unit, command) : NOT_MINE;
}
EXPORT_SYMBOL_GPL(wiring_command);
