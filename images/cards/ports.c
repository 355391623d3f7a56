// SPDX-License-Identifier: MIT OR GPL-2.0
/* Devices at I/O ports. Either each port is a register, or one takes a register's number and another has its value. */
#include <linux/interrupt.h>
#include <linux/io.h>
#include <linux/irq.h>
#include <linux/rculist.h>

#include "cards.h"

#define INDEXED_REGISTERS 256

struct ports {
	struct unit unit;
	/* Both are 0 unless it is a pair. */
	u32 index_port, data_port;
	u8 index;
	u32 irq;
	struct irq_work raising;
};

static struct ports *pair_at(u16 port)
{
	struct unit *unit;

	list_for_each_entry_lockless(unit, &board_units, list) {
		struct ports *ports = container_of(unit, struct ports, unit);

		if (unit->kind == &ports_kind && ports->data_port && (port == ports->index_port || port == ports->data_port))
			return ports;
	}
	return NULL;
}

static void select_register(struct ports *pair, u8 index)
{
	unsigned long flags;

	raw_spin_lock_irqsave(&history_lock, flags);
	if (!unit_begin(&pair->unit)) {
		pair->index = index;
		unit_record(&pair->unit, "index 0x%02x", index);
		unit_end(&pair->unit);
	}
	raw_spin_unlock_irqrestore(&history_lock, flags);
}

/* A port that no device of ours has is the machine's. */
u32 port_read(u16 port, u32 size)
{
	struct ports *pair = pair_at(port);
	struct unit *unit;
	u32 address;

	if (pair && port == pair->index_port)
		return pair->unit.unplugged ? U32_MAX : pair->index;
	if (pair)
		return access_read(&pair->unit, pair->index, size);
	unit = unit_at(port, true, &address);
	if (unit)
		return access_read(unit, address, size);
	return size == 1 ? inb(port) : size == 2 ? inw(port) : inl(port);
}

void port_write(u16 port, u32 size, u32 value)
{
	struct ports *pair = pair_at(port);
	u32 address;
	struct unit *unit = unit_at(port, true, &address);

	if (pair && port == pair->index_port) {
		select_register(pair, value);
		/* One outw() can do both. */
		if (size > 1 && pair->data_port == port + 1)
			access_write(&pair->unit, pair->index, 1, value >> 8);
	} else if (pair) {
		access_write(&pair->unit, pair->index, size, value);
	} else if (unit) {
		access_write(unit, address, size, value);
	} else if (size == 1) {
		outb(value, port);
	} else if (size == 2) {
		outw(value, port);
	} else {
		outl(value, port);
	}
}

static void deliver_isa(struct irq_work *work)
{
	generic_handle_irq(container_of(work, struct ports, raising)->irq);
}

static int ports_irq(struct unit *unit, u32 number)
{
	return number ? 0 : container_of(unit, struct ports, unit)->irq;
}

/* The line is the machine's, and is masked until a driver has requested it. */
static void ports_interrupt(struct unit *unit, u32 number)
{
	struct ports *ports = container_of(unit, struct ports, unit);

	if (ports_irq(unit, number) && irq_has_action(ports->irq)) {
		irq_work_queue(&ports->raising);
		await_raising(&ports->raising);
	}
}

/* add PORT WIDTH COUNT DATA_PORT IRQ, where the last two may be 0 for none. */
static int add_ports(struct unit *unit, struct command *command)
{
	struct ports *ports = container_of(unit, struct ports, unit);
	u32 first;

	if (board_number(command, "a port", U16_MAX, &first) || board_number(command, "a width", 4, &unit->width) ||
	    board_number(command, "a count", U16_MAX, &unit->sizes[0]) || board_number(command, "a port", U16_MAX, &ports->data_port) ||
	    board_number(command, "an interrupt", NR_IRQS_LEGACY - 1, &ports->irq))
		return -EINVAL;
	init_raising(&ports->raising, deliver_isa);
	unit->port_regions = BIT(0);
	if (ports->data_port) {
		ports->index_port = first;
		unit->sizes[0] = INDEXED_REGISTERS;
	} else {
		unit->starts[0] = first;
	}
	return port_traps_start();
}

/* No bus tells the driver. Its reads just give all ones. */
static int unplug_ports(struct unit *unit, struct command *command)
{
	return 0;
}

struct kind ports_kind = {
	.name = "ports",
	.size = sizeof(struct ports),
	.commands = "get, set, queue, transfers, fail, interrupt, unplug or plug",
	.add = add_ports,
	.unplug = unplug_ports,
	.interrupt = ports_interrupt,
	.irq = ports_irq,
};
