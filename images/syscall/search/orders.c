// SPDX-License-Identifier: MIT
/* Varies what comes before and after a call: results that are passed on, other calls, repeats and failures. */
#include <stdio.h>
#include <string.h>

#include "search.h"

#define MOST_RESULTS 48
#define RESULTS_OF_ONE_CALL 4
#define MOST_FOLLOWERS 96
#define MOST_FOLLOWERS_ELSEWHERE 12
#define MOST_COSTLY_FOLLOWERS 16
#define LONGEST_TAIL 14
#define REPEATS 1100
#define FIRST_ANSWER "answered 64"

/* Something that a call gave, and that another may take. */
static struct result {
	const struct entry *entry;
	/* In its buffer; negative for what it returned. */
	int offset;
	bool wide;
} results[MOST_RESULTS];
static int result_count;

static uint64_t operation_in_focus(const struct program *program)
{
	return operation_of(opener_of(program, program->focus), program->steps[program->focus]);
}

static bool is_given(const struct step *step, int word)
{
	return word < KEPT_BYTES / 4 && outcome.given[word] &&
	       outcome.given[word] != value_at(step, (struct knob){ WORD, 0, 4 * word });
}

static bool is_pointer(const struct step *step, int word)
{
	for (const struct field *field = step->fields; field < step->fields + step->field_count; field++)
		if ((field->pointer || field->text) && !field->within && 4 * word >= field->offset &&
		    4 * word < field->offset + (field->text ? field->value.value : 8))
			return true;
	return false;
}

static void add_result(const struct entry *entry, int offset, bool wide)
{
	if (result_count < MOST_RESULTS && is_first_time(mix(operation_in_focus(&entry->program), 'r' + 256 * offset)))
		results[result_count++] = (struct result){ entry, offset, wide };
}

/* A file that a call has made gets the first programs of any other. Its number is a result too. */
static void use_descriptor(const struct entry *entry)
{
	static const char *const firsts[] = {
		"ioctl 0x74737271 buffer", "ioctl 0x74737271 1", "read 16", "read 4096 at 0", "write \"1\\x0a\"", "write 64 0=0",
		"seek 1 cur", "poll", "mmap 4096",
	};
	struct program program = entry->program;
	int name = name_step(&program, program.focus), offset = outcome.result == outcome.descriptor ? -1 : 0;
	char text[32];

	while (offset >= 0 && offset < KEPT_BYTES && outcome.given[offset / 4] != (uint32_t)outcome.descriptor)
		offset += 4;
	if (!name || offset == KEPT_BYTES || !is_first_time(mix(operation_in_focus(&program), 'd')))
		return;
	add_result(entry, offset, false);
	sprintf(text, offset < 0 ? "use $%s" : "use $%s@%d", names[name], offset);
	program.steps[program.focus] = lasting(program.steps[program.focus]->text);
	program.count = program.focus + 1;
	if (!insert(&program, program.count, lasting(text)))
		return;
	for (int i = 0; i < COUNT_OF(firsts); i++) {
		struct program first = program;

		if (insert(&first, first.count, lasting(firsts[i])))
			try_seed(&first);
	}
}

void note_results(struct entry *entry)
{
	const struct step *step = entry->program.steps[entry->program.focus];
	int found = 0;

	if (!(step->verb->traits & GIVES) || step->times || !execute(&entry->program, (struct knob){ WHOLE }, 0, true) ||
	    outcome.result < 0)
		return;
	if (outcome.descriptor)
		return use_descriptor(entry);
	if (outcome.result > 0 && is_call(step, do_ioctl))
		add_result(entry, -1, false);
	for (int word = 0; word < KEPT_BYTES / 4 && found < RESULTS_OF_ONE_CALL; word++) {
		if (!is_given(step, word) || is_pointer(step, word))
			continue;
		found++;
		add_result(entry, form_has(step, 'a') ? word : 4 * word, false);
		if (!form_has(step, 'a') && word % 2 == 0 && is_given(step, word + 1))
			results[result_count - 1].wide |= results[result_count - 1].entry == entry;
	}
}

