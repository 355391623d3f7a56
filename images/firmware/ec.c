// SPDX-License-Identifier: MIT OR GPL-2.0
/* An embedded controller. QEMU has none, so the four functions by which drivers reach the kernel's are diverted here. */
#include "firmware.h"

#define EC_ID "PNP0C09"
#define EC_READ 0x80
#define EC_WRITE 0x81
/* The reply to any other command is read from the register that lies this far above its number. */
#define EC_REPLIES 0x100

static struct unit *controller;

static int answer_ec_transaction(u8 code, const u8 *sent, unsigned int sent_size, u8 *reply, unsigned int reply_size)
{
	bool reads = code == EC_READ && sent_size == 1 && reply_size == 1, writes = code == EC_WRITE && sent_size == 2 && !reply_size;
	unsigned int i;
	int error;

	if ((sent_size && !sent) || (reply_size && !reply))
		return -EINVAL;
	mutex_lock(&controller->lock);
	/* The kernel's own driver fails in this way where the controller does not answer. */
	error = unit_begin(controller) ? -ETIME : 0;
	if (!error) {
		if (writes)
			unit_write(controller, sent[0], 1, sent[1]);
		for (i = 0; i < reply_size; i++)
			reply[i] = unit_read(controller, reads ? sent[0] : EC_REPLIES + code, 1);
		if (reads || writes)
			unit_record(controller, "%s 0x%02x = 0x%02x", reads ? "read" : "write", sent[0], reads ? reply[0] : sent[1]);
		else
			unit_record(controller, "command 0x%02x%s%*ph%s%*ph", code, sent_size ? " write " : "", sent_size, sent,
				    reply_size ? " read " : "", reply_size, reply);
		unit_end(controller);
	}
	mutex_unlock(&controller->lock);
	return error;
}

static int answer_ec_read(u8 address, u8 *value)
{
	u8 byte;
	int error = answer_ec_transaction(EC_READ, &address, 1, &byte, 1);

	if (!error)
		*value = byte;
	return error;
}

static int answer_ec_write(u8 address, u8 value)
{
	return answer_ec_transaction(EC_WRITE, (u8[]){ address, value }, 2, NULL, 0);
}

static acpi_handle answer_ec_get_handle(void)
{
	return container_of(controller, struct acpi_unit, unit)->handle;
}

/* add PATH */
static int add_ec(struct unit *unit, struct command *command)
{
	static struct diversion diversions[] = {
		{ "ec_read", answer_ec_read }, { "ec_write", answer_ec_write },
		{ "ec_transaction", answer_ec_transaction }, { "ec_get_handle", answer_ec_get_handle },
	};
	int error = node_start(container_of(unit, struct acpi_unit, unit), command), i;

	controller = unit;
	unit->sizes[0] = 2 * EC_REPLIES;
	for (i = 0; i < ARRAY_SIZE(diversions) && !error; i++)
		error = divert(&diversions[i]);
	return error;
}

/* Drivers also look for it in the namespace. The kernel's own driver leaves it alone there, as it has no ports. */
static int plug_ec(struct unit *unit, struct command *command)
{
	static struct method id = { .value.string = { ACPI_TYPE_STRING, sizeof(EC_ID) - 1, EC_ID } };
	struct acpi_unit *node = container_of(unit, struct acpi_unit, unit);
	int error;

	if (node->handle)
		return refuse(command, "it is plugged in already\n");
	snprintf(id.path, sizeof(id.path), "%.50s._HID", node->path);
	node->methods[node->method_count++] = &id;
	error = table_load(node, command);
	if (!error)
		node_scan(ACPI_ROOT_OBJECT);
	return error;
}

struct kind ec_kind = {
	.name = "ec",
	.size = sizeof(struct acpi_unit),
	.commands = "get, set, queue, transfers or fail",
	.numbered = true,
	.single = true,
	.add = add_ec,
	.plug = plug_ec,
};
