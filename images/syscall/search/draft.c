// SPDX-License-Identifier: MIT
/* Makes new steps and programs from old ones. A draft lasts only until a few dozen more have been made. */
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>

#include "search.h"

#define DRAFTS 64
#define SCRATCH_BYTES (512 * 1024)

char *scratch(size_t size)
{
	static char ring[SCRATCH_BYTES];
	static size_t used;

	used = used + size > sizeof(ring) ? size : used + size;
	return ring + used - size;
}

bool is_call(const struct step *step, int64_t (*call)(const struct step *))
{
	return step->verb->call == call;
}

/* A path within a mount is part of that, and no file in its own right. */
bool opens(const struct step *step)
{
	return step->verb->traits & OPENS && !(is_call(step, do_open) && *step->name != '/');
}

struct step *draft_of(const struct step *step)
{
	static struct step drafts[DRAFTS];
	static unsigned int made;
	struct step *draft = &drafts[made++ % DRAFTS];

	memcpy(draft, step, offsetof(struct step, fields) + step->field_count * sizeof(*step->fields));
	draft->words = NULL;
	return draft;
}

static uint64_t hash_of(const char *text, size_t size)
{
	uint64_t hash = size, word;

	for (; size >= sizeof(word); size -= sizeof(word), text += sizeof(word)) {
		memcpy(&word, text, sizeof(word));
		hash = mix(hash, word);
	}
	while (size--)
		hash = hash * 257 + *text++;
	return hash;
}

/* It is read from its text, so that what is kept does just what the host is told. */
const struct step *lasting(const char *text)
{
	struct step *step = calloc(1, sizeof(*step));

	parse_step(text, step);
	step->text_size = strlen(text);
	step->hash = hash_of(text, step->text_size);
	if (step->head || step->verb->traits & OPENS)
		step->identity = hash_of(step->head ?: step->name, strlen(step->head ?: step->name));
	/* What works on one type of socket is worth a try on the others. */
	if (is_call(step, do_socket))
		step->identity = 0;
	if (step->head && step->argument_count && letter_of(step, 0) == 'f' && step->arguments[0].source == LITERAL)
		step->identity = mix(step->identity, step->arguments[0].value);
	return step;
}

/* The C library's printf would take the emulator longer than the call does. */
static char *put_number(char *to, uint64_t number)
{
	char digits[20], *at = digits + sizeof(digits);
	bool hex = number >= 0x10000;

	do
		*--at = "0123456789abcdef"[hex ? number % 16 : number % 10];
	while ((number = hex ? number / 16 : number / 10));
	if (hex) {
		*to++ = '0';
		*to++ = 'x';
	}
	while (at < digits + sizeof(digits))
		*to++ = *at++;
	return to;
}

static char *put(char *to, const char *text)
{
	while (*text)
		*to++ = *text++;
	return to;
}

static char *put_bare_amount(char *to, struct amount amount)
{
	if (amount.source == LITERAL)
		return put_number(to, amount.value);
	if (amount.source == FROM_SIZE)
		return put_number(put(to, amount.value < 0 ? "size-" : "size+"), llabs(amount.value));
	to = put(put(to, "$"), names[amount.name]);
	if (amount.source == RETURNED)
		return to;
	to = put(to, "@");
	return put_number(amount.behind ? put(put_number(to, amount.behind - 1), ".") : to, amount.value);
}

static char *put_amount(char *to, struct amount amount)
{
	to = put_bare_amount(to, amount);
	return amount.sized ? put_number(put(to, ":"), amount.width) : to;
}

/* The bar and the tilde are what a panic prints in place of a line's end and a tab. */
static char *put_text(char *to, const char *text, size_t size)
{
	*to++ = '"';
	for (unsigned char byte; size-- && (byte = *text++, true);) {
		if (byte >= ' ' && byte < '|' && byte != '"' && byte != '\\') {
			*to++ = byte;
			continue;
		}
		to = put(to, "\\x");
		*to++ = "0123456789abcdef"[byte / 16];
		*to++ = "0123456789abcdef"[byte % 16];
	}
	*to++ = '"';
	return to;
}

static char *put_path(char *to, uint64_t path)
{
	if (path >> 16)
		to = put(put_path(to, path >> 16), ".");
	return path & 0xffff ? put_number(to, (path & 0xffff) - 1) : put(to, "all");
}