static bool run(const struct program *program, struct knob knob)
{
	uint64_t hash = 0;

	for (int i = 0; i < program->count; i++)
		hash = mix(hash, program->steps[i]->hash);
	return is_first_time(hash) && execute(program, knob, 0, false);
}

/* Such a program is kept even where a number that happened to be valid has reached the same code. */
static void run_with_result(const struct program *program, struct knob knob, int index)
{
	int before = entry_count;
	bool ran = run(program, knob);

	if (ran && is_worth_reloading()) {
		new_epoch();
		execute(program, knob, 0, false);
	}
	if (ran && outcome.result >= 0 && entry_count == before &&
	    is_first_time(mix(operation_in_focus(program), 'k' + 256 * (knob_hash(knob) * MOST_RESULTS + index))))
		admit(program, 0, knob.kind, true, 0);
}

/* For a knob in which the call does not take just anything. */
void pass_results(struct entry *entry, struct knob knob)
{
	const struct step *step = entry->program.steps[entry->program.focus];

	for (int i = 0; i < 2 * result_count; i++) {
		const struct result *result = &results[i / 2];
		struct program program = result->entry->program;
		uint64_t giver = operation_in_focus(&program);
		bool wide = i % 2;
		int name, earlier = entry->program.focus;

		if (wide && !result->wide)
			continue;
		/* The program may have such a call already. */
		while (earlier-- && operation_of(opener_of(&entry->program, earlier), entry->program.steps[earlier]) != giver)
			continue;
		if (earlier >= 0)
			program = entry->program;
		name = name_step(&program, earlier >= 0 ? earlier : program.focus);
		if (earlier < 0 && (program.count + entry->program.count > LONG_PROGRAM || !append_program(&program, &entry->program)))
			continue;
		if (!(program.steps[program.focus] = with_result(step, knob, name, result->offset, wide)))
			continue;
		run_with_result(&program, knob, i / 2);
		/* A call may take two of a kind, and refuse both at once. */
		knob.offset += 4;
		if (knob.kind == WORD && !wide && outcome.result < 0 &&
		    (program.steps[program.focus] = with_result(program.steps[program.focus], knob, name, result->offset, false)))
			run_with_result(&program, knob, i / 2);
		knob.offset -= 4;
	}
}

static bool is_device(const struct step *open)
{
	return open->head ? open->verb->cost <= CHEAP : !strncmp(open->name, "/dev/", strlen("/dev/"));
}

/* A call may only store a bad value, for another to trip over. */
void follow_up(struct entry *entry, const struct step *step, struct knob knob)
{
	struct program program = entry->program;
	uint64_t own = operation_in_focus(&program), added[LONGEST_TAIL];
	uint64_t file = opener_of(&program, program.focus)->identity;
	int focus = program.focus, count = 0;

	if (!step || step->verb->traits & ASKS || !is_first_time(mix(mix(own, knob_hash(knob)), value_at(step, knob) + 'f')))
		return;
	program.steps[focus] = step;
	for (int pass = 0; pass < 2; pass++) {
		for (const struct sample *sample = samples; sample < samples + sample_count && count < LONGEST_TAIL; sample++) {
			bool wanted = pass ? is_device(sample->open) && sample->open->identity != file && count < LONGEST_TAIL / 2 :
					     sample->open->identity == file;

			for (int i = 0; i < count; i++)
				wanted &= added[i] != sample->operation;
			if (!wanted || !sample->succeeds || sample->operation == own || is_banned(sample->operation, WHOLE))
				continue;
			added[count++] = sample->operation;
			append_sample(&program, sample);
			if (!is_whole(&program))
				program.count--;
		}
	}
	program.focus = focus;
	run(&program, knob);
}

