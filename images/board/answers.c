// SPDX-License-Identifier: MIT OR GPL-2.0
/* What a device answers beside what its registers hold, and a record of what it was asked, from which `check` learns. */
#include <linux/sched.h>

#include "board.h"

/* So many reads of one register, with no write between, are a wait. A driver in use may just be asked that often. */
#define POLLS_IN_PROBE 8
#define POLLS_IN_USE 2048
#define POLLS_OF_A_SLEEP 64

/* What is read in place of zero. */
u32 blank;

/* A driver of ports, or of the embedded controller, probes in its init function. */
static bool loading;

/* Each load reads the id anew, which is no wait. */
void answers_note_module(bool coming)
{
	struct unit *unit;

	loading = coming;
	list_for_each_entry(unit, &board_units, list)
		unit->polls = unit->steps = 0;
}

/* The latest comes last. */
static void note_read(struct unit *unit, u32 address)
{
	int i = unit->read_count;

	while (i-- && unit->read[i] != address)
		continue;
	if (i < 0 && unit->read_count < MOST_READ)
		i = unit->read_count++;
	i = max(i, 0);
	memmove(unit->read + i, unit->read + i + 1, (unit->read_count - i - 1) * sizeof(*unit->read));
	unit->read[unit->read_count - 1] = address;
}

/* Gives how many reads ago the driver began to wait, or 0. It may look at two registers in turn. */
static u32 note_poll(struct unit *unit, u32 address, bool bound)
{
	if (address != unit->polled[0] && address != unit->polled[1]) {
		unit->polled[1] = unit->polled[0];
		unit->polled[0] = address;
		unit->polls = unit->steps = 0;
	}
	unit->polls += bound && in_task() && current->nvcsw != unit->switches ? POLLS_OF_A_SLEEP : 1;
	unit->switches = current->nvcsw;
	if (unit->polls < (bound ? POLLS_IN_USE : POLLS_IN_PROBE))
		return 0;
	return address == unit->polled[0] ? ++unit->steps : max(unit->steps, 1u);
}

u32 answers_read(struct unit *unit, u32 address, u32 size, u32 value)
{
	bool bound = unit->eager && (unit->device ? unit_is_bound(unit) : !loading);
	u32 aligned = address - address % unit->width, step, i;
	unsigned long flags;

	raw_spin_lock_irqsave(&registers_lock, flags);
	note_read(unit, aligned);
	step = unit->eager ? note_poll(unit, aligned, bound) : 0;
	if (unit->answer_at < unit->answer_size) {
		for (value = i = 0; i < size && unit->answer_at < unit->answer_size; i++)
			value |= (u32)unit->answers[unit->answer_at++] << 8 * i;
		step = 0;
	} else if (unit->status && !value) {
		value = xchg(&unit->status, 0);
		step = 0;
	} else if (!value) {
		value = blank;
	}
	raw_spin_unlock_irqrestore(&registers_lock, flags);
	if (!step)
		return value;

	/* No bit, then each by itself, then all. */
	step = (step - 1) % (8 * size + 2);
	/* What the driver has just set, and now waits to see cleared. */
	if (!step && unit->written == address + 1)
		unit_poke(unit, address, size, 0);
	return !step ? 0 : step <= 8 * size ? BIT(step - 1) : U32_MAX;
}

/* For a device that replies with bytes. Gives their number, or -ENODATA where the command `answer` has left none. */
int unit_take_answer(struct unit *unit, u8 *to, u32 room)
{
	if (!unit->answering)
		return -ENODATA;
	unit->answering = false;
	unit->answer_at = min(room, unit->answer_size);
	memcpy(to, unit->answers, unit->answer_at);
	return unit->answer_at;
}
EXPORT_SYMBOL_GPL(unit_take_answer);

/* answer [BYTE]... has the next reads of every device get these bytes. `answer none` forgets them, and says how many were read. */
int answer_command(struct command *command)
{
	bool none = board_takes(command, "none");
	int size = board_bytes(command);
	unsigned long flags;
	struct unit *unit;
	u32 taken = 0;

	if (size < 0)
		return size;
	raw_spin_lock_irqsave(&registers_lock, flags);
	list_for_each_entry(unit, &board_units, list) {
		taken = max(taken, unit->answer_at);
		memcpy(unit->answers, command->bytes, size);
		unit->answer_size = size;
		unit->answer_at = 0;
		unit->answering = !none;
	}
	raw_spin_unlock_irqrestore(&registers_lock, flags);
	if (none)
		board_answer(command, "%u\n", taken);
	return 0;
}

static int list_reads(struct unit *unit, struct command *command)
{
	char name[32];
	int i;

	for (i = 0; i < unit->read_count; i++) {
		unit_name_register(unit, unit->read[i], name, sizeof(name));
		board_answer(command, "%s\n", name);
	}
	return 0;
}

int answers_command(struct unit *unit, struct command *command)
{
	if (board_takes(command, "eager")) {
		unit->eager = true;
		return 0;
	}
	/* The next register that would read as zero gives these bits, as a status register does after an interrupt. */
	if (board_takes(command, "status"))
		return board_number(command, "bits", U32_MAX, &unit->status);
	return board_takes(command, "reads") ? list_reads(unit, command) : NOT_MINE;
}
