// SPDX-License-Identifier: MIT OR GPL-2.0
/* The registers of all devices, and how they behave. Any context may get at them. */
#include <linux/hash.h>
#include <linux/vmalloc.h>

#include "board.h"

#define CHUNK_BYTES 64
#define CHUNK_BITS 13
#define MOST_PROBES 64

DEFINE_RAW_SPINLOCK(registers_lock);

/* Only what is not zero takes room. A key of 0 is a free chunk. */
static u64 *keys;
static u8 (*chunks)[CHUNK_BYTES];

int registers_start(void)
{
	keys = vzalloc(sizeof(*keys) << CHUNK_BITS);
	chunks = vmalloc(sizeof(*chunks) << CHUNK_BITS);
	return keys && chunks ? 0 : -ENOMEM;
}

static u8 *byte_at(struct unit *unit, u32 address, bool making)
{
	u64 key = (u64)unit->number << 32 | address / CHUNK_BYTES;
	u32 slot = hash_64(key, CHUNK_BITS), probes;

	for (probes = 0; probes < MOST_PROBES; probes++, slot = (slot + 1) % (1 << CHUNK_BITS)) {
		if (!keys[slot] && !making)
			return NULL;
		if (!keys[slot]) {
			keys[slot] = key;
			memset(chunks[slot], 0, CHUNK_BYTES);
		}
		if (keys[slot] == key)
			return &chunks[slot][address % CHUNK_BYTES];
	}
	unit->forgetful |= making;
	return NULL;
}

static u32 load(struct unit *unit, u32 address, u32 size)
{
	u32 value = 0;

	while (size--) {
		u8 *byte = byte_at(unit, address + size, false);

		value = value << 8 | (byte ? *byte : 0);
	}
	return value;
}

static void store(struct unit *unit, u32 address, u32 size, u32 value)
{
	for (; size--; value >>= 8) {
		u8 *byte = byte_at(unit, address++, value & 0xff);

		if (byte)
			*byte = value;
	}
}

/* The device's own view, in which nothing behaves. */
u32 unit_peek(struct unit *unit, u32 address, u32 size)
{
	unsigned long flags;
	u32 value;

	raw_spin_lock_irqsave(&registers_lock, flags);
	value = load(unit, address, size);
	raw_spin_unlock_irqrestore(&registers_lock, flags);
	return value;
}
EXPORT_SYMBOL_GPL(unit_peek);

void unit_poke(struct unit *unit, u32 address, u32 size, u32 value)
{
	unsigned long flags;

	raw_spin_lock_irqsave(&registers_lock, flags);
	store(unit, address, size, value);
	raw_spin_unlock_irqrestore(&registers_lock, flags);
}
EXPORT_SYMBOL_GPL(unit_poke);

/* Those bits of a behaviour's register that an access covers, where the access has them. */
static u32 covered(const struct unit *unit, const struct behaviour *behaviour, u32 bits, u32 address, u32 size)
{
	s64 distance = (s64)behaviour->address - address;
	u64 own = bits & (U32_MAX >> 8 * (4 - unit->width));

	if (distance <= -4 || distance >= 4)
		return 0;
	return (distance < 0 ? own >> -8 * distance : own << 8 * distance) & (U32_MAX >> 8 * (4 - size));
}

static u32 number_for_model(const struct unit *unit, u32 address)
{
	return unit->kind->numbered ? address / unit->width : address;
}

/* The driver's read of up to four bytes. */
u32 unit_read(struct unit *unit, u32 address, u32 size)
{
	struct behaviour *each, *end = unit->behaviours + unit->behaviour_count;
	unsigned long flags;
	u32 value, cleared = 0;

	raw_spin_lock_irqsave(&registers_lock, flags);
	unit->was_used = true;
	for (each = unit->behaviours; each < end; each++) {
		if (each->kind == QUEUE && each->first < each->second && covered(unit, each, U32_MAX, address, size))
			store(unit, each->address, unit->width, unit->queued[each->first++]);
		if (each->kind == READ_CLEARS)
			cleared |= covered(unit, each, each->mask, address, size);
	}
	value = load(unit, address, size);
	if (cleared)
		store(unit, address, size, value & ~cleared);
	raw_spin_unlock_irqrestore(&registers_lock, flags);

	value = answers_read(unit, address, size, value);
	if (unit->model && unit->model->read)
		value = unit->model->read(&unit->handle, number_for_model(unit, address), value);
	return value & (U32_MAX >> 8 * (4 - size));
}
EXPORT_SYMBOL_GPL(unit_read);

static bool is_triggered(const struct unit *unit, const struct behaviour *behaviour, u32 address, u32 size, u32 value)
{
	return covered(unit, behaviour, behaviour->mask ?: U32_MAX, address, size) & (behaviour->mask ? value : U32_MAX);
}

void unit_write(struct unit *unit, u32 address, u32 size, u32 value)
{
	const struct behaviour *each, *end = unit->behaviours + unit->behaviour_count;
	unsigned long flags;
	u32 old, stored = value;

	raw_spin_lock_irqsave(&registers_lock, flags);
	unit->was_used = true;
	unit->polls = unit->steps = 0;
	unit->written = address + 1;
	old = load(unit, address, size);
	for (each = unit->behaviours; each < end; each++) {
		u32 bits = covered(unit, each, each->mask, address, size);

		if (each->kind == READONLY)
			stored = (stored & ~bits) | (old & bits);
		if (each->kind == WRITE_CLEARS)
			stored = (stored & ~bits) | (old & bits & ~value);
		if (each->kind == SELF_CLEARS)
			stored &= ~bits;
	}
	store(unit, address, size, stored);
	for (each = unit->behaviours; each < end; each++)
		if (each->kind == SETS && is_triggered(unit, each, address, size, value))
			store(unit, each->first, unit->width, load(unit, each->first, unit->width) | each->second);
	raw_spin_unlock_irqrestore(&registers_lock, flags);

	if (unit->model && unit->model->write)
		unit->model->write(&unit->handle, number_for_model(unit, address), value);
	for (each = unit->behaviours; each < end; each++)
		if (each->kind == INTERRUPTS && unit->kind->interrupt && is_triggered(unit, each, address, size, value))
			unit->kind->interrupt(unit, each->first);
}
EXPORT_SYMBOL_GPL(unit_write);
