// SPDX-License-Identifier: MIT
/* Lays a step's fields out in its buffer, and in the buffers that its pointers lead to. */
#include <string.h>

#include "syscall.h"

/* How much of a buffer behind a pointer is filled, at least. */
#define FILLED 256

struct area areas[MOST_AREAS];
int area_count;

/* Whether a pointer with no fields of its own was passed. All such lead to one buffer of text. */
static bool spare_used;

static bool has_fields(const struct step *step, const struct field *pointer)
{
	for (const struct field *field = pointer; field < step->fields + step->field_count; field++)
		if (field->within == path_of(pointer))
			return true;
	return false;
}

static uintptr_t point(const struct step *step, const struct field *field)
{
	char *start = spare_buffer() + area_count * AREA_BYTES;

	if (area_count == MOST_AREAS || field->offset < 0 || !has_fields(step, field)) {
		spare_used = true;
		return (uintptr_t)memset(spare_buffer(), FILLER, FILLED);
	}
	areas[area_count++] = (struct area){ path_of(field), start };
	return (uintptr_t)memset(start, 0, field->extent > FILLED ? field->extent : FILLED);
}

/* `size` is what `all=` fills, and `room` what there is. */
static void set_field(const struct step *step, const struct field *field, char *buffer, size_t size, size_t room)
{
	uint64_t value = field->pointer ? point(step, field) : value_of(field->value);
	bool fits = value <= UINT32_MAX || ((int64_t)value < 0 && (int64_t)value >= INT32_MIN);
	size_t width = field->text ? value + 1 : field->value.sized ? field->value.width : fits ? 4 : 8;

	if (field->offset >= 0 && (size_t)field->offset < room) {
		width = width < room - field->offset ? width : room - field->offset;
		memcpy(buffer + field->offset, field->text ?: (char *)&value, width);
		poison_note_input(buffer + field->offset, width);
	}
	for (size_t at = 0; field->offset < 0 && at + width <= size; at += width)
		memcpy(buffer + at, &value, width);
	if (field->offset < 0)
		poison_note_input((char *)&value, width);
}

void fields_set(const struct step *step, char *buffer, size_t size)
{
	size_t room = step->verb->call == do_ioctl ? IOCTL_BUFFER : size;

	spare_used = false;
	areas[0] = (struct area){ 0, buffer };
	area_count = 1;
	for (const struct field *field = step->fields; field < step->fields + step->field_count; field++)
		for (int i = 0; i < area_count; i++)
			if (areas[i].path == field->within)
				set_field(step, field, areas[i].start, i ? FILLED : size, i ? AREA_BYTES : room);
}

/* Zeroes, over which the step's text and then its fields are laid. */
char *fields_buffer(const struct step *step, size_t size)
{
	char *buffer = buffer_for(GOOD, size, 0);

	size = size < ARENA ? size : ARENA;
	if (step->data)
		memcpy(buffer, step->data, (size_t)step->amount.value < size ? (size_t)step->amount.value : size);
	fields_set(step, buffer, size);
	return buffer;
}

/* Looks for poison in what the pointers lead to. */
void fields_check(const struct step *step)
{
	if (spare_used)
		check_initialised(step, spare_buffer(), FILLED);
	for (int i = 1; i < area_count; i++)
		check_initialised(step, areas[i].start, FILLED);
}
