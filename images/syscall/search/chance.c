// SPDX-License-Identifier: MIT
/* Varies kept programs at random, from a fixed seed. */
#include <string.h>

#include "search.h"

#define MOST_NUMBERS 256
#define MOST_KEYWORDS 128
#define MOST_CHANGES 4
#define USUAL_WORK 40

/* With 200, the descriptor of the first open file; and sizes that wrap round once they are multiplied. */
static const int64_t limits[] = {
	0, 1, 2, 3, 4, 7, 8, 16, 31, 32, 63, 64, 100, 127, 128, 200, 255, 256, 511, 1024, 4095, 4096, 4097, 65535, 65536,
	-1, -2, 0x7fffffff, 0x80000000, 0xffffffff, 0x40000001, 0x80000001, 0x100000000, INT64_MAX, INT64_MIN,
};

static uint64_t state;
static uint64_t numbers[MOST_NUMBERS];
static char keywords[MOST_KEYWORDS][WORD_BYTES] = { " ", "\n", "=", ",", "-1", "%s%n" };
static int number_count, keyword_count = 6;

void chance_seed(uint64_t seed)
{
	state = seed;
}

static uint32_t below(uint32_t bound)
{
	state = state * 6364136223846793005 + 1442695040888963407;
	return (state >> 32) * bound >> 32;
}

void chance_learn(const struct outcome *seen)
{
	for (int i = 0; i < seen->compared_count && number_count < MOST_NUMBERS; i++)
		if (seen->compared[i].constant && is_first_time(mix(seen->compared[i].left, 'n')))
			numbers[number_count++] = seen->compared[i].left;
	for (int i = 0; i < seen->word_count && keyword_count < MOST_KEYWORDS; i++) {
		const char *word = seen->words[i].wanted;
		uint64_t hash = 'w';

		for (const char *at = word; *at; at++)
			hash = mix(hash, *at);
		if (seen->words[i].kind != TEXT_FORMAT && *word && is_first_time(hash))
			strcpy(keywords[keyword_count++], word);
	}
}

static uint64_t some_value(uint64_t old)
{
	switch (below(6)) {
	case 0:
		return old + below(17) - 8;
	case 1:
		return old ^ 1u << below(32);
	case 2:
		return below(16);
	case 3:
		return number_count ? numbers[below(number_count)] + below(3) - 1 : below(UINT32_MAX);
	default:
		return limits[below(COUNT_OF(limits))];
	}
}

static const struct step *vary_text(const struct step *step, struct knob knob)
{
	const char *word = keywords[below(keyword_count)];
	char byte = below(2) ? ' ' + below(95) : below(256);
	int size, start, length;

	text_at(step, knob, &size);
	start = below(size + 1);
	length = below(2) ? 0 : below(size - start + 1);
	return below(3) ? with_text(step, knob, start, length, word, strlen(word)) : with_text(step, knob, start, length, &byte, 1);
}

static const struct step *vary_step(struct program *program, int index, struct knob *chosen)
{
	static struct knob knobs[MOST_KNOBS];
	const struct step *step = program->steps[index];
	int count = step->times ? 0 : knobs_of(step, knobs), earlier = below(index);
	struct knob knob = *chosen = count ? knobs[below(count)] : (struct knob){ WHOLE };
	bool command = is_command(step, knob);
	uint64_t value;

	if (!count || (command && !blind && below(8)))
		return NULL;
	if (knob.kind == TEXT)
		return vary_text(step, knob);
	if (knob.kind == WORD && knob.offset % 8 == 0 && !below(12))
		return with_pointer(step, knob, below(4));
	if (program->steps[earlier]->verb->traits & GIVES && earlier < index && !below(6))
		return with_result(step, knob, name_step(program, earlier), below(3) ? 4 * (int)below(4) : -1, false);
	value = some_value(value_at(step, knob));
	/* Large transfers are slow, and the fixed plan has made them. */
	if (is_size(step, knob) && value > MOST_TEXT)
		value %= MOST_TEXT;
	return with_value(step, knob, value, knob.kind == WORD && value >> 32 && below(2));
}

static bool is_within_reach(const struct program *program, int index, const struct step *open)
{
	return open->verb->cost <= CHEAP || open->identity == opener_of(program, index)->identity;
}

static bool change(struct program *program, struct knob *knob)
{
	int index = below(2) ? program->focus : (int)below(program->count);
	const struct step *step = program->steps[index];
	const struct sample *sample;
	struct program before;

	*knob = (struct knob){ ORDER };
	switch (below(program->count < LONG_PROGRAM ? 10 : 6)) {
	case 0:
		if (!index || program->count < 3)
			return false;
		memmove(program->steps + index, program->steps + index + 1, (--program->count - index) * sizeof(step));
		program->focus = program->count - 1;
		return true;
	case 6:
		return step->verb->call && insert(program, index + 1 + below(program->count - index), step);
	case 7:
	case 8:
		sample = &samples[below(sample_count)];
		return sample_count && is_within_reach(program, index, sample->open) && insert_sample(program, index + 1, sample);
	case 9:
		before = entries[below(entry_count)]->program;
		return program->count + before.count <= LONG_PROGRAM &&
		       is_within_reach(program, program->count - 1, before.steps[0]) && append_program(program, &before);
	default:
		if (!(step = vary_step(program, index, knob)))
			return false;
		program->steps[program->focus = index] = step;
		return true;
	}
}

void vary_by_chance(void)
{
	const struct entry *entry = entries[below(entry_count)];
	struct program program;
	struct knob knob;

	spent++;
	/* A costly program gets as much of the effort as a cheap one, and no more. */
	if (entry->work > USUAL_WORK && below(entry->work) > USUAL_WORK)
		return;
	if (epoch_is_over())
		new_epoch();
	program = entry->program;
	for (int left = 1 + below(MOST_CHANGES), tries = 0; left && tries < 2 * MOST_CHANGES; tries++) {
		struct program changed = program;
		struct knob turned;

		if (!change(&changed, &turned) ||
		    is_banned(operation_of(opener_of(&changed, changed.focus), changed.steps[changed.focus]), knob_hash(turned)))
			continue;
		program = changed;
		knob = turned;
		if (!--left)
			execute(&program, knob, 0, false);
	}
}
