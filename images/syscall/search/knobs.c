// SPDX-License-Identifier: MIT
/* Reads and changes the arguments of a step. Each change gives a draft, or NULL where it cannot be made. */
#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/param.h>
#include <sys/socket.h>

#include "search.h"

#define GUESSED_EXTENT 16
#define MOST_EXTENT 512
#define MOST_NUMBERS 8
/* Input that looked like SLUB's poison would keep the real thing from being seen. */
#define POISON_WORD 0x6b6b6b6b

static const struct field *find(const struct step *step, uint64_t within, int offset)
{
	for (int i = step->field_count; i--;)
		if (step->fields[i].within == within && step->fields[i].offset == offset)
			return &step->fields[i];
	return NULL;
}

static bool is_covered(const struct step *step, uint64_t within, int offset)
{
	for (const struct field *field = step->fields; field < step->fields + step->field_count; field++) {
		int size = field->pointer ? 8 : field->text ? field->value.value + 1 : 0;

		if (field->within == within && offset >= field->offset + (field->text ? 0 : 1) && offset < field->offset + size)
			return true;
	}
	return false;
}

static int add_words(const struct step *step, uint64_t within, int extent, struct knob *knobs, int count)
{
	for (int offset = 0; offset < extent && offset < MOST_EXTENT && count < MOST_KNOBS; offset += 4)
		if (!is_covered(step, within, offset))
			knobs[count++] = (struct knob){ WORD, within, offset };
	return count;
}

static int add_text(const struct step *step, struct knob knob, struct knob *knobs, int count)
{
	int size, numbers = 0;
	const char *text = text_at(step, knob, &size);

	if (count + MOST_NUMBERS + 2 > MOST_KNOBS)
		return count;
	knob.kind = TEXT;
	knobs[count++] = knob;
	knob.kind = TEXT_LENGTH;
	knobs[count++] = knob;
	knob.kind = NUMBER_IN_TEXT;
	for (int at = 0; at < size && at < MOST_EXTENT && numbers < MOST_NUMBERS; at++) {
		if (!isdigit(text[at]))
			continue;
		knob.start = at - (at && text[at - 1] == '-');
		while (at < size && isdigit(text[at]))
			at++;
		knob.length = at - knob.start;
		knobs[count++] = knob;
		numbers++;
	}
	return count;
}

static int extent_of(const struct step *step)
{
	unsigned int command = step->amount.value;

	/* The last number of a form is the size of its buffer. */
	if (step->head)
		return MIN((uint64_t)operand(step, step->argument_count - 1), step->verb->traits & OPENS ? MOST_EXTENT : step->extent ?: 64);
	if (is_call(step, do_write))
		return step->amount.value < (step->extent ?: MOST_EXTENT) ? step->amount.value : step->extent ?: 64;
	return step->extent ?: _IOC_DIR(command) & _IOC_WRITE && _IOC_SIZE(command) < 64 ? _IOC_SIZE(command) : GUESSED_EXTENT;
}

/* Whether it chooses what is done, so that only what the module compares it with is worth a try. */
bool is_command(const struct step *step, struct knob knob)
{
	return knob.kind == OPERAND ? letter_of(step, knob.offset) == 'c' : knob.kind == AMOUNT_KNOB && is_call(step, do_ioctl);
}

bool is_size(const struct step *step, struct knob knob)
{
	if (knob.kind == OPERAND)
		return letter_of(step, knob.offset) == 's';
	return knob.kind == TEXT_LENGTH || (knob.kind == AMOUNT_KNOB && !is_call(step, do_ioctl) && !is_call(step, do_seek));
}

static int add_operands(const struct step *step, struct knob *knobs, int count)
{
	/* Another protocol of these families would be the kernel's own, which it would load. */
	if (is_call(step, do_socket) && (operand(step, 0) == AF_INET || operand(step, 0) == AF_INET6))
		return count;
	for (int i = 0; i < step->argument_count; i++)
		if (letter_of(step, i) != 'f')
			knobs[count++] = (struct knob){ OPERAND, 0, i };
	return count;
}

static int add_attributes(const struct step *step, struct knob *knobs, int count)
{
	for (const struct field *field = step->fields; field < step->fields + step->field_count; field++) {
		if (field->text)
			count = add_text(step, (struct knob){ .within = field->within, .offset = field->offset }, knobs, count);
		else if (!field->pointer && count < MOST_KNOBS && (!field->value.sized || field->value.width))
			knobs[count++] = (struct knob){ WORD, field->within, field->offset };
	}
	return count;
}

