// SPDX-License-Identifier: MIT OR GPL-2.0
/*
 * Answers the calls of a device's methods from its registers. Every driver's call goes through acpi_evaluate_object(),
 * which is diverted here, since a method in AML would have a fixed number of arguments and could not record them.
 */
#include <linux/ctype.h>
#include <linux/module.h>
#include <linux/slab.h>

#include "firmware.h"

#define LONGEST_LINE 600

static const union acpi_object zero = { .integer = { ACPI_TYPE_INTEGER } };

/* How many bytes of registers a value takes. With `node`, it is stored there. */
static u32 store_value(struct acpi_unit *node, u32 address, const union acpi_object *value)
{
	u32 used = 0, i;

	if (value->type == ACPI_TYPE_PACKAGE)
		for (i = 0; i < value->package.count; i++)
			used += store_value(node, address + used, &value->package.elements[i]);
	if (value->type == ACPI_TYPE_INTEGER)
		for (; used < sizeof(u64); used += 4)
			if (node)
				unit_poke(&node->unit, address + used, 4, value->integer.value >> 8 * used);
	if (value->type == ACPI_TYPE_BUFFER)
		for (; used < round_up(value->buffer.length, 4); used++)
			if (node)
				unit_poke(&node->unit, address + used, 1, used < value->buffer.length ? value->buffer.pointer[used] : 0);
	return used;
}

/* Of the caller's copy. It is what ACPI's own would take, so that a driver which reads past it is caught. */
static size_t size_of(const union acpi_object *value)
{
	size_t size = sizeof(*value);
	u32 i;

	if (value->type == ACPI_TYPE_PACKAGE)
		for (i = 0; i < value->package.count; i++)
			size += size_of(&value->package.elements[i]);
	if (value->type == ACPI_TYPE_STRING)
		size += round_up(value->string.length + 1, 8);
	return size + (value->type == ACPI_TYPE_BUFFER ? round_up(value->buffer.length, 8) : 0);
}

struct copying {
	struct unit *unit;
	u32 (*read)(struct unit *unit, u32 address, u32 size);
	u32 address;
	void *room;
};

static void *take_room(struct copying *copying, size_t size)
{
	copying->room += round_up(size, 8);
	return copying->room - round_up(size, 8);
}

static void copy_value(struct copying *copying, union acpi_object *to, const union acpi_object *shape)
{
	u32 i, word;

	*to = *shape;
	if (shape->type == ACPI_TYPE_INTEGER) {
		to->integer.value = copying->read(copying->unit, copying->address, 4);
		to->integer.value |= (u64)unit_peek(copying->unit, copying->address + 4, 4) << 32;
		copying->address += sizeof(u64);
	} else if (shape->type == ACPI_TYPE_STRING) {
		to->string.pointer = memcpy(take_room(copying, shape->string.length + 1), shape->string.pointer, shape->string.length);
	} else if (shape->type == ACPI_TYPE_BUFFER) {
		to->buffer.pointer = take_room(copying, shape->buffer.length);
		for (i = 0; i < shape->buffer.length; i += 4, copying->address += 4) {
			word = copying->read(copying->unit, copying->address, 4);
			memcpy(to->buffer.pointer + i, &word, min(shape->buffer.length - i, 4u));
		}
	} else if (shape->type == ACPI_TYPE_PACKAGE) {
		to->package.elements = take_room(copying, shape->package.count * sizeof(*to));
		for (i = 0; i < shape->package.count; i++)
			copy_value(copying, &to->package.elements[i], &shape->package.elements[i]);
	}
}

static acpi_status give_value(struct acpi_unit *node, struct method *method, struct acpi_buffer *out,
			      u32 (*read)(struct unit *unit, u32 address, u32 size))
{
	bool allocating = out->length == ACPI_ALLOCATE_BUFFER || out->length == ACPI_ALLOCATE_LOCAL_BUFFER;
	const union acpi_object *shape = method->has_value ? &method->value : &zero;
	size_t size = shape->type == ACPI_TYPE_ANY ? 0 : size_of(shape), room = out->length;
	struct copying copying = { &node->unit, read, method->address };

	if (!method->has_value && room != sizeof(zero))
		return AE_AML_NO_RETURN_VALUE;
	out->length = size;
	if (!size)
		return AE_OK;
	if (room < size)
		return AE_BUFFER_OVERFLOW;
	if (allocating)
		out->pointer = kmalloc(size, GFP_KERNEL);
	if (!out->pointer)
		return allocating ? AE_NO_MEMORY : AE_BAD_PARAMETER;
	copying.room = memset(out->pointer, 0, size) + sizeof(*shape);
	copy_value(&copying, out->pointer, shape);
	return AE_OK;
}

