// SPDX-License-Identifier: MIT
/* What is tried once on each program that has been kept. Nothing here is random. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/param.h>

#include "search.h"

/* The words of a large structure beyond these get more only where their colour shows. */
#define FIRST_KNOBS 10
#define MOST_REPAIRS 64

static const int64_t limits[] = { 0, 1, 2, 200, 4097, -1, 0x7fffffff, 0x80000000 };

static bool reaches_goal(const struct program *program, uint32_t goal)
{
	return execute(program, (struct knob){ WHOLE }, goal, true) && (!goal || outcome.reached_goal);
}

/*
 * A program may have reached its goal only through what earlier ones left in the module.
 * It then gets one of those put in front of it.
 */
static void reproduce(struct entry *entry)
{
	bool fresh = epoch_is_fresh();
	bool reached = reaches_goal(&entry->program, entry->goal);

	if (!fresh && (!reached || (outcome.worn && !entry->worn))) {
		new_epoch();
		reached = reaches_goal(&entry->program, entry->goal);
	}
	entry->worn = outcome.worn;
	if (reached)
		return;
	for (int i = 0, tries = 0; i < entry_count && tries < MOST_REPAIRS; i++) {
		struct program joined = entries[i]->program;

		if (entries[i] == entry || !entries[i]->succeeds || joined.steps[joined.focus]->verb->traits & ASKS ||
		    joined.count + entry->program.count > LONG_PROGRAM || !append_program(&joined, &entry->program))
			continue;
		tries++;
		if (reaches_goal(&joined, entry->goal)) {
			say("forget", entry);
			entry->program = joined;
			say("keep", entry);
			return;
		}
	}
	entry->goal = 0;
	reaches_goal(&entry->program, 0);
}

static bool run_instead(struct entry *entry, const struct step *step, struct knob knob, bool observing)
{
	for (int tries = 0; step && tries < 2; tries++) {
		struct program program;
		uint64_t hash = observing;

		if (tries || epoch_is_over()) {
			/* A draft would not outlast the runs that this takes. */
			step = lasting(step->text);
			new_epoch();
			reproduce(entry);
		}
		program = entry->program;
		program.steps[program.focus] = step;
		for (int i = 0; i < program.count; i++)
			hash = mix(hash, program.steps[i]->hash);
		if (!(is_first_time(hash) || observing || tries) || !execute(&program, knob, 0, observing))
			return false;
		if (!is_worth_reloading() || entry->worn)
			break;
	}
	return step;
}

/* Runs the program with another step in focus, unless that has been run before. */
bool try_step(struct entry *entry, const struct step *step, struct knob knob)
{
	return run_instead(entry, step, knob, false);
}

/* As try_step(), but a program that reaches no new code is kept too where the excuse holds. */
void try_keeping(struct entry *entry, const struct step *step, struct knob knob, struct excuse excuse)
{
	struct program program = entry->program;
	uint64_t operation = operation_of(opener_of(&program, program.focus), program.steps[program.focus]);
	int before = entry_count;
	/* The draft may not outlast the try. */
	char *text = step ? strdup(step->text) : NULL;

	if (try_step(entry, step, knob) && excuse.holds(excuse.base) && entry_count == before &&
	    is_first_time(mix(operation, excuse.hash))) {
		program = entry->program;
		program.steps[program.focus] = lasting(text);
		admit(&program, 0, excuse.knob, outcome.result >= 0, 0);
	}
	free(text);
}

static bool differs(const struct outcome *a, const struct outcome *b)
{
	return a->path != b->path || a->result != b->result || a->compared_count != b->compared_count ||
	       a->word_count != b->word_count || a->copy_count != b->copy_count ||
	       memcmp(a->compared, b->compared, a->compared_count * sizeof(*a->compared)) ||
	       memcmp(a->words, b->words, a->word_count * sizeof(*a->words)) ||
	       memcmp(a->copies, b->copies, a->copy_count * sizeof(*a->copies));
}

static void keep_outcome(struct outcome *copy)
{
	memcpy(copy, &outcome, offsetof(struct outcome, compared) + outcome.compared_count * sizeof(*outcome.compared));
	memcpy(copy->words, outcome.words, outcome.word_count * sizeof(*outcome.words));
	memcpy(copy->copies, outcome.copies, outcome.copy_count * sizeof(*outcome.copies));
}

/* Each word of a text, made long enough to overflow where it is copied to. */
static void lengthen_words(struct entry *entry, const struct step *step, struct knob knob)
{
	static const int lengths[] = { 24, 70, 300, 1100 };
	int size, words = 0;
	const char *text = text_at(step, knob, &size);

	for (int at = 1; at <= size && words < 4; at++) {
		if (strchr(" \n=,:", text[at - 1]) || (at < size && !strchr(" \n=,:", text[at])))
			continue;
		words++;
		for (int i = 0; i < COUNT_OF(lengths); i++)
			try_step(entry, with_text(step, knob, at, 0, memset(scratch(lengths[i]), FILLER, lengths[i]), lengths[i]), knob);
	}
}

/* A copy of no bytes may have reached the same code. A call that has at last something to copy is kept all the same. */
static bool copies_at_last(const struct outcome *base)
{
	return base->error == EFAULT && outcome.result >= 0;
}

