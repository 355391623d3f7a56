// SPDX-License-Identifier: MIT OR GPL-2.0
/* A line for each of a device's transfers, and the failure of one. The caller keeps a device's transfers apart. */
#include "board.h"

#define ALWAYS U32_MAX

/* For transfers that cannot sleep. The others hold their unit's mutex. */
DEFINE_RAW_SPINLOCK(history_lock);
EXPORT_SYMBOL_GPL(history_lock);

void unit_record(struct unit *unit, const char *format, ...)
{
	va_list arguments;

	if (unit->lost)
		return;
	va_start(arguments, format);
	unit->used += vscnprintf(unit->history + unit->used, HISTORY_BYTES - unit->used, format, arguments);
	va_end(arguments);
}
EXPORT_SYMBOL_GPL(unit_record);

/* Starts a transfer. Unless this fails, unit_end() must follow. */
int unit_begin(struct unit *unit)
{
	unit->line_start = unit->used;
	if (unit->failing != ALWAYS && (!unit->failing || --unit->failing))
		return 0;
	unit->failed = true;
	unit_record(unit, "failed");
	unit_end(unit);
	return -EIO;
}
EXPORT_SYMBOL_GPL(unit_begin);

void unit_end(struct unit *unit)
{
	unit_record(unit, unit->used == unit->line_start ? "empty\n" : "\n");
	if (unit->lost || unit->used == HISTORY_BYTES - 1) {
		unit->used = min(unit->used, unit->line_start);
		unit->lost++;
	}
}
EXPORT_SYMBOL_GPL(unit_end);

static int list_transfers(struct unit *unit, struct command *command)
{
	unsigned long flags;

	if (board_end(command))
		return -EINVAL;
	raw_spin_lock_irqsave(&history_lock, flags);
	board_answer(command, "%.*s", (int)unit->used, unit->history);
	if (unit->lost)
		board_answer(command, "and %u more, which there was no room to keep\n", unit->lost);
	unit->used = 0;
	unit->lost = 0;
	raw_spin_unlock_irqrestore(&history_lock, flags);
	return 0;
}

bool history_is_unspent(const struct unit *unit)
{
	return unit->failing && !unit->failed;
}

static int fail_transfer(struct unit *unit, struct command *command)
{
	u32 nth = 1;

	if (history_is_unspent(unit))
		return refuse(command, "the last failure that was asked for has not happened\n");
	if (board_takes(command, "all"))
		nth = ALWAYS;
	else if (board_takes(command, "none"))
		nth = 0;
	else if (*command->words && board_number(command, "all, none or a count", U16_MAX, &nth))
		return -EINVAL;
	else if (!nth)
		return refuse(command, "transfers count from 1\n");
	if (board_end(command))
		return -EINVAL;
	unit->failing = nth;
	unit->failed = false;
	return 0;
}

int history_command(struct unit *unit, struct command *command)
{
	if (board_takes(command, "transfers"))
		return list_transfers(unit, command);
	return board_takes(command, "fail") ? fail_transfer(unit, command) : NOT_MINE;
}