static void take_arguments(struct acpi_unit *node, struct method *method, const struct acpi_object_list *arguments)
{
	const union acpi_object *argument = NULL;
	u32 i;

	for (i = 0; i < arguments->count && i < ACPI_METHOD_NUM_ARGS; i++) {
		argument = &arguments->pointer[i];
		if (argument->type == ACPI_TYPE_INTEGER)
			unit_write(&node->unit, method->address + ARGUMENTS_AT + 4 * i, 4, argument->integer.value);
	}
	if (argument && method->sets && store_value(NULL, 0, argument) <= ARGUMENTS_AT)
		store_value(node, method->sets->address, argument);
}

static void record_value(struct unit *unit, const char *before, const union acpi_object *value)
{
	char text[LONGEST_LINE];

	value_print(text, sizeof(text), value);
	unit_record(unit, "%s%s", before, text);
}

static acpi_status call_method(struct acpi_unit *node, struct method *method, const struct acpi_object_list *arguments,
			       struct acpi_buffer *out)
{
	struct unit *unit = &node->unit;
	acpi_status status = AE_OK;
	u32 i;

	unit->was_used = true;
	if (unit_begin(unit))
		return AE_ERROR;
	unit_record(unit, "%s(", method->name);
	for (i = 0; i < arguments->count; i++)
		record_value(unit, i ? ", " : "", &arguments->pointer[i]);
	unit_record(unit, ")");
	take_arguments(node, method, arguments);
	if (out)
		status = give_value(node, method, out, unit_read);
	if (status)
		unit_record(unit, " failed with %s", acpi_format_exception(status));
	else if (out && out->length)
		record_value(unit, " = ", out->pointer);
	unit_end(unit);
	return status;
}

/* The third argument of a _DSM chooses its function, the second of a WMI method, and the first of any other. */
static bool chooses(const struct method *method, const struct acpi_object_list *arguments)
{
	u32 index = !strcmp(method->name, "method") ? 1 : strstr(method->path, "._DSM") ? 2 : 0;

	return index < arguments->count && arguments->pointer[index].type == ACPI_TYPE_INTEGER &&
	       arguments->pointer[index].integer.value == method->function;
}

static struct method *method_at(struct acpi_unit *node, acpi_handle handle, const struct acpi_object_list *arguments)
{
	struct method *found = NULL;
	int i;

	for (i = 0; i < node->method_count; i++) {
		struct method *method = node->methods[i];

		if (method->handle == handle && !method->constant && (method->chosen ? chooses(method, arguments) : !found))
			found = method;
	}
	return found;
}

static acpi_status answer_acpi_evaluate_object(acpi_handle scope, acpi_string path, struct acpi_object_list *given,
					       struct acpi_buffer *out)
{
	const struct acpi_object_list none = {}, *arguments = given ?: &none;
	acpi_handle handle = scope;
	struct method *method;
	acpi_status status;
	struct unit *unit;

	if (path && ACPI_FAILURE(acpi_get_handle(scope, path, &handle)))
		handle = NULL;
	list_for_each_entry(unit, &board_units, list) {
		struct acpi_unit *node = node_of(unit);
		struct method absent = { .value = zero, .has_value = true, .address = MOST_METHODS * METHOD_BYTES };

		/* Or else the next scan of the namespace would bring it back. */
		if (node && unit->unplugged && out && scope == node->handle && path && !strcmp(path, "_STA"))
			return give_value(node, &absent, out, unit_peek);
		method = node && handle ? method_at(node, handle, arguments) : NULL;
		if (!method)
			continue;
		mutex_lock(&unit->lock);
		status = unit->unplugged ? AE_NOT_EXIST : call_method(node, method, arguments, out);
		mutex_unlock(&unit->lock);
		return status;
	}
	status = acpi_evaluate_object(scope, path, given, out);
	/* A tail call would look like the driver's own. */
	barrier();
	return status;
}

