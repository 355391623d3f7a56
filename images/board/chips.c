// SPDX-License-Identifier: MIT OR GPL-2.0
/* A chip as a file of registers. A transfer allocates nothing, so all that a leak check sees is the driver's. */
#include <linux/mm.h>
#include <linux/mutex.h>
#include <linux/slab.h>

#include "board.h"

#define ALWAYS U32_MAX

struct chip {
	struct mutex lock;
	char name[16];
	u32 address_bytes, value_bytes;
	/* On SPI the first byte reads if its `direction` bits are `reading`, and `mask` leaves its register. */
	u32 direction, reading, mask;
	/* Counts down to the transfer that fails. */
	u32 failing;
	bool failed;

	u32 pointer, written, within;
	bool is_read;
	/* On SPI, the byte that is on its way, and how many of its bits have travelled. */
	u8 shifting, bits;
	const char *phase;

	size_t used, line_start;
	unsigned int lost;
	char history[HISTORY_BYTES];
	u32 registers[];
};

struct chip *i2c_chips[I2C_ADDRESSES], *spi_chips[SPI_SELECTS];

static u32 last_register(const struct chip *chip)
{
	return (1U << 8 * chip->address_bytes) - 1;
}

static __printf(2, 3) void record(struct chip *chip, const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	chip->used += vscnprintf(chip->history + chip->used, HISTORY_BYTES - chip->used, format, arguments);
	va_end(arguments);
}

static void record_byte(struct chip *chip, const char *phase, u8 byte)
{
	if (!chip->phase || strcmp(chip->phase, phase))
		record(chip, "%s%s", chip->used > chip->line_start ? ", " : "", phase);
	chip->phase = phase;
	record(chip, " %02x", byte);
}

/* Starts a transfer. Unless this fails, chip_end() must follow. */
int chip_begin(struct chip *chip)
{
	mutex_lock(&chip->lock);
	chip->line_start = chip->used;
	chip->phase = NULL;
	if (chip->failing != ALWAYS && (!chip->failing || --chip->failing))
		return 0;
	chip->failed = true;
	record(chip, "failed");
	chip_end(chip);
	return -EIO;
}

void chip_end(struct chip *chip)
{
	record(chip, chip->used == chip->line_start ? "empty\n" : "\n");
	if (chip->lost || chip->used == HISTORY_BYTES - 1) {
		chip->used = chip->line_start;
		chip->lost++;
	}
	mutex_unlock(&chip->lock);
}

/* A start condition, or the select line going active. */
void chip_select(struct chip *chip)
{
	chip->written = 0;
	chip->within = 0;
	chip->is_read = false;
	chip->bits = 0;
	chip->phase = NULL;
}

/* The place of the next byte in its register. The most significant comes first. */
static u32 *advance(struct chip *chip, unsigned int *shift)
{
	u32 *place = &chip->registers[chip->pointer & last_register(chip)];

	*shift = 8 * (chip->value_bytes - ++chip->within);
	if (!*shift) {
		chip->within = 0;
		chip->pointer++;
	}
	return place;
}

void chip_write(struct chip *chip, u8 byte)
{
	unsigned int shift;
	u32 *place;

	record_byte(chip, "write", byte);
	if (chip->written++ < chip->address_bytes) {
		chip->pointer = chip->pointer << 8 | byte;
		return;
	}
	place = advance(chip, &shift);
	*place = (*place & ~(0xffU << shift)) | (u32)byte << shift;
}

u8 chip_read(struct chip *chip)
{
	unsigned int shift;
	u32 *place = advance(chip, &shift);
	u8 byte = *place >> shift;

	record_byte(chip, "read", byte);
	return byte;
}

/* One bit each way on SPI. The chip knows nothing of words, and takes every eight bits for a byte. */
bool chip_clock(struct chip *chip, bool bit, bool lsb_first)
{
	u8 place = lsb_first ? 1 << chip->bits : 0x80 >> chip->bits;

	if (!chip->bits)
		chip->shifting = chip->is_read ? chip_read(chip) : 0;
	chip->bits = (chip->bits + 1) % 8;
	if (chip->is_read)
		return chip->shifting & place;
	if (bit)
		chip->shifting |= place;
	if (chip->bits)
		return false;
	chip_write(chip, chip->shifting);
	if (chip->written == 1) {
		chip->pointer = chip->shifting & chip->mask;
		chip->is_read = (chip->shifting & chip->direction) == chip->reading;
	}
	return false;
}

