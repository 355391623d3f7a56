// SPDX-License-Identifier: MIT
/* Where the module has compared part of an argument with something, that something is put in its place. */
#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "search.h"

/* The compiler checks a range by subtracting its start. */
#define MOST_SHIFTED 0x10000
#define MOST_OCCURRENCES 3

/* The parts of a word that code looks at: whole, halves, bytes, and the size and direction of an ioctl's command. */
static const struct part {
	int shift;
	uint32_t mask;
} parts[] = {
	{ 0, 0xffffffff }, { 0, 0xffff }, { 16, 0xffff }, { 0, 0xff }, { 8, 0xff }, { 16, 0xff }, { 24, 0xff },
	{ 16, 0x3fff }, { 30, 3 }, { 0, 0xff00 }, { 0, 0xffffff00 }, { 0, 0xffff0000 }, { 0, 0x3fff0000 },
};

struct target {
	struct entry *entry;
	const struct step *step;
	struct knob knob;
	/* What the knob was in the run that compared, and what it is in the step. */
	uint64_t tried, own;
	bool coloured, command;
};

static void try_value(const struct target *target, uint64_t value, bool wide)
{
	if (value != target->own || wide)
		try_step(target->entry, with_value(target->step, target->knob, value, wide), target->knob);
}

/* A bound is as likely to be wrong by one as to be right. */
static void try_around(const struct target *target, uint64_t value, bool wide, bool exact)
{
	try_value(target, value, wide);
	if (exact)
		return;
	try_value(target, value - 1, wide);
	try_value(target, value + 1, wide);
}

static void follow_parts(const struct target *target, uint64_t had, uint64_t wanted, bool exact)
{
	for (const struct part *part = parts + 1; part < parts + COUNT_OF(parts); part++) {
		uint32_t mask = part->mask << part->shift, rest = (target->command ? target->tried : target->own) & ~mask;

		if ((target->tried & mask) >> part->shift != had || wanted & ~(uint64_t)part->mask || !had)
			continue;
		try_value(target, rest | wanted << part->shift, false);
		if (!exact && part->mask & 1) {
			try_value(target, rest | ((wanted - 1) << part->shift & mask), false);
			try_value(target, rest | ((wanted + 1) << part->shift & mask), false);
		}
	}
	if (!target->coloured)
		return;
	if (had == __builtin_bswap32(target->tried))
		try_value(target, __builtin_bswap32(wanted), false);
	for (int shift = 0; shift <= 16; shift += 16)
		if (had == __builtin_bswap16(target->tried >> shift))
			try_value(target, (target->own & ~(0xffffu << shift)) | (uint32_t)__builtin_bswap16(wanted) << shift, false);
	/* Flags that are not allowed. */
	if (had > 0xffff && !wanted && !(had & ~target->tried))
		try_value(target, target->tried ^ had, false);
}

static void follow(const struct target *target, const struct compared *compared, uint64_t had, uint64_t wanted, bool exact)
{
	uint64_t mask = compared->size == 8 ? UINT64_MAX : (1ull << 8 * compared->size) - 1;
	uint64_t whole = target->tried | (target->knob.kind == WORD ? (uint64_t)word_after(target->step, target->knob) << 32 : 0);
	int64_t shifted = (int32_t)(had - target->tried);

	had &= mask;
	wanted &= mask;
	if (had == wanted || (!compared->constant && was_given(wanted)))
		return;
	/* A word that is zero would match whatever else is. */
	if (compared->size == 8 && had == whole && (had || target->knob.kind != WORD))
		try_around(target, wanted, target->knob.kind == WORD && (wanted >> 32 || had >> 32), exact);
	else if ((uint32_t)had == (uint32_t)target->tried && compared->size >= 4 && (had || target->knob.kind != WORD))
		try_around(target, compared->size == 4 && target->knob.kind == NUMBER_IN_TEXT ? (int32_t)wanted : (int64_t)wanted, false, exact);
	else if (target->coloured && compared->size >= 4 && llabs(shifted) < (target->tried > MOST_SHIFTED ? MOST_SHIFTED : 32)) {
		try_around(target, wanted - shifted, false, exact);
		try_value(target, -shifted, false);
	} else if (target->knob.kind != TEXT_LENGTH) {
		follow_parts(target, had, wanted, exact);
	}
}