static void try_pointer(struct entry *entry, const struct step *step, struct knob knob, const struct outcome *base)
{
	try_keeping(entry, step, knob, (struct excuse){ copies_at_last, base, 'p' + 256 * knob_hash(knob), knob.kind });
}

/* Gives the knob a value that nothing else has, and looks where that turns up. */
static void explore_knob(struct entry *entry, const struct step *step, struct knob knob, const struct outcome *base, int rank)
{
	static struct outcome coloured;
	bool command = is_command(step, knob), size = is_size(step, knob);
	/* A size of that many bytes would only be slow. */
	uint64_t colour = size ? 0x171 : COLOUR, own = value_at(step, knob), partly = own;
	bool matters;

	for (uint32_t mask = 0xff; mask; mask <<= 8)
		partly |= own & mask ? 0 : COLOUR & mask;
	follow_numbers(entry, step, knob, base, own);
	/* One word may hold two fields, of which the first is right already. */
	if (knob.kind == WORD && partly != COLOUR && partly != own && run_instead(entry, with_value(step, knob, partly, false), knob, true)) {
		keep_outcome(&coloured);
		follow_numbers(entry, step, knob, &coloured, partly);
	}
	if (!run_instead(entry, with_value(step, knob, colour, false), knob, true))
		return;
	keep_outcome(&coloured);
	matters = differs(base, &coloured);
	if (matters && knob.kind == WORD)
		follow_words(entry, step, knob, &coloured);
	if (matters)
		follow_numbers(entry, step, knob, &coloured, colour);
	if (command || (!matters && rank >= FIRST_KNOBS && base->error != EFAULT))
		return;

	if (knob.offset % 8 == 0 && (base->error == EFAULT || coloured.error == EFAULT)) {
		try_pointer(entry, with_pointer(step, knob, true), knob, base);
		try_pointer(entry, with_pointer(step, knob, false), knob, base);
	}
	if (coloured.result < 0 && !size && (matters || base->result < 0))
		pass_results(entry, knob);
	for (int i = 0; i < COUNT_OF(limits) && (entry->goal || entry->knob == WHOLE || knob.kind == ARGUMENT); i++) {
		if (size && (uint64_t)limits[i] > MOST_TEXT)
			continue;
		if (try_step(entry, with_value(step, knob, limits[i], false), knob) && outcome.result >= 0 && !size)
			follow_up(entry, with_value(step, knob, limits[i], false), knob);
	}
	if (knob.kind == WORD && knob.offset % 8 == 0 && matters)
		try_step(entry, with_value(step, knob, -1, true), knob);
}

/* A command that copies nothing may take a number, although it has reached no other code with one so far. */
static void admit_by_value(const struct entry *entry, const struct step *step)
{
	struct program program = entry->program;
	struct step *draft = draft_of(step);

	if (!is_first_time(mix(operation_of(opener_of(&program, program.focus), step), 'v')))
		return;
	draft->has_buffer = false;
	draft->argument = (struct amount){ LITERAL, 0, 1 };
	program.steps[program.focus] = printed(draft);
	if (execute(&program, (struct knob){ ARGUMENT }, 0, false) && outcome.error != EFAULT)
		admit(&program, 0, ARGUMENT, outcome.result >= 0, 0);
}

void explore(struct entry *entry)
{
	static struct knob knobs[MOST_KNOBS];
	static struct outcome base;
	const struct step *step;
	int count;

	entry->explored = true;
	if (epoch_is_over())
		new_epoch();
	reproduce(entry);
	step = entry->program.steps[entry->program.focus];
	/* It is kept only as a sample, to follow an opening step that works. */
	if (outcome.unopened)
		return;
	learn_shape(step);
	/* A subsystem copies the structure for its drivers. */
	if (is_call(step, do_ioctl) && !step->extent && outcome.path && !outcome.copy_count && _IOC_DIR(step->amount.value) & _IOC_WRITE)
		((struct step *)step)->extent = MIN(_IOC_SIZE(step->amount.value), KEPT_BYTES);
	keep_outcome(&base);
	chance_learn(&base);
	if (base.result >= 0)
		note_results(entry);
	if (is_call(step, do_ioctl) && step->has_buffer && !step->field_count && !base.copy_count && entry->knob != WHOLE)
		admit_by_value(entry, step);
	for (int i = 0; i < step->field_count && form_has(step, 'a'); i++)
		try_step(entry, without_field(step, i), (struct knob){ ARGUMENT });
	/* Each try would be as slow as the program is. */
	count = step->times ? 0 : knobs_of(step, knobs);
	for (int i = 0; i < count && spent < budget + budget / 4; i++) {
		if (knobs[i].kind == TEXT) {
			follow_words(entry, step, knobs[i], &base);
			follow_characters(entry, step, knobs[i], &base);
			lengthen_words(entry, step, knobs[i]);
		} else if (!is_command(step, knobs[i]) ||
			   (base.result < 0 && entry->knob != WORD && entry->knob != ARGUMENT) || entry->knob == WHOLE) {
			explore_knob(entry, step, knobs[i], &base, i);
		}
	}
	try_orders(entry, base.failable);
}
