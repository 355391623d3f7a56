// SPDX-License-Identifier: MIT OR GPL-2.0
/* A driver's access to a register, which is a line of its device's history. In any context. */
#include <linux/rculist.h>

#include "cards.h"

/* Finds the device and the register at a physical address or a port. Units are never taken off their list. */
struct unit *unit_at(u64 place, bool port, u32 *address)
{
	struct unit *unit;
	u32 i;

	list_for_each_entry_lockless(unit, &board_units, list) {
		for (i = 0; i < CONFIG_REGION; i++) {
			if (!unit->starts[i] || place - unit->starts[i] >= unit->sizes[i] || !!(unit->port_regions & BIT(i)) != port)
				continue;
			*address = KMODRIG_REGION(i, place - unit->starts[i]);
			return unit;
		}
	}
	return NULL;
}

static struct card *card_if_any(struct unit *unit)
{
	return IS_ENABLED(CONFIG_PCI) && unit->kind == &pci_kind ? card_of(unit) : NULL;
}

static bool answers(struct unit *unit, u32 address)
{
	struct card *card = card_if_any(unit);

	return !unit->unplugged && !(card && REGION_OF(address) != CONFIG_REGION && card_is_asleep(card));
}

static void record(struct unit *unit, const char *verb, u32 address, u32 size, u64 value)
{
	char name[32];

	if (!unit->lost) {
		unit_name_register(unit, address, name, sizeof(name));
		unit_record(unit, "%s %s = 0x%0*llx", verb, name, 2 * size, value);
	}
	unit_end(unit);
}

u64 access_read(struct unit *unit, u32 address, u32 size)
{
	struct card *card = card_if_any(unit);
	u64 value = ALL_ONES(size);
	unsigned long flags;

	if (card && card_has_table_at(card, address))
		return unit->unplugged ? value : unit_peek(unit, address, min(size, 4u));

	raw_spin_lock_irqsave(&history_lock, flags);
	if (!unit_begin(unit)) {
		if (answers(unit, address)) {
			value = unit_read(unit, address, min(size, 4u));
			if (size == 8)
				value |= (u64)unit_read(unit, address + 4, 4) << 32;
		}
		record(unit, "read", address, size, value);
	}
	raw_spin_unlock_irqrestore(&history_lock, flags);
	return value;
}

void access_write(struct unit *unit, u32 address, u32 size, u64 value)
{
	struct card *card = card_if_any(unit);
	unsigned long flags;

	value &= ALL_ONES(size);
	if (card && card_has_table_at(card, address)) {
		unit_poke(unit, address, min(size, 4u), value);
		card_send_pending(card);
		return;
	}

	raw_spin_lock_irqsave(&history_lock, flags);
	if (!unit_begin(unit)) {
		if (answers(unit, address)) {
			unit_write(unit, address, min(size, 4u), value);
			if (size == 8)
				unit_write(unit, address + 4, 4, value >> 32);
		}
		record(unit, "write", address, size, value);
	}
	raw_spin_unlock_irqrestore(&history_lock, flags);
}