/* Gives a draft its text. It must be of a verb whose operand is no name. */
const struct step *printed(struct step *step)
{
	static const char *const places[] = { "", " null", " unmapped", " kernel", " partial", " readonly" };
	static const char *const whences[] = { " set", " cur", " end", " data", " hole" };
	size_t room = 256 + (step->head ? strlen(step->head) : 0) + 64 * step->field_count + (step->data ? 4 * step->amount.value : 0);
	char *to;

	for (int i = 0; i < step->field_count; i++)
		room += step->fields[i].text ? 4 * step->fields[i].value.value : 0;
	to = put(step->text = scratch(room), step->head ?: step->verb->name);
	for (int i = 0; step->head && i < step->argument_count; i++)
		to = put_amount(put(to, " "), step->arguments[i]);
	if (step->back)
		to = put(to, " back");
	else if (step->verb->operand != NO_OPERAND && (step->data || !step->head))
		to = step->data ? put_text(put(to, " "), step->data, step->amount.value) : put_amount(put(to, " "), step->amount);
	if (is_call(step, do_ioctl) && !step->has_buffer)
		to = put_amount(put(to, " "), step->argument);
	else if (is_call(step, do_ioctl) && !step->field_count && step->place == GOOD)
		to = put(to, " buffer");
	for (const struct field *field = step->fields; field < step->fields + step->field_count; field++) {
		to = put(put_path(put(to, " "), path_of(field)), "=");
		to = field->pointer ? put(to, form_has(step, 'a') ? "nested" : "pointer") :
		     field->text ? put_text(to, field->text, field->value.value) : put_amount(to, field->value);
	}
	if (step->has_at)
		to = put_amount(put(to, " at "), step->at);
	to = put(put(to, places[step->place]), is_call(step, do_seek) ? whences[step->whence] : step->private ? " private" : "");
	if (step->times)
		to = put_number(put(to, " times "), step->times);
	if (step->named)
		to = put(put(to, " as "), names[step->named]);
	*to = '\0';
	step->text_size = to - step->text;
	step->hash = hash_of(step->text, step->text_size);
	return step;
}

bool insert(struct program *program, int index, const struct step *step)
{
	if (program->count == MOST_STEPS)
		return false;
	for (int i = program->count++; i > index; i--)
		program->steps[i] = program->steps[i - 1];
	program->steps[index] = step;
	program->focus = index;
	return true;
}

static bool comes_from_step(const struct amount *amount)
{
	return amount->source == RETURNED || amount->source == LEFT_IN_BUFFER;
}

/* A bit for each name whose result the step uses. */
static uint32_t names_used(const struct step *step)
{
	uint32_t used = 0;

	for (int i = -3; i < step->field_count; i++) {
		const struct amount *amount = i == -3 ? &step->amount : i == -2 ? &step->argument : i == -1 ? &step->at :
					      &step->fields[i].value;

		used |= comes_from_step(amount) ? 1u << amount->name : 0;
	}
	for (int i = 0; i < step->argument_count; i++)
		used |= comes_from_step(&step->arguments[i]) ? 1u << step->arguments[i].name : 0;
	return used;
}

bool is_whole(const struct program *program)
{
	uint32_t given = 0;

	for (int i = 0; i < program->count; i++) {
		if (names_used(program->steps[i]) & ~given)
			return false;
		given |= 1u << program->steps[i]->named;
	}
	return true;
}

/* Gives the name of a step's result, or 0 where it can have none. */
int name_step(struct program *program, int index)
{
	uint32_t taken = 1;
	struct step *named;

	if (program->steps[index]->named || program->steps[index]->verb->operand == NAME)
		return program->steps[index]->named;
	for (int i = 0; i < program->count; i++)
		taken |= 1u << program->steps[i]->named;
	if (__builtin_ctz(~taken) > MOST_NAMES)
		return 0;
	named = draft_of(program->steps[index]);
	named->named = __builtin_ctz(~taken);
	program->steps[index] = printed(named);
	return named->named;
}

/* The step, with each result that it uses taken from the program's latest named step. */
static const struct step *rebound(const struct program *program, const struct step *step)
{
	int name = 0;
	struct step *draft;

	for (int i = 0; i < program->count; i++)
		name = program->steps[i]->named ?: name;
	if (!names_used(step) || !name)
		return step;
	draft = draft_of(step);
	draft->amount.name = draft->argument.name = draft->at.name = name;
	for (int i = 0; i < draft->field_count; i++)
		draft->fields[i].value.name = name;
	for (int i = 0; i < draft->argument_count; i++)
		draft->arguments[i].name = name;
	return printed(draft);
}

bool append_sample(struct program *program, const struct sample *sample)
{
	if (opener_of(program, program->count - 1)->identity != sample->open->identity &&
	    !insert(program, program->count, sample->open))
		return false;
	return insert(program, program->count, rebound(program, sample->step));
}

/* The steps after it go on with their own file. */
bool insert_sample(struct program *program, int index, const struct sample *sample)
{
	struct program before = *program;
	const struct step *open = opener_of(program, index - 1);
	int focus;

	program->count = index;
	if (!append_sample(program, sample))
		return false;
	focus = program->focus;
	if (open->identity != sample->open->identity && index < before.count && !insert(program, program->count, open))
		return false;
	for (int i = index; i < before.count; i++)
		if (!insert(program, program->count, before.steps[i]))
			return false;
	program->focus = focus;
	return true;
}

/* The second goes on with the file of the first, where it would open the same. */
bool append_program(struct program *program, const struct program *more)
{
	int skipped = opener_of(program, program->count - 1)->identity == more->steps[0]->identity && more->count > 1;
	int focus = program->count - skipped + more->focus;

	for (int i = skipped; i < more->count; i++)
		if (!insert(program, program->count, more->steps[i]))
			return false;
	program->focus = focus;
	return true;
}
