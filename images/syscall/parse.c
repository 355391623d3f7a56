// SPDX-License-Identifier: MIT
/* Reads a step: a verb, its operand, and then options in any order. */
#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "syscall.h"

static const struct word open_flags[] = {
	{ "r", O_RDONLY }, { "w", O_WRONLY }, { "rw", O_RDWR }, { "neither", O_ACCMODE },
	{ "nonblock", O_NONBLOCK }, { "append", O_APPEND }, { "trunc", O_TRUNC }, { "excl", O_EXCL },
	{ "create", O_CREAT }, { "direct", O_DIRECT }, { "sync", O_SYNC }, { "disarm", O_DISARM }, {}
};
static const struct word whences[] = {
	{ "set", SEEK_SET }, { "cur", SEEK_CUR }, { "end", SEEK_END }, { "data", 3 }, { "hole", 4 }, {}
};
static const struct word places[] = {
	{ "null", AT_NULL }, { "unmapped", UNMAPPED }, { "kernel", IN_KERNEL }, { "partial", PARTIAL },
	{ "readonly", READ_ONLY }, {}
};

/* Those that steps have been given with `as`. The first is unused. */
const char *names[MOST_NAMES + 1];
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

/* The name's number, or where it is new, the first that is free. */
static int find_name(const char *name)
{
	int index = 1;

	while (index <= MOST_NAMES && names[index] && strcmp(names[index], name))
		index++;
	return index;
}

/* $NAME, $NAME@OFFSET or $NAME@POINTER.OFFSET. */
static struct amount earlier(char *text)
{
	char *offset = strchr(text, '@');
	int name, behind = 0;

	if (offset)
		*offset++ = '\0';
	name = find_name(text + 1);
	if (name > MOST_NAMES || !names[name])
		refuse("a name that an earlier step has with `as`", text);
	if (!offset)
		return (struct amount){ RETURNED, name };
	if (strchr(offset, '.'))
		behind = 1 + (uint16_t)number(strsep(&offset, "."));
	if (number(offset) >= (behind ? KEPT_BEHIND : KEPT_BYTES))
		refuse(behind ? "an offset below 64" : "an offset below 256", offset);
	return (struct amount){ LEFT_IN_BUFFER, name, number(offset), .behind = behind };
}

static struct amount bare_amount(char *text)
{
	if (*text == '$')
		return earlier(text);
	if (strncmp(text, "size", 4))
		return (struct amount){ LITERAL, 0, number(text) };
	return (struct amount){ FROM_SIZE, 0, text[4] ? number(text + 4) : 0 };
}

/* It may end in :BYTES. */
static struct amount amount_up_to(char *text, unsigned int widest)
{
	struct amount parsed = bare_amount(strsep(&text, ":"));

	if (text && number(text) > widest)
		refuse(widest > 8 ? "a width up to 4096" : "a width up to 8", text);
	parsed.sized = text;
	parsed.width = text ? number(text) : 0;
	if (text && parsed.source == LITERAL && parsed.width < 8 && parsed.value >> 8 * parsed.width > 0)
		refuse("a width that has room for the value", text);
	return parsed;
}