int knobs_of(const struct step *step, struct knob *knobs)
{
	int count = 0;

	if (!step->verb->call || step->back || step->verb->operand == NAME || step->verb->operand == NO_OPERAND ||
	    is_call(step, do_file))
		return 0;
	if (step->data)
		count = add_text(step, (struct knob){ .offset = -1 }, knobs, count);
	else if (!step->head)
		knobs[count++] = (struct knob){ AMOUNT_KNOB };
	if (step->head)
		count = add_operands(step, knobs, count);
	if (form_has(step, 'a'))
		return add_attributes(step, knobs, count);
	if (step->has_at)
		knobs[count++] = (struct knob){ AT };
	if (is_call(step, do_ioctl) && !step->has_buffer)
		knobs[count++] = (struct knob){ ARGUMENT };
	if (!step->has_buffer || step->place != GOOD)
		return count;
	count = add_words(step, 0, extent_of(step), knobs, count);
	for (const struct field *field = step->fields; field < step->fields + step->field_count; field++) {
		if (field->text)
			count = add_text(step, (struct knob){ .within = field->within, .offset = field->offset }, knobs, count);
		else if (field->pointer && field->offset >= 0 && !(field->within >> 32) && find(step, path_of(field), 0))
			count = add_words(step, path_of(field), field->extent ?: 8, knobs, count);
	}
	return count;
}

/* Notes how much of each buffer the module read in the latest run. That is a cache, and not part of the step. */
void learn_shape(const struct step *step)
{
	for (const struct user_copy *copy = outcome.copies; copy < outcome.copies + outcome.copy_count; copy++) {
		for (const struct area *area = outcome.areas; area < outcome.areas + outcome.area_count; area++) {
			uint64_t start = copy->address - (uintptr_t)area->start;
			const struct field *pointer = find(step, area->path >> 16, (area->path & 0xffff) - 1);
			int *extent = (int *)(!area->path ? &step->extent : pointer ? &pointer->extent : NULL);
			int end = copy->size < AREA_BYTES - start ? start + copy->size : AREA_BYTES;

			if (extent && !copy->outwards && start < AREA_BYTES && *extent < end)
				*extent = end;
		}
	}
}

const char *text_at(const struct step *step, struct knob knob, int *size)
{
	const struct field *field = knob.offset < 0 ? NULL : find(step, knob.within, knob.offset);

	*size = knob.offset < 0 ? step->amount.value : field && field->text ? field->value.value : 0;
	return knob.offset < 0 ? step->data : field && field->text ? field->text : "";
}

static uint32_t word_at(const struct step *step, uint64_t within, int offset)
{
	const struct field *field = find(step, within, offset) ?: find(step, within, -1);

	return field && !field->pointer && !field->text ? value_of(field->value) : 0;
}

uint32_t word_after(const struct step *step, struct knob knob)
{
	return form_has(step, 'a') ? 0 : word_at(step, knob.within, knob.offset + 4);
}

uint64_t value_at(const struct step *step, struct knob knob)
{
	char digits[24] = "";
	const char *text;
	int size;

	switch (knob.kind) {
	case AMOUNT_KNOB:
		return value_of(step->amount);
	case ARGUMENT:
		return value_of(step->argument);
	case AT:
		return value_of(step->at);
	case OPERAND:
		return operand(step, knob.offset);
	case WORD:
		return word_at(step, knob.within, knob.offset);
	default:
		text = text_at(step, knob, &size);
		if (knob.kind != NUMBER_IN_TEXT)
			return size;
		for (int i = 0; i < (int)sizeof(digits) - 1 && knob.start + i < size; i++)
			digits[i] = text[knob.start + i];
		return strtoull(digits, NULL, 10);
	}
}

static bool leads_to(uint64_t path, uint64_t within)
{
	for (; within; within >>= 16)
		if (within == path)
			return true;
	return false;
}

/* Takes out the fields that start within `size` bytes, and all that lies behind them. */
static void clear(struct step *step, uint64_t within, int offset, int size)
{
	int kept = 0;

	for (int i = 0; i < step->field_count; i++) {
		struct field *field = &step->fields[i];
		bool gone = field->within == within && field->offset >= offset && field->offset < offset + size;

		for (int at = offset; at < offset + size && field->within && !gone; at++)
			gone = leads_to(within << 16 | (at + 1), field->within);
		if (!gone && kept++ != i)
			step->fields[kept - 1] = *field;
	}
	step->field_count = kept;
}

/* An attribute keeps its place and its width. A nested one stays nested, as those within it need it. */
static bool set_attribute(struct step *step, struct field field)
{
	struct field *old = (struct field *)find(step, field.within, field.offset);

	if (!old || old->pointer || field.pointer)
		return false;
	field.value.sized = old->value.sized && !field.text;
	field.value.width = old->value.width;
	if (field.value.sized && field.value.source == LITERAL && field.value.width < 4)
		field.value.value &= (1 << 8 * field.value.width) - 1;
	*old = field;
	return true;
}

const struct step *without_field(const struct step *step, int index)
{
	struct step *draft = draft_of(step);

	clear(draft, step->fields[index].within, step->fields[index].offset, 1);
	return printed(draft);
}