/* The select line goes inactive. Written bits that fill no byte reach no register, but the history has them. */
void chip_deselect(struct chip *chip, bool lsb_first)
{
	int i;

	if (chip->bits && !chip->is_read) {
		record(chip, "%sbits ", chip->used > chip->line_start ? ", " : "");
		for (i = 0; i < chip->bits; i++)
			record(chip, "%d", chip->shifting >> (lsb_first ? i : 7 - i) & 1);
	}
	chip->bits = 0;
}

/* add ADDRESS_BYTES VALUE_BYTES DIRECTION READING MASK */
static int add(struct command *command, struct chip **place, const char *name)
{
	struct chip *chip;
	u32 values[5];
	int i;

	for (i = 0; i < ARRAY_SIZE(values); i++)
		if (take_number(command, "a setting", i == 0 ? 2 : i == 1 ? 4 : 0xff, &values[i]))
			return -EINVAL;
	chip = kvzalloc(struct_size(chip, registers, 1U << 8 * values[0]), GFP_KERNEL);
	if (!chip)
		return -ENOMEM;
	mutex_init(&chip->lock);
	snprintf(chip->name, sizeof(chip->name), "%s", name);
	chip->address_bytes = values[0];
	chip->value_bytes = values[1] ?: 1;
	chip->direction = values[2];
	chip->reading = values[3];
	chip->mask = values[4];
	*place = chip;
	return 0;
}

static int get(struct command *command, struct chip *chip)
{
	u32 first, count = 1, i;

	if (take_number(command, "a register", last_register(chip), &first) ||
	    (*command->words && take_number(command, "a count", min(last_register(chip) - first + 1, 2048U), &count)) ||
	    at_end(command))
		return -EINVAL;
	for (i = 0; i < count; i++)
		answer(command, "0x%0*x%c", 2 * chip->value_bytes, chip->registers[first + i], i + 1 < count ? ' ' : '\n');
	return 0;
}

static int set(struct command *command, struct chip *chip)
{
	u32 next, value;

	if (take_number(command, "a register", last_register(chip), &next))
		return -EINVAL;
	do {
		if (next > last_register(chip))
			return refuse(command, "the last register is %#x\n", last_register(chip));
		if (take_number(command, "a value", U32_MAX >> 8 * (4 - chip->value_bytes), &value))
			return -EINVAL;
		chip->registers[next++] = value;
	} while (*command->words);
	return 0;
}

static int transfers(struct command *command, struct chip *chip)
{
	if (at_end(command))
		return -EINVAL;
	answer(command, "%.*s", (int)chip->used, chip->history);
	if (chip->lost)
		answer(command, "and %u more, which there was no room to keep\n", chip->lost);
	chip->used = 0;
	chip->lost = 0;
	return 0;
}

static bool is_unspent(const struct chip *chip)
{
	return chip && chip->failing && !chip->failed;
}

static int fail(struct command *command, struct chip *chip)
{
	u32 nth = 1;

	if (is_unspent(chip))
		return refuse(command, "the last failure that was asked for has not happened\n");
	if (take_word(command, "all"))
		nth = ALWAYS;
	else if (take_word(command, "none"))
		nth = 0;
	else if (*command->words && take_number(command, "all, none or a count", U16_MAX, &nth))
		return -EINVAL;
	else if (!nth)
		return refuse(command, "transfers count from 1\n");
	if (at_end(command))
		return -EINVAL;
	chip->failing = nth;
	chip->failed = false;
	return 0;
}

int chip_command(struct command *command, struct chip **place, const char *name)
{
	struct chip *chip = *place;
	int error;

	if (!chip && take_word(command, "add"))
		return add(command, place, name);
	if (!chip)
		return refuse(command, "there is no such chip; add \"@device %s\"\n", name);
	mutex_lock(&chip->lock);
	if (take_word(command, "get"))
		error = get(command, chip);
	else if (take_word(command, "set"))
		error = set(command, chip);
	else if (take_word(command, "transfers"))
		error = transfers(command, chip);
	else if (take_word(command, "fail"))
		error = fail(command, chip);
	else
		error = refuse(command, "expected get, set, transfers or fail, got \"%s\"\n", next_word(command));
	mutex_unlock(&chip->lock);
	return error;
}

/* Names the chips on which a transfer was to fail, and none has. */
void chips_unspent(struct command *command)
{
	int i;

	for (i = 0; i < I2C_ADDRESSES + SPI_SELECTS; i++) {
		struct chip *chip = i < I2C_ADDRESSES ? i2c_chips[i] : spi_chips[i - I2C_ADDRESSES];

		if (is_unspent(chip))
			answer(command, "%s\n", chip->name);
	}
}