/* Puts each kind of call before or after the step in focus. */
static void try_neighbours(const struct entry *entry, bool before)
{
	int focus = entry->program.focus, here = 0, elsewhere = 0;
	const struct step *open = opener_of(&entry->program, focus);
	uint64_t file = open->identity;
	bool costly = open->verb->cost > CHEAP;

	for (int i = 0; i < sample_count && spent < budget + budget / 4; i++) {
		const struct sample *sample = &samples[i];
		struct program program = entry->program;

		if (before && (!sample->succeeds || sample->step->verb->traits & ASKS))
			continue;
		if (sample->open->identity == file ? here++ >= (costly ? MOST_COSTLY_FOLLOWERS : MOST_FOLLOWERS) :
		    costly || sample->open->verb->cost > CHEAP || (!before && !is_device(sample->open)) || elsewhere++ >= MOST_FOLLOWERS_ELSEWHERE)
			continue;
		if (epoch_is_over())
			new_epoch();
		if (insert_sample(&program, before ? focus : program.count, sample) && run(&program, (struct knob){ ORDER }) &&
		    is_worth_reloading() && !entry->worn) {
			new_epoch();
			execute(&program, (struct knob){ ORDER }, 0, false);
		}
	}
}

/* Where a call reads from a device, what that answers is an input too. */
static void try_answers(const struct entry *entry)
{
	struct program program = entry->program;
	const struct step *step = program.steps[program.focus];
	char text[32];

	program.count = program.focus + 1;
	if (!has_devices() || is_call(step, do_answered) || is_call(step, do_report) || is_call(step, do_device) ||
	    (!entry->goal && entry->knob != WHOLE) || !is_first_time(mix(operation_in_focus(&program), 'a' + 256 * entry->goal)) ||
	    !insert(&program, program.count, lasting(FIRST_ANSWER)))
		return;
	program.focus = program.count - 1;
	if (!execute(&program, (struct knob){ WHOLE }, 0, false) || outcome.result <= 0)
		return;
	sprintf(text, "answered %d", (int)(outcome.result + 3) / 4 * 4);
	program.steps[program.focus] = lasting(text);
	admit(&program, 0, WHOLE, true, 0);
}

void try_orders(struct entry *entry, bool failable)
{
	static const struct step *failing;
	struct program program = entry->program;
	const struct step *step = program.steps[program.focus];
	int focus = program.focus;
	struct step *repeated;

	failing = failing ?: lasting("failing");
	if (failable && !step->times && (!focus || program.steps[focus - 1]->verb->call) && insert(&program, focus, failing)) {
		program.focus++;
		run(&program, (struct knob){ FAILING });
	}
	program = entry->program;
	if (step->times || program.count >= LONG_PROGRAM || step->verb->operand == NAME)
		return;
	try_answers(entry);
	if (insert(&program, focus + 1, step))
		run(&program, (struct knob){ ORDER });
	/* Such a program gets its turn by chance. */
	if (opener_of(&program, focus)->verb->cost > CHEAP && !entry->goal)
		return;
	if ((entry->goal || entry->succeeds) && focus && opener_of(&program, focus) != step && entry->program.steps[focus - 1]->verb->call)
		try_neighbours(entry, true);
	if (!entry->succeeds || step->verb->traits & ASKS)
		return;
	try_neighbours(entry, false);

	program = entry->program;
	if (!(step->verb->traits & GIVES || is_call(step, do_write)) || !entry->goal || entry->work > 20 + 2 * step->verb->cost + opener_of(&program, focus)->verb->cost ||
	    !is_first_time(mix(operation_in_focus(&program), 't' + 256 * failable)))
		return;
	repeated = draft_of(step);
	repeated->times = REPEATS;
	program.steps[focus] = printed(repeated);
	/* If it ended early, something is full. */
	if (run(&program, (struct knob){ TIMES }) && outcome.result < 0)
		end_epoch_soon();
}