static bool is_from_elsewhere(struct pt_regs *regs)
{
	return !within_module(*(unsigned long *)kernel_stack_pointer(regs), THIS_MODULE);
}

int methods_start(void)
{
	static struct diversion evaluating = { "acpi_evaluate_object", answer_acpi_evaluate_object, is_from_elsewhere };

	return evaluating.probe.addr ? 0 : divert(&evaluating);
}

/* NAME, or NAME@FUNCTION */
static bool read_name(const char *word, struct method *method)
{
	const char *at = strchrnul(word, '@');

	snprintf(method->name, sizeof(method->name), "%.*s", (int)(at - word), word);
	method->chosen = *at;
	return !*at || !kstrtou32(at + 1, strncasecmp(at + 1, "0x", 2) ? 10 : 16, &method->function);
}

struct method *method_named(struct acpi_unit *node, const char *word)
{
	struct method named = {}, *method;
	int i;

	for (i = 0; i < node->method_count && read_name(word, &named); i++) {
		method = node->methods[i];
		/* A shell takes off the backslash of a path. */
		if (!strcmp(method->name + (*method->name == '\\' && *word != '\\'), named.name) && !method->constant &&
		    method->chosen == named.chosen && method->function == named.function)
			return method;
	}
	return NULL;
}

int method_set(struct acpi_unit *node, struct method *method, struct command *command)
{
	union acpi_object value;

	if (value_take(command, &value))
		return -EINVAL;
	if (store_value(NULL, 0, &value) > ARGUMENTS_AT)
		return refuse(command, "a value can take %d bytes\n", ARGUMENTS_AT);
	mutex_lock(&node->unit.lock);
	method->value = value;
	method->has_value = true;
	store_value(node, method->address, &value);
	mutex_unlock(&node->unit.lock);
	return 0;
}

/* define NAME PATH [VALUE], or the same with `constant` */
static int define_method(struct acpi_unit *node, struct command *command, bool constant)
{
	struct method *method = kzalloc(sizeof(*method), GFP_KERNEL);

	if (!method || node->method_count == MOST_METHODS || node->handle || !read_name(board_word(command), method))
		return -EINVAL;
	snprintf(method->path, sizeof(method->path), "%s", board_word(command));
	method->constant = constant;
	method->address = node->method_count * METHOD_BYTES;
	node->methods[node->method_count++] = method;
	node->unit.sizes[0] += METHOD_BYTES;
	return *command->words ? method_set(node, method, command) : 0;
}

static int show_value(struct acpi_unit *node, struct method *method, struct command *command)
{
	union acpi_object integer = {};
	struct acpi_buffer out = { method->has_value ? ACPI_ALLOCATE_BUFFER : sizeof(integer), &integer };
	acpi_status status;

	mutex_lock(&node->unit.lock);
	status = give_value(node, method, &out, unit_peek);
	mutex_unlock(&node->unit.lock);
	if (status)
		return -ENOMEM;
	value_print((char *)command->bytes, sizeof(command->bytes), out.pointer);
	board_answer(command, "%s\n", command->bytes);
	if (out.pointer != &integer)
		kfree(out.pointer);
	return 0;
}

/* The commands that take a register take a method's name as well. */
int method_command(struct acpi_unit *node, struct command *command)
{
	static const char *const naming[] = { "set", "get", "link", "queue" };
	enum { SET, GET, LINK, QUEUED } verb;
	struct method *method;
	char **words = command->words;

	if (board_takes(command, "define") || board_takes(command, "constant"))
		return define_method(node, command, **words == 'c');
	if (!words[0] || match_string(naming, ARRAY_SIZE(naming), words[0]) < 0 || (words[1] && isdigit(*words[1])))
		return NOT_MINE;
	verb = match_string(naming, ARRAY_SIZE(naming), words[0]);
	method = words[1] ? method_named(node, words[1]) : NULL;
	if (!method)
		return refuse(command, "expected a method that its @device names, got \"%s\"\n", words[1] ?: "");
	if (verb == QUEUED) {
		words[1] = (char *)command->bytes;
		sprintf(words[1], "%u", method->address);
		return NOT_MINE;
	}
	command->words += 2;
	if (verb == LINK)
		method->sets = method_named(node, board_word(command));
	return verb == SET ? method_set(node, method, command) : board_end(command) ?: verb == GET ? show_value(node, method, command) : 0;
}