static bool set_field(struct step *step, struct field field, int size)
{
	bool is_zero = !field.pointer && !field.text && field.value.source == LITERAL && !field.value.value;

	if (form_has(step, 'a'))
		return set_attribute(step, field);
	clear(step, field.within, field.offset, size);
	/* The first word stays, as a buffer with no field at all is filled with text. */
	if (is_zero && field.offset > 0 && step->field_count && !is_call(step, do_packet) && !find(step, field.within, -1))
		return true;
	if (step->field_count == MOST_FIELDS)
		return false;
	step->fields[step->field_count++] = field;
	return true;
}

static const struct step *with_amounts(const struct step *step, struct knob knob, struct amount low, const struct amount *high)
{
	struct step *draft = draft_of(step);

	if (knob.kind == AMOUNT_KNOB)
		draft->amount = low;
	else if (knob.kind == ARGUMENT)
		draft->argument = low;
	else if (knob.kind == AT)
		draft->at = low;
	else if (knob.kind == OPERAND)
		draft->arguments[knob.offset] = low;
	else if (knob.kind != WORD || !set_field(draft, (struct field){ knob.within, knob.offset, low }, 4) ||
		 (high && !form_has(step, 'a') && !set_field(draft, (struct field){ knob.within, knob.offset + 4, *high }, 4)))
		return NULL;
	/* Another command reads another structure. */
	if (is_command(step, knob))
		draft->extent = 0;
	return printed(draft);
}

static const struct step *with_length(const struct step *step, struct knob knob, uint64_t length)
{
	int size;

	text_at(step, knob, &size);
	if (length > MOST_TEXT)
		return NULL;
	if ((int)length <= size)
		return with_text(step, knob, length, size - length, "", 0);
	return with_text(step, knob, size, 0, memset(scratch(length - size), FILLER, length - size), length - size);
}

/* With `wide`, a word and the next make one value. */
const struct step *with_value(const struct step *step, struct knob knob, uint64_t value, bool wide)
{
	struct amount high = { LITERAL, 0, value >> 32 };
	char digits[24];

	if ((uint32_t)value == POISON_WORD || value >> 32 == POISON_WORD)
		return NULL;
	if (knob.kind == TEXT_LENGTH)
		return with_length(step, knob, value);
	if (knob.kind == NUMBER_IN_TEXT)
		return with_text(step, knob, knob.start, knob.length, digits, sprintf(digits, "%lld", (long long)value));
	if (knob.kind == WORD || is_command(step, knob))
		value = (uint32_t)value;
	return with_amounts(step, knob, (struct amount){ LITERAL, 0, value }, wide ? &high : NULL);
}

/* A negative offset is what the named step returned. */
const struct step *with_result(const struct step *step, struct knob knob, int name, int offset, bool wide)
{
	struct amount high = { LEFT_IN_BUFFER, name, offset + 4 };

	if (!name || is_command(step, knob))
		return NULL;
	return with_amounts(step, knob, (struct amount){ offset < 0 ? RETURNED : LEFT_IN_BUFFER, name, offset < 0 ? 0 : offset },
			    wide && knob.kind == WORD ? &high : NULL);
}

/* It leads to zeroes that can be varied in their turn, or else to text. */
const struct step *with_pointer(const struct step *step, struct knob knob, bool zeroed)
{
	struct field pointer = { knob.within, knob.offset, .pointer = true };
	struct step *draft;

	if ((knob.kind != WORD && knob.kind != ARGUMENT) || knob.within >> 32 || (step->head && !(step->verb->traits & GIVES)))
		return NULL;
	draft = draft_of(step);
	draft->has_buffer = true;
	if (knob.kind == WORD &&
	    !(set_field(draft, pointer, 8) && (!zeroed || set_field(draft, (struct field){ path_of(&pointer) }, 4))))
		return NULL;
	return printed(draft);
}

/* Replaces `length` bytes at `start`. A word becomes a field of text. */
const struct step *with_text(const struct step *step, struct knob knob, int start, int length, const char *text, int size)
{
	int old_size;
	const char *old = text_at(step, knob, &old_size);
	int new_size = old_size - length + size;
	struct step *draft;
	char *joined;

	if (start + length > old_size || new_size > MOST_TEXT || memmem(text, size, "kkkk", 4))
		return NULL;
	joined = scratch(new_size + 1);
	memcpy(mempcpy(mempcpy(joined, old, start), text, size), old + start + length, old_size - start - length);
	joined[new_size] = '\0';
	draft = draft_of(step);
	if (knob.offset < 0) {
		draft->data = joined;
		draft->amount.value = new_size;
	} else if (!set_field(draft, (struct field){ knob.within, knob.offset, { LITERAL, 0, new_size }, .text = joined }, 4)) {
		return NULL;
	}
	return printed(draft);
}
