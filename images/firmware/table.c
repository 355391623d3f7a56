// SPDX-License-Identifier: MIT OR GPL-2.0
/* Puts a device and the names of its methods into ACPI's namespace, by writing an SSDT and loading it. */
#include <linux/mm.h>
#include <linux/slab.h>

#include "firmware.h"

#define TABLE_BYTES (64 * 1024)
#define PART 4

/* The opcodes of AML. */
#define AML_ZERO "\x00"
#define AML_DWORD "\x0c"
#define AML_STRING "\x0d"
#define AML_QWORD "\x0e"
#define AML_BUFFER "\x11"
#define AML_PACKAGE "\x12"
#define AML_METHOD "\x14"
#define AML_ROOT_AND_PARTS "\\\x2f"
#define AML_DEVICE "\x5b\x82"
#define AML_FIRST_ARGUMENT "\x68"
#define AML_NOTIFY "\x86"
#define AML_RETURN "\xa4"

struct table {
	u8 *bytes;
	/* It goes on counting where the table is full. */
	size_t used;
	int path_count;
	struct {
		const char *start;
		size_t length;
	} paths[4 * MOST_METHODS];
};

static void put(struct table *table, const void *bytes, size_t size)
{
	if (table->used + size <= TABLE_BYTES)
		memcpy(table->bytes + table->used, bytes, size);
	table->used += size;
}

#define put_opcode(table, opcode) put(table, opcode, sizeof(opcode) - 1)
/* Gives the place of its length, for end_block(). */
#define begin_block(table, opcode) (put_opcode(table, opcode), ((table)->used += 4) - 4)

/* A length always takes the longest of its forms here. */
static void end_block(struct table *table, size_t start)
{
	u32 length = table->used - start, code = 0xc0 | (length & 0xf) | length >> 4 << 8;

	if (table->used <= TABLE_BYTES)
		memcpy(table->bytes + start, &code, sizeof(code));
}

static void put_path(struct table *table, const char *path, size_t length)
{
	u8 count = length / (PART + 1);

	put_opcode(table, AML_ROOT_AND_PARTS);
	put(table, &count, 1);
	for (; count--; path += PART + 1)
		put(table, path + 1, PART);
}

static void put_value(struct table *table, const union acpi_object *value)
{
	size_t start;
	u32 i;

	if (value->type == ACPI_TYPE_INTEGER) {
		put(table, value->integer.value >> 32 ? AML_QWORD : AML_DWORD, 1);
		put(table, &value->integer.value, value->integer.value >> 32 ? 8 : 4);
	} else if (value->type == ACPI_TYPE_STRING) {
		put_opcode(table, AML_STRING);
		put(table, value->string.pointer, strlen(value->string.pointer) + 1);
	} else if (value->type == ACPI_TYPE_BUFFER) {
		start = begin_block(table, AML_BUFFER);
		put_opcode(table, AML_DWORD);
		put(table, &value->buffer.length, 4);
		put(table, value->buffer.pointer, value->buffer.length);
		end_block(table, start);
	} else if (value->type == ACPI_TYPE_PACKAGE) {
		start = begin_block(table, AML_PACKAGE);
		put(table, &value->package.count, 1);
		for (i = 0; i < value->package.count; i++)
			put_value(table, &value->package.elements[i]);
		end_block(table, start);
	} else {
		put_opcode(table, AML_ZERO);
	}
}

/* Whether neither the namespace nor this table has had the name so far. */
static bool is_new(struct table *table, const char *path, size_t length)
{
	char name[LONGEST_PATH];
	acpi_handle handle;
	int i;

	for (i = 0; i < table->path_count; i++)
		if (table->paths[i].length == length && !memcmp(table->paths[i].start, path, length))
			return false;
	if (table->path_count == ARRAY_SIZE(table->paths)) {
		table->used += TABLE_BYTES;
		return false;
	}
	table->paths[i].start = path;
	table->paths[table->path_count++].length = length;
	snprintf(name, sizeof(name), "%.*s", (int)length, path);
	return ACPI_FAILURE(acpi_get_handle(NULL, name, &handle));
}

/* One for each part of the path up to that length. */
static void put_devices(struct table *table, const char *path, size_t length)
{
	size_t end, start;

	for (end = PART + 1; end <= length; end += PART + 1) {
		if (!is_new(table, path, end))
			continue;
		start = begin_block(table, AML_DEVICE);
		put_path(table, path, end);
		end_block(table, start);
	}
}

static size_t begin_method(struct table *table, const char *path, u8 arguments)
{
	size_t start = begin_block(table, AML_METHOD);

	put_path(table, path, strlen(path));
	put(table, &arguments, 1);
	return start;
}

/* Drivers' calls never get here. But the interpreter runs some itself, such as _CRS, whose names start with "_". */
static void put_method(struct table *table, const struct method *method)
{
	static const union acpi_object nothing;
	const char *name = method->path + strlen(method->path) - PART;
	size_t start;

	if (!is_new(table, method->path, strlen(method->path)))
		return;
	/* WMI passes a block's instance only to a method that takes it. */
	start = begin_method(table, method->path, !strncmp(name, "WQ", 2));
	put_opcode(table, AML_RETURN);
	put_value(table, *name == '_' ? &method->value : &nothing);
	end_block(table, start);
}

static void put_node(struct table *table, const struct acpi_unit *node)
{
	size_t start;
	int i;

	put_devices(table, node->path, strlen(node->path));
	for (i = 0; i < node->method_count; i++)
		put_devices(table, node->methods[i]->path, strlen(node->methods[i]->path) - PART - 1);
	for (i = 0; i < node->method_count; i++)
		put_method(table, node->methods[i]);
	start = begin_method(table, node->notifier, 1);
	put_opcode(table, AML_NOTIFY);
	put_path(table, node->path, strlen(node->path));
	put_opcode(table, AML_FIRST_ARGUMENT);
	end_block(table, start);
}

int table_load(struct acpi_unit *node, struct command *command)
{
	struct acpi_table_header header = { .signature = "SSDT", .revision = 2, .oem_id = "KMOD", .oem_table_id = "KMODRIG" };
	struct table *table = kzalloc(sizeof(*table), GFP_KERNEL);
	u8 *bytes = kvmalloc(TABLE_BYTES, GFP_KERNEL), sum = 0;
	acpi_status status;
	u32 i;

	if (!table || !bytes)
		return -ENOMEM;
	table->bytes = bytes;
	table->used = sizeof(header);
	put_node(table, node);
	header.length = table->used;
	kfree(table);
	if (header.length > TABLE_BYTES)
		return refuse(command, "its methods do not fit in a table of %d bytes\n", TABLE_BYTES);
	memcpy(bytes, &header, sizeof(header));
	for (i = 0; i < header.length; i++)
		sum += bytes[i];
	((struct acpi_table_header *)bytes)->checksum = -sum;

	status = acpi_load_table((void *)bytes, NULL) ?: acpi_get_handle(NULL, node->path, &node->handle);
	for (i = 0; i < node->method_count && !status; i++)
		status = acpi_get_handle(NULL, node->methods[i]->path, &node->methods[i]->handle);
	return status ? refuse(command, "ACPI refuses its table with %s\n", acpi_format_exception(status)) : 0;
}
