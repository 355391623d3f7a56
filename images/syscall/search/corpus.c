// SPDX-License-Identifier: MIT
/* What the search remembers: the programs that it keeps, a few steps of each kind, and what it is not to try. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "search.h"

#define MOST_ENTRIES 8192
#define MOST_SAMPLES 1024
#define SAMPLES_OF_ONE_KIND 4
#define MOST_BANS 512
#define TRIED_BITS (1 << 22)

struct entry *entries[MOST_ENTRIES];
struct sample samples[MOST_SAMPLES];
int entry_count, sample_count;

static uint64_t bans[MOST_BANS];
static int ban_count;

uint64_t mix(uint64_t hash, uint64_t value)
{
	hash = (hash ^ value) * 0x9e3779b97f4a7c15;
	return hash ^ hash >> 29;
}

/* It is wrong now and then, and then something is left untried. */
bool is_first_time(uint64_t hash)
{
	static uint8_t tried[TRIED_BITS / 8];
	uint32_t bit = mix(hash, 1) % TRIED_BITS;
	bool first = !(tried[bit / 8] & 1 << bit % 8);

	tried[bit / 8] |= 1 << bit % 8;
	return first;
}

/* The step that opened the file which step `index` uses. */
const struct step *opener_of(const struct program *program, int index)
{
	while (index > 0 && !opens(program->steps[index]))
		index--;
	return program->steps[index];
}

/* The same for calls of one kind on one file, whatever their arguments. */
uint64_t operation_of(const struct step *open, const struct step *step)
{
	bool numbered = is_call(step, do_ioctl) || is_call(step, do_ethtool);
	uint64_t hash = mix(mix(open->identity, step->verb - verbs), numbered ? (uint32_t)step->amount.value : step->identity);

	for (int i = 0; step->head && i < step->argument_count; i++)
		hash = letter_of(step, i) == 'c' ? mix(hash, (uint32_t)step->arguments[i].value) : hash;
	return hash;
}

/* harness/check/search/bans.ts knows the values of WHOLE, ORDER and FAILING. */
uint64_t knob_hash(struct knob knob)
{
	return knob.kind + (knob.kind == WORD ? 16 * (knob.within % 1021 * 16385 + knob.offset) : 0);
}

void ban(uint64_t operation, uint64_t knob)
{
	if (ban_count < MOST_BANS)
		bans[ban_count++] = operation + knob;
}

bool is_banned(uint64_t operation, uint64_t knob)
{
	for (int i = 0; i < ban_count; i++)
		if (bans[i] == operation + knob)
			return true;
	return false;
}

/* One that succeeds takes the place of one that does not, or else of the latest, which has not got as far. */
static void add_sample(const struct entry *entry)
{
	const struct program *program = &entry->program;
	struct sample added = { opener_of(program, program->focus), program->steps[program->focus], 0, entry->succeeds };
	struct sample *spare = NULL;
	int alike = 0;

	if (added.open == added.step || added.step->times)
		return;
	added.operation = operation_of(added.open, added.step);
	for (struct sample *sample = samples; sample < samples + sample_count; sample++) {
		if (sample->operation != added.operation)
			continue;
		if (sample->step->hash == added.step->hash)
			return;
		if (alike && (!spare || spare->succeeds))
			spare = sample;
		alike++;
	}
	if (alike < SAMPLES_OF_ONE_KIND && sample_count < MOST_SAMPLES)
		samples[sample_count++] = added;
	else if (spare && added.succeeds && (entry->goal || !spare->succeeds || added.step->field_count > spare->step->field_count))
		*spare = added;
}

struct entry *admit(const struct program *program, uint32_t goal, int knob, bool succeeds, uint64_t work)
{
	struct entry *entry = entry_count < MOST_ENTRIES ? malloc(sizeof(*entry)) : NULL;

	if (!entry)
		return NULL;
	*entry = (struct entry){ *program, goal, knob, false, succeeds, work };
	for (int i = 0; i < program->count; i++)
		if (!program->steps[i]->words)
			entry->program.steps[i] = lasting(program->steps[i]->text);
	entries[entry_count++] = entry;
	/* A command that the module does not know is no operation of its. */
	if (knob == WHOLE || succeeds || outcome.error != ENOTTY)
		add_sample(entry);
	say("keep", entry);
	return entry;
}
