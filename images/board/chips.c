// SPDX-License-Identifier: MIT OR GPL-2.0
/* How the bytes of an I2C or SPI transfer reach a chip's registers. */
#include "board.h"

struct chip *i2c_chips[I2C_ADDRESSES], *spi_chips[SPI_SELECTS];

static const char *separator(const struct chip *chip)
{
	return chip->unit.used > chip->unit.line_start ? ", " : "";
}

static void record_byte(struct chip *chip, const char *phase, u8 byte)
{
	if (!chip->phase || strcmp(chip->phase, phase))
		unit_record(&chip->unit, "%s%s", separator(chip), phase);
	chip->phase = phase;
	unit_record(&chip->unit, " %02x", byte);
}

static u32 pointed_at(const struct chip *chip)
{
	return chip->pointer * chip->unit.width % chip->unit.sizes[0];
}

/* The most significant bytes come first, and the transfer may end before the others. */
static void finish_write(struct chip *chip)
{
	if (chip->is_writing)
		unit_write(&chip->unit, pointed_at(chip) + chip->unit.width - chip->within, chip->within, chip->value);
	chip->is_writing = false;
}

/* Starts a transfer. Unless this fails, chip_end() must follow. */
int chip_begin(struct chip *chip)
{
	int error;

	mutex_lock(&chip->unit.lock);
	chip->phase = NULL;
	error = unit_begin(&chip->unit);
	if (error)
		mutex_unlock(&chip->unit.lock);
	return error;
}

void chip_end(struct chip *chip)
{
	/* On SPI the next message may have the rest of the register. */
	bool is_writing = chip->is_writing;

	finish_write(chip);
	chip->is_writing = is_writing && !chip->on_i2c;
	unit_end(&chip->unit);
	mutex_unlock(&chip->unit.lock);
}

/* A start condition, or the select line going active. */
void chip_select(struct chip *chip)
{
	if (chip->on_i2c)
		finish_write(chip);
	chip->is_writing = false;
	chip->written = 0;
	chip->within = 0;
	chip->is_read = false;
	chip->bits = 0;
	chip->phase = NULL;
}

static void advance(struct chip *chip)
{
	if (chip->within < chip->unit.width)
		return;
	finish_write(chip);
	chip->within = 0;
	chip->pointer++;
}

void chip_write(struct chip *chip, u8 byte)
{
	record_byte(chip, "write", byte);
	if (chip->written++ < chip->address_bytes) {
		chip->pointer = chip->pointer << 8 | byte;
		return;
	}
	chip->value = (chip->within++ ? chip->value << 8 : 0) | byte;
	chip->is_writing = true;
	advance(chip);
}

u8 chip_read(struct chip *chip)
{
	u8 byte;

	if (!chip->within)
		chip->value = unit_read(&chip->unit, pointed_at(chip), chip->unit.width);
	byte = chip->value >> 8 * (chip->unit.width - ++chip->within);
	advance(chip);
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
		unit_record(&chip->unit, "%sbits ", separator(chip));
		for (i = 0; i < chip->bits; i++)
			unit_record(&chip->unit, "%d", chip->shifting >> (lsb_first ? i : 7 - i) & 1);
	}
	chip->bits = 0;
}

/* add PLACE ADDRESS_BYTES VALUE_BYTES DIRECTION READING MASK */
int chip_add(struct unit *unit, struct command *command)
{
	struct chip *chip = container_of(unit, struct chip, unit);
	bool i2c = chip->on_i2c = !strcmp(unit->kind->name, "i2c");
	u32 *settings[] = { &chip->at, &chip->address_bytes, &unit->width, &chip->direction, &chip->reading, &chip->mask };
	const u32 most[] = { i2c ? I2C_ADDRESSES - 1 : SPI_SELECTS - 1, 2, 4, 0xff, 0xff, 0xff };
	int i;

	for (i = 0; i < ARRAY_SIZE(settings); i++)
		if (board_number(command, "a setting", most[i], settings[i]))
			return -EINVAL;
	unit->sizes[0] = unit->width << 8 * chip->address_bytes;
	(i2c ? i2c_chips : spi_chips)[chip->at] = chip;
	return 0;
}
