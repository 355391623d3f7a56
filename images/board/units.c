// SPDX-License-Identifier: MIT OR GPL-2.0
/* The devices of a scenario, and the commands that all kinds of them have. */
#include <linux/delay.h>
#include <linux/interrupt.h>
#include <linux/irq.h>
#include <linux/mm.h>
#include <linux/slab.h>

#include "board.h"

LIST_HEAD(board_units);
EXPORT_SYMBOL_GPL(board_units);
static LIST_HEAD(kinds);

void board_add_kind(struct kind *kind)
{
	list_add(&kind->list, &kinds);
}
EXPORT_SYMBOL_GPL(board_add_kind);

static struct device *driven_device(struct unit *unit)
{
	return unit->device && unit->kind->driven ? unit->kind->driven(unit) : unit->device;
}

/* Not while its probe or its remove runs. */
bool unit_is_bound(struct unit *unit)
{
	struct device *device = driven_device(unit);

	return device && device->links.status == DL_DEV_DRIVER_BOUND;
}

void units_note_bindings(void)
{
	struct unit *unit;

	list_for_each_entry(unit, &board_units, list)
		unit->was_used |= unit_is_bound(unit);
}

/* Names each device on which a transfer was to fail and none has, and each that no driver has had. */
void units_list_troubles(struct command *command)
{
	struct unit *unit;

	units_note_bindings();
	list_for_each_entry(unit, &board_units, list) {
		if (history_is_unspent(unit))
			board_answer(command, "unspent %s\n", unit->name);
		if (unit->device && !unit->was_used)
			board_answer(command, "idle %s\n", unit->name);
	}
}

/* An address may be written in either base. */
static bool is_named(const struct unit *unit, const char *where)
{
	const char *own = unit->name + strlen(unit->kind->name) + 1;
	u32 number, other;

	if (unit->kind->single)
		return true;
	if (!kstrtou32(own, 0, &number))
		return !kstrtou32(where, strncasecmp(where, "0x", 2) ? 10 : 16, &other) && number == other;
	return !strcasecmp(own, where);
}

static int add_unit(struct command *command, const struct kind *kind, const char *where)
{
	static u32 count;
	struct unit *unit = kvzalloc(kind->size, GFP_KERNEL);
	int error;

	if (!unit)
		return -ENOMEM;
	unit->kind = kind;
	unit->number = ++count;
	unit->width = 1;
	mutex_init(&unit->lock);
	snprintf(unit->name, sizeof(unit->name), "%s%s%s", kind->name, *where ? " " : "", where);
	error = kind->add(unit, command);
	if (!error)
		list_add_tail_rcu(&unit->list, &board_units);
	return error;
}

static int plug(struct unit *unit, struct command *command)
{
	if (board_end(command))
		return -EINVAL;
	if (unit->device)
		return refuse(command, "it is plugged in already\n");
	unit->unplugged = false;
	unit->polls = unit->steps = 0;
	return unit->kind->plug ? unit->kind->plug(unit, command) : 0;
}

static int unplug(struct unit *unit, struct command *command)
{
	if (board_end(command))
		return -EINVAL;
	if (!unit->kind->unplug)
		return refuse(command, "a device of this kind cannot be unplugged\n");
	if (unit->unplugged)
		return refuse(command, "it is unplugged already\n");
	units_note_bindings();
	unit->unplugged = true;
	return unit->device ? unit->kind->unplug(unit, command) : 0;
}

/* Returns when the handler has, and its thread too. */
static int interrupt(struct unit *unit, struct command *command)
{
	u32 number = 0;
	int irq;

	if ((*command->words && board_number(command, "an interrupt", 2047, &number)) || board_end(command))
		return -EINVAL;
	irq = unit->kind->irq && !unit->unplugged ? unit->kind->irq(unit, number) : 0;
	if (irq <= 0)
		return refuse(command, unit->unplugged ? "it is unplugged\n" : "it has no interrupt %u\n", number);
	if (!irq_has_action(irq))
		return refuse(command, "no driver has requested this interrupt\n");
	unit->kind->interrupt(unit, number);
	/* It may be on its way to another CPU. */
	if (num_online_cpus() > 1)
		usleep_range(1000, 2000);
	synchronize_irq(irq);
	return 0;
}

static int carry_out_on(struct unit *unit, struct command *command)
{
	int result;

	if (board_takes(command, "plug"))
		return plug(unit, command);
	if (board_takes(command, "unplug"))
		return unplug(unit, command);
	if (board_takes(command, "interrupt"))
		return interrupt(unit, command);
	result = unit->kind->command ? unit->kind->command(unit, command) : NOT_MINE;
	if (result == NOT_MINE)
		result = power_command(unit, command);
	if (result == NOT_MINE)
		result = model_command(unit, command);
	if (result != NOT_MINE)
		return result;

	mutex_lock(&unit->lock);
	result = history_command(unit, command);
	if (result == NOT_MINE)
		result = answers_command(unit, command);
	if (result == NOT_MINE)
		result = register_command(unit, command);
	mutex_unlock(&unit->lock);
	if (result == NOT_MINE)
		return refuse(command, "expected %s, got \"%s\"\n", unit->kind->commands, board_word(command));
	return result;
}

/* KIND WHERE COMMAND... */
int unit_command(struct command *command, const char *name)
{
	const struct kind *kind;
	const char *where;
	struct unit *unit;

	list_for_each_entry(kind, &kinds, list) {
		if (strcmp(kind->name, name))
			continue;
		where = kind->single ? "" : board_word(command);
		if (board_takes(command, "add"))
			return add_unit(command, kind, where);
		list_for_each_entry(unit, &board_units, list)
			if (unit->kind == kind && is_named(unit, where))
				return carry_out_on(unit, command);
		return refuse(command, "there is no such %s; add \"@device %s%s%s\"\n", kind->numbered ? "chip" : "device",
			      name, *where ? " " : "", where);
	}
	return refuse(command, "this guest has no device of the kind \"%s\"\n", name);
}
