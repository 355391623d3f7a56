// SPDX-License-Identifier: MIT OR GPL-2.0
/* How commands name, show and set registers. */
#include <linux/ctype.h>

#include "board.h"

#define MOST_SHOWN 2048

static u32 last_register(const struct unit *unit, u32 region)
{
	return unit->kind->numbered ? unit->sizes[0] / unit->width - 1 : unit->sizes[region] - unit->width;
}

static u32 widest_value(const struct unit *unit)
{
	return U32_MAX >> 8 * (4 - unit->width);
}

/* A number or an offset, which may follow "barN+", "memN+" or "config+". */
int unit_take_register(struct unit *unit, struct command *command, u32 *address)
{
	char *word = *command->words, *plus = word ? strchr(word, '+') : NULL;
	u32 region = 0;

	if (plus && str_has_prefix(word, "config+"))
		region = CONFIG_REGION;
	else if (plus == word + 4 && isdigit(word[3]) && (str_has_prefix(word, "bar") || str_has_prefix(word, "mem")))
		region = word[3] - '0' < CONFIG_REGION ? word[3] - '0' : REGIONS;
	else
		plus = NULL;
	if (region >= REGIONS || unit->sizes[region] < unit->width)
		return refuse(command, plus ? "it has no region %.*s\n" : "it has no registers%.*s\n", plus ? (int)(plus - word) : 0, word);
	if (plus)
		*command->words = plus + 1;
	if (board_number(command, "a register", last_register(unit, region), address))
		return -EINVAL;
	*address = unit->kind->numbered ? *address * unit->width : KMODRIG_REGION(region, *address);
	return 0;
}
EXPORT_SYMBOL_GPL(unit_take_register);

int unit_name_register(const struct unit *unit, u32 address, char *text, size_t size)
{
	u32 region = REGION_OF(address), offset = unit->kind->numbered ? address / unit->width : OFFSET_OF(address);

	if (!region || region == CONFIG_REGION)
		return scnprintf(text, size, "%s0x%02x", region ? "config+" : "", offset);
	return scnprintf(text, size, "%s%u+0x%02x", unit->kind == &platform_kind ? "mem" : "bar", region, offset);
}
EXPORT_SYMBOL_GPL(unit_name_register);

static u32 registers_from(const struct unit *unit, u32 address)
{
	return (unit->sizes[REGION_OF(address)] - OFFSET_OF(address)) / unit->width;
}

static int get_registers(struct unit *unit, struct command *command)
{
	u32 first, count = 1, i;

	if (unit_take_register(unit, command, &first) ||
	    (*command->words && board_number(command, "a count", min_t(u32, registers_from(unit, first), MOST_SHOWN), &count)) ||
	    board_end(command))
		return -EINVAL;
	if (unit->forgetful)
		return refuse(command, "the driver has written more registers than there is room to keep\n");
	for (i = 0; i < count; i++)
		board_answer(command, "0x%0*x%c", 2 * unit->width, unit_peek(unit, first + i * unit->width, unit->width),
			     i + 1 < count ? ' ' : '\n');
	return 0;
}

static int set_registers(struct unit *unit, struct command *command)
{
	u32 first, value, i = 0;

	if (unit_take_register(unit, command, &first))
		return -EINVAL;
	do {
		if (i == registers_from(unit, first))
			return refuse(command, "the last register is %#x\n", last_register(unit, REGION_OF(first)));
		if (board_number(command, "a value", widest_value(unit), &value))
			return -EINVAL;
		unit_poke(unit, first + i++ * unit->width, unit->width, value);
	} while (*command->words);
	return 0;
}

static int add_behaviour(struct unit *unit, struct command *command, const struct behaviour *behaviour)
{
	if (unit->behaviour_count == MOST_BEHAVIOURS)
		return refuse(command, "a device can have %d behaviours\n", MOST_BEHAVIOURS);
	unit->behaviours[unit->behaviour_count] = *behaviour;
	smp_store_release(&unit->behaviour_count, unit->behaviour_count + 1);
	return 0;
}

/* queue REGISTER VALUE... takes the place of what the register still had to give. */
static int queue_values(struct unit *unit, struct command *command)
{
	struct behaviour added = { .kind = QUEUE, .first = unit->queued_count }, *each;
	unsigned long flags;

	if (unit_take_register(unit, command, &added.address))
		return -EINVAL;
	do {
		if (unit->queued_count == MOST_QUEUED)
			return refuse(command, "a device can queue %d values in all\n", MOST_QUEUED);
		if (board_number(command, "a value", widest_value(unit), &unit->queued[unit->queued_count++]))
			return -EINVAL;
	} while (*command->words);
	added.second = unit->queued_count;
	for (each = unit->behaviours; each < unit->behaviours + unit->behaviour_count; each++) {
		if (each->kind != QUEUE || each->address != added.address)
			continue;
		raw_spin_lock_irqsave(&registers_lock, flags);
		*each = added;
		raw_spin_unlock_irqrestore(&registers_lock, flags);
		return 0;
	}
	return add_behaviour(unit, command, &added);
}

/* behave REGISTER KIND MASK [REGISTER BITS | INTERRUPT] */
static int behave(struct unit *unit, struct command *command)
{
	static const char *const names[] = { "readonly", "read-clears", "write-clears", "self-clears", "", "sets", "interrupts" };
	struct behaviour added = {};
	int kind;

	if (unit_take_register(unit, command, &added.address))
		return -EINVAL;
	kind = match_string(names, ARRAY_SIZE(names), board_word(command));
	added.kind = kind;
	if (kind < 0 || board_number(command, "a mask", U32_MAX, &added.mask) ||
	    (kind == SETS && (unit_take_register(unit, command, &added.first) || board_number(command, "bits", U32_MAX, &added.second))) ||
	    (kind == INTERRUPTS && board_number(command, "an interrupt", U16_MAX, &added.first)))
		return -EINVAL;
	return add_behaviour(unit, command, &added);
}

int register_command(struct unit *unit, struct command *command)
{
	if (board_takes(command, "get"))
		return get_registers(unit, command);
	if (board_takes(command, "set"))
		return set_registers(unit, command);
	if (board_takes(command, "queue"))
		return queue_values(unit, command);
	return board_takes(command, "behave") ? behave(unit, command) : NOT_MINE;
}
