// SPDX-License-Identifier: MIT
/* Reads a step: a verb, its operand, and then options in any order. */
#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "syscall.h"

struct word {
	const char *name;
	int value;
};

static const struct word open_flags[] = {
	{ "r", O_RDONLY }, { "w", O_WRONLY }, { "rw", O_RDWR }, { "neither", O_ACCMODE },
	{ "nonblock", O_NONBLOCK }, { "append", O_APPEND }, { "trunc", O_TRUNC }, { "excl", O_EXCL }, {}
};
static const struct word whences[] = {
	{ "set", SEEK_SET }, { "cur", SEEK_CUR }, { "end", SEEK_END }, { "data", 3 }, { "hole", 4 }, {}
};
static const struct word places[] = {
	{ "null", AT_NULL }, { "unmapped", UNMAPPED }, { "kernel", IN_KERNEL }, { "partial", PARTIAL },
	{ "readonly", READ_ONLY }, {}
};

static const char *whole;
static char *rest;

static void __attribute__((noreturn)) refuse(const char *expected, const char *got)
{
	fprintf(stderr, "syscall: in '%s': expected %s, got %s\n", whole, expected, got && *got ? got : "nothing");
	exit(BAD_USAGE);
}

static char *next_word(void)
{
	char *word = rest + strspn(rest, " ");

	rest = word + strcspn(word, " ");
	if (*rest)
		*rest++ = '\0';
	return word;
}

static uint64_t number(const char *text)
{
	uint64_t value;
	char *end;

	errno = 0;
	value = strtoull(text, &end, 0);
	if (end == text || *end || errno)
		refuse("a number", text);
	return value;
}

static struct amount amount(const char *text)
{
	if (strncmp(text, "size", 4))
		return (struct amount){ number(text), false };
	return (struct amount){ text[4] ? number(text + 4) : 0, true };
}

/* The text between double quotes, with \n, \0, \xNN, \" and \\ read as in C. Gives its length. */
static size_t unquote(char *to)
{
	char *start = to;

	for (rest++; *rest != '"'; rest++) {
		if (!*rest || (*rest == '\\' && !rest[1]))
			refuse("a closing quote", NULL);
		if (*rest != '\\') {
			*to++ = *rest;
		} else if (*++rest == 'x' && isxdigit(rest[1]) && isxdigit(rest[2])) {
			*to++ = strtol((char[]){ rest[1], rest[2], 0 }, NULL, 16);
			rest += 2;
		} else {
			*to++ = *rest == 'n' ? '\n' : *rest == '0' ? '\0' : *rest;
		}
	}
	rest++;
	return to - start;
}

static bool look_up(const struct word *table, const char *name, int *value)
{
	for (; table->name; table++) {
		if (!strcmp(table->name, name)) {
			*value |= table->value;
			return true;
		}
	}
	return false;
}

static void parse_field(char *word, struct step *step)
{
	char *value = strchr(word, '=');
	struct field *field = &step->fields[step->field_count];

	if (step->field_count++ == MOST_FIELDS)
		refuse("at most 8 fields", word);
	*value++ = '\0';
	if (strcmp(word, "all") && number(word) > 16384)
		refuse("an offset up to 16384", word);
	field->offset = strcmp(word, "all") ? (int)number(word) : -1;
	field->pointer = !strcmp(value, "pointer");
	field->value = field->pointer ? 0 : number(value);
	step->has_buffer = true;
}

static void parse_option(char *word, struct step *step)
{
	int64_t (*call)(const struct step *) = step->verb->call;
	bool transfers = call == do_read || call == do_write;

	if ((call == do_open && look_up(open_flags, word, &step->flags)) ||
	    (call == do_seek && look_up(whences, word, &step->whence)))
		return;
	if ((transfers || call == do_ioctl) && look_up(places, word, (int *)&step->place)) {
		step->has_buffer = true;
	} else if ((transfers || call == do_mmap) && !strcmp(word, "at")) {
		step->at = amount(next_word());
		step->has_at = true;
	} else if (call == do_mmap && !strcmp(word, "private")) {
		step->private = true;
	} else if (call != do_ioctl) {
		refuse("an option of this step", word);
	} else if (!strcmp(word, "buffer")) {
		step->has_buffer = true;
	} else if (strchr(word, '=')) {
		parse_field(word, step);
	} else {
		step->argument = number(word);
	}
}

void parse_step(const char *text, struct step *step)
{
	enum operand operand;
	char *word;

	whole = step->text = text;
	rest = strdup(text);
	word = next_word();
	for (step->verb = verbs; strcmp(step->verb->name, word);)
		if (!(++step->verb)->name)
			refuse("a step such as open, read, write or ioctl", word);

	operand = step->verb->operand;
	rest += strspn(rest, " ");
	if (*rest == '"' && (operand == CONTENT || operand == NAME)) {
		step->name = step->data = calloc(1, strlen(rest));
		step->amount.value = unquote(step->data);
	} else if (operand != NO_OPERAND) {
		step->name = next_word();
		step->back = operand == CONTENT && !strcmp(step->name, "back");
		if (operand == NAME && !*step->name)
			refuse("a name", NULL);
		if (operand != NAME && !step->back)
			step->amount = amount(step->name);
	}
	while (*(word = next_word()))
		parse_option(word, step);
}