/* `tried` is what the knob was in the run that compared: its own value, or a colour. */
void follow_numbers(struct entry *entry, const struct step *step, struct knob knob, const struct outcome *seen, uint64_t tried)
{
	bool command = is_command(step, knob), size = is_size(step, knob);
	uint64_t own = value_at(step, knob);
	struct target target = { entry, step, knob, tried, own, tried != own, command };

	for (int i = 0; i < seen->compared_count; i++) {
		const struct compared *compared = &seen->compared[i];
		/* The cases of a switch come in a row, from one place. */
		bool among_cases = compared->constant && ((i && compared[-1].place == compared->place) ||
							  (i + 1 < seen->compared_count && compared[1].place == compared->place));

		/* A transfer of gigabytes is for the fixed plan to make, once. */
		if (size && compared->left > ARENA && compared->right != compared->left && compared->constant)
			continue;
		follow(&target, compared, compared->right, compared->left, among_cases);
		if (!compared->constant)
			follow(&target, compared, compared->left, compared->right, false);
	}
}

/* Text that the format accepts. */
static int fill_in(char *to, const char *format)
{
	char *start = to;

	for (; *format; format++) {
		if (*format != '%' || *++format == '%') {
			*to++ = *format;
			continue;
		}
		format += strspn(format, "*0123456789hlzLjt");
		if (*format == '[') {
			*to++ = format[1] == '^' ? 'a' : format[1];
			format += strcspn(format + 1, "]") + 1;
		} else if (*format != 'n') {
			*to++ = *format == 's' || *format == 'c' ? 'a' : '1';
		}
		if (!*format)
			break;
	}
	return to - start;
}

/* Where `had` is in the text. What the module had may go on past the text's end, into memory of its own. */
static bool locate(const char *text, int size, const char *had, int *start, int *length)
{
	int whole = strlen(had);

	for (*start = 0; *start < size && whole; ++*start) {
		*length = size - *start < whole ? size - *start : whole;
		if (!memcmp(text + *start, had, *length) && (*length == whole || *length > 1 || !*start))
			return true;
	}
	*start = size - (size && text[size - 1] == '\n');
	*length = 0;
	return !whole;
}

/* Some other program may have reached the code behind a keyword first, with text that cannot be taken further. */
static bool went_elsewhere(const struct outcome *seen)
{
	return outcome.path != seen->path;
}

static void try_word(struct entry *entry, const struct step *step, struct knob knob, const struct outcome *seen, const char *wanted)
{
	uint64_t hash = 0;

	for (; *wanted; wanted++)
		hash = mix(hash, *wanted);
	try_keeping(entry, step, knob, (struct excuse){ went_elsewhere, seen, hash, WHOLE });
}

static void follow_word(struct entry *entry, const struct step *step, struct knob knob, const struct outcome *seen,
			int kind, const char *had, const char *wanted)
{
	char made[3 * WORD_BYTES];
	int size, start = 0, length = 0, made_size;
	const char *text = text_at(step, knob, &size);

	if (!*wanted || (kind == TEXT_PART ? strstr(had, wanted) != NULL : !strcmp(had, wanted)))
		return;
	if (knob.kind == WORD ? *had != (char)COLOUR : !locate(text, size, had, &start, &length))
		return;
	if (kind == TEXT_FORMAT) {
		made_size = fill_in(made, wanted);
	} else if (kind == TEXT_PART) {
		length -= length && text[start + length - 1] == '\n';
		start += length;
		length = 0;
		made_size = stpcpy(stpcpy(made, wanted), "1") - made;
	} else {
		made_size = stpcpy(made, wanted) - made;
	}
	try_word(entry, with_text(step, knob, start, length, made, made_size), knob, seen, wanted);
	/* Many drivers cut off the last byte, which they take for the end of the line. */
	made[made_size] = '\n';
	if (knob.kind != WORD && start + length == size)
		try_word(entry, with_text(step, knob, start, length, made, made_size + 1), knob, seen, wanted);
}

/* For a text; or for a word, whose colour was in the run that compared. */
void follow_words(struct entry *entry, const struct step *step, struct knob knob, const struct outcome *seen)
{
	for (const struct compared_text *word = seen->words; word < seen->words + seen->word_count; word++) {
		follow_word(entry, step, knob, seen, word->kind, word->had, word->wanted);
		if (word->kind == TEXT_EITHER)
			follow_word(entry, step, knob, seen, word->kind, word->wanted, word->had);
	}
}

/* For code that goes through a text by itself. */
void follow_characters(struct entry *entry, const struct step *step, struct knob knob, const struct outcome *seen)
{
	int size;
	const char *text = text_at(step, knob, &size);

	for (const struct compared *compared = seen->compared; compared < seen->compared + seen->compared_count; compared++) {
		char had = compared->right, wanted = compared->left;

		if (compared->left > 126 || compared->right > 126 || had == wanted || !(isprint(wanted) || isspace(wanted)))
			continue;
		if (!had)
			try_step(entry, with_text(step, knob, size, 0, &wanted, 1), knob);
		for (int at = 0, found = 0; at < size && found < MOST_OCCURRENCES; at++) {
			if (text[at] != had)
				continue;
			found++;
			try_step(entry, with_text(step, knob, at, had != '\n', &wanted, 1), knob);
		}
	}
}