static struct amount amount(char *text)
{
	return amount_up_to(text, 8);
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

static bool has_pointer(const struct step *step, uint64_t path)
{
	for (int i = 0; i < step->field_count; i++)
		if (step->fields[i].pointer && path_of(&step->fields[i]) == path)
			return true;
	return false;
}

/* OFFSET=VALUE, where the offset may follow those of pointers, as in 8.0=5. `rest` is at the value. */
static void parse_field(char *path, struct step *step)
{
	struct field *field = &step->fields[step->field_count];
	char *word, *text;

	if (step->field_count == MOST_FIELDS) {
		/* The message quotes the whole field. */
		rest[-1] = '=';
		rest = path;
		refuse("at most 32 fields", next_word());
	}
	if (step->head && !isdigit(*path) && strcmp(path, "all"))
		refuse(form_has(step, 'a') ? "the number of an attribute before the =" : "an offset before the =", path);
	*field = (struct field){};
	while ((word = strsep(&path, "."))) {
		if ((strcmp(word, "all") || form_has(step, 'a')) && number(word) > 16384)
			refuse("an offset up to 16384", word);
		field->offset = strcmp(word, "all") ? (int)number(word) : -1;
		if (!path)
			break;
		if (field->within >> 32 || !has_pointer(step, path_of(field)))
			refuse(form_has(step, 'a') ? "the type of an earlier nested attribute, at most three deep" :
						     "the offset of an earlier pointer, at most three deep", word);
		field->within = path_of(field);
	}
	if (*rest == '"' && field->offset >= 0) {
		/* The text takes the place of its own quoted form, which is longer. */
		field->text = text = rest;
		field->value.value = unquote(text);
		text[field->value.value] = '\0';
	} else {
		word = next_word();
		field->pointer = !strcmp(word, form_has(step, 'a') ? "nested" : "pointer");
		if (!field->pointer)
			field->value = amount_up_to(word, form_has(step, 'a') ? 4096 : 8);
		if (field->offset < 0 && field->value.sized && !field->value.width)
			refuse("a width above 0", "0");
	}
	step->field_count++;
	step->has_buffer = true;
}

/* Takes "OFFSET=" off the front of `rest`, if a field comes next. */
static char *next_field(const struct step *step)
{
	char *path = rest, *end = rest + strcspn(rest, " =\"");

	if (*end != '=' || !(step->verb->call == do_ioctl || form_has(step, 'a') || form_has(step, 'b') ||
			     (step->verb->call == do_write && !step->data && !step->back)))
		return NULL;
	*end = '\0';
	rest = end + 1;
	return path;
}

static void parse_name(char *word, struct step *step)
{
	step->named = find_name(word);
	if (!isalpha(*word) || strchr(word, '@') || rest[strspn(rest, " ")])
		refuse("a name at the end of the step", word);
	if (step->named > MOST_NAMES)
		refuse("at most 26 names", word);
	names[step->named] = word;
}

/* Of `call`: a number, `buffer=SIZE`, or NULL for the text in quotes that comes next. */
static void parse_argument(char *word, struct step *step)
{
	if (step->argument_count == MOST_ARGUMENTS)
		refuse("at most 6 arguments", word);
	if (word && strncmp(word, "buffer=", 7)) {
		step->arguments[step->argument_count++] = amount(word);
		return;
	}
	if (step->pointer)
		refuse("only one buffer", word);
	step->pointer = ++step->argument_count;
	if (word) {
		step->buffer_size = number(word + 7);
	} else {
		step->data = malloc(strlen(rest));
		step->buffer_size = unquote(step->data);
	}
	/* A path needs its NUL. */
	step->buffer = calloc(1, step->buffer_size + 1);
	if (!step->buffer)
		refuse("a buffer that fits in memory", word);
}

static int numbers_in_form(const struct step *step)
{
	return strspn(step->verb->form + strspn(step->verb->form, "n"), "csvf");
}

static void add_to_head(struct step *step, const char *word)
{
	strcat(strcat(step->head, *step->head ? " " : ""), word);
}

static void parse_names(struct step *step)
{
	step->head = calloc(1, strlen(whole) + 1);
	add_to_head(step, step->verb->name);
	for (const char *letter = step->verb->form; *letter == 'n'; letter++) {
		char *word = next_word();

		if (!*word || *word == '"')
			refuse("a name with no quotes", word);
		*(step->name ? &step->second_name : &step->name) = word;
		add_to_head(step, word);
	}
	step->has_buffer = form_has(step, 'b');
}

static const char *missing_number(const struct step *step)
{
	char letter = letter_of(step, step->argument_count);

	return letter == 's' ? "a size" : letter == 'c' ? "a command's number" : "a number";
}

/* A keyword or a number. */
static void parse_in_form(char *word, struct step *step)
{
	bool wants_number = step->argument_count < numbers_in_form(step);
	char known[256];

	if (step->verb->keywords && look_up(step->verb->keywords, word, &step->flags)) {
		if (look_up(step->verb->keywords, "udp", &(int){ 0 }) && __builtin_popcount(step->flags & (TCP | UDP | ICMP)) > 1)
			refuse("only one protocol", word);
		return add_to_head(step, word);
	}
	if (wants_number && !isalpha(*word)) {
		step->arguments[step->argument_count++] = amount(word);
		return;
	}
	strcpy(known, wants_number ? missing_number(step) : "no more numbers");
	for (const struct word *keyword = step->verb->keywords; keyword && keyword->name; keyword++)
		strcat(strcat(known, keyword == step->verb->keywords ? " or a keyword (" : ", "), keyword->name);
	refuse(strcat(known, step->verb->keywords ? ")" : ""), word);
}

static void parse_option(char *word, struct step *step)
{
	int64_t (*call)(const struct step *) = step->verb->call;
	bool transfers = call == do_read || call == do_write;

	if (call && !strcmp(word, "as")) {
		parse_name(next_word(), step);
		return;
	}
	if (call && !strcmp(word, "times")) {
		word = next_word();
		if (number(word) < 1 || number(word) > INT32_MAX)
			refuse("a count above 0", word);
		step->times = number(word);
		return;
	}
	if (call == do_call) {
		parse_argument(word, step);
		return;
	}
	if (step->head)
		return parse_in_form(word, step);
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
	} else {
		step->argument = amount(word);
	}
}

static char *parse_text(struct step *step)
{
	step->data = calloc(1, strlen(rest));
	step->amount.value = unquote(step->data);
	return step->data;
}

void parse_step(const char *text, struct step *step)
{
	enum operand operand;
	char *word;

	whole = step->text = strdup(text);
	rest = step->words = strdup(text);
	word = next_word();
	for (step->verb = verbs; strcmp(step->verb->name, word);)
		if (!(++step->verb)->name)
			refuse("a step such as open, read, write or ioctl", word);

	operand = step->verb->operand;
	rest += strspn(rest, " ");
	if (operand == FORM) {
		parse_names(step);
	} else if (*rest == '"' && (operand == CONTENT || operand == NAME)) {
		step->name = parse_text(step);
	} else if (operand != NO_OPERAND) {
		step->name = word = next_word();
		step->back = operand == CONTENT && !strcmp(step->name, "back");
		if (operand == NAME && !*step->name)
			refuse("a name", NULL);
		if (operand != NAME && !step->back)
			step->amount = amount(word);
	}
	if (step->verb->call == do_call)
		for (step->raw = raw_calls; strcmp(step->raw->name, step->name);)
			if (!(++step->raw)->name)
				refuse("a system call such as openat, read, write or ioctl", step->name);
	while (*(rest += strspn(rest, " "))) {
		if (*rest == '"' && step->raw)
			parse_argument(NULL, step);
		else if (*rest == '"' && form_has(step, 't') && !step->data)
			parse_text(step);
		else if ((word = next_field(step)))
			parse_field(word, step);
		else
			parse_option(next_word(), step);
	}
	if (step->head && step->argument_count < numbers_in_form(step))
		refuse(missing_number(step), NULL);
}

void free_step(struct step *step)
{
	free(step->text);
	free(step->words);
	free(step->head);
	free(step->data);
	free(step->buffer);
}
