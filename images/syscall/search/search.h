/* SPDX-License-Identifier: MIT */
/*
 * The guided search. It keeps the programs that reach new code, and varies them
 * with what the module compared their arguments with. It only makes programs:
 * the host runs again whatever looks like a finding, and judges it.
 */
#ifndef SEARCH_H
#define SEARCH_H

#include "../syscall.h"

#define MOST_STEPS 40
/* A program of this length is not made longer. */
#define LONG_PROGRAM 20
#define MOST_KNOBS 160
#define MOST_TEXT 4200
/* An opening step that costs more than this is not put into the programs of other files. */
#define CHEAP 20
/* Each byte differs and is a letter, so that any part of it is known again in a comparison. */
#define COLOUR 0x74737271
#define COUNT_OF(array) ((int)(sizeof(array) / sizeof(*(array))))

/* Steps are never changed once they are in a program, so programs share them. */
struct program {
	int count;
	/* The step that was varied last, or that reached new code. */
	int focus;
	const struct step *steps[MOST_STEPS];
};

/* What can be varied in a step. ORDER, FAILING and TIMES vary the program around it. */
struct knob {
	enum { WHOLE, AMOUNT_KNOB, ARGUMENT, AT, WORD, TEXT, NUMBER_IN_TEXT, TEXT_LENGTH, ORDER, FAILING, TIMES, OPERAND } kind;
	/* Of a word or a text: which field. A negative offset is the step's own text. Of an operand: which. */
	uint64_t within;
	int offset;
	/* Of a number: where it stands in the text. */
	int start, length;
};

struct entry {
	struct program program;
	/* A place that it was the first to reach, or 0 where it only did something new with old ones. */
	uint32_t goal;
	/* What was varied to make it. */
	int knob;
	bool explored, succeeds;
	uint64_t work;
	/* An earlier step of it fails even just after a reload. */
	bool worn;
};

/* A step that did something, and the one that opens its file. */
struct sample {
	const struct step *open, *step;
	uint64_t operation;
	bool succeeds;
};

/* What the step in focus did in the latest run. */
struct outcome {
	int64_t result;
	int error;
	/* The same for runs that took the same blocks. */
	uint64_t path;
	bool failable, reached_goal;
	/* The step that was to open its file, with a form, has failed. */
	bool unopened;
	/* The descriptor that it has made, or 0. */
	int descriptor;
	/* An earlier step has failed that used to work, perhaps because earlier programs have filled a table. */
	bool worn;
	int compared_count, word_count, copy_count;
	struct compared compared[MOST_COMPARED];
	struct compared_text words[MOST_WORDS];
	struct user_copy copies[MOST_COPIES];
	int area_count;
	struct area areas[MOST_AREAS];
	uint32_t given[KEPT_BYTES / 4];
};

/* A reason to keep a program that has reached no new code. Each hash serves once for an operation. */
struct excuse {
	bool (*holds)(const struct outcome *base);
	const struct outcome *base;
	uint64_t hash;
	int knob;
};

/* What the searching task shares with the one that watches it. */
struct progress {
	volatile uint64_t calls;
	/* It has run all the programs that it was given. */
	volatile bool started, unloading;
};

/* How the searching task ends. */
enum { FINISHED = 0, FAULTED = 10, RELOCKED, SPENT };

/* job.c */
extern struct progress *progress;
extern uint64_t budget, patience_in_calls;
extern bool blind;
void say(const char *word, const struct entry *entry);
void reload_modules(void);
void try_seed(const struct program *program);

/* execute.c */
extern struct outcome outcome;
extern uint64_t spent, last_news;
void execute_start(void);
bool execute(const struct program *program, struct knob knob, uint32_t goal, bool observing);
bool was_given(uint64_t value);
bool is_worth_reloading(void);
bool epoch_is_over(void);
bool epoch_is_fresh(void);
void end_epoch_soon(void);
void new_epoch(void);

/* corpus.c */
extern struct entry *entries[];
extern struct sample samples[];
extern int entry_count, sample_count;
struct entry *admit(const struct program *program, uint32_t goal, int knob, bool succeeds, uint64_t work);
const struct step *opener_of(const struct program *program, int index);
uint64_t operation_of(const struct step *open, const struct step *step);
uint64_t mix(uint64_t hash, uint64_t value);
bool is_first_time(uint64_t hash);
uint64_t knob_hash(struct knob knob);
void ban(uint64_t operation, uint64_t knob);
bool is_banned(uint64_t operation, uint64_t knob);

/* draft.c */
struct step *draft_of(const struct step *step);
const struct step *lasting(const char *text);
const struct step *printed(struct step *step);
char *scratch(size_t size);
bool is_call(const struct step *step, int64_t (*call)(const struct step *));
bool opens(const struct step *step);
bool insert(struct program *program, int index, const struct step *step);
bool append_sample(struct program *program, const struct sample *sample);
bool insert_sample(struct program *program, int index, const struct sample *sample);
bool append_program(struct program *program, const struct program *more);
int name_step(struct program *program, int index);
bool is_whole(const struct program *program);

/* knobs.c */
int knobs_of(const struct step *step, struct knob *knobs);
bool is_command(const struct step *step, struct knob knob);
bool is_size(const struct step *step, struct knob knob);
const struct step *without_field(const struct step *step, int index);
uint64_t value_at(const struct step *step, struct knob knob);
uint32_t word_after(const struct step *step, struct knob knob);
const struct step *with_value(const struct step *step, struct knob knob, uint64_t value, bool wide);
const struct step *with_result(const struct step *step, struct knob knob, int name, int offset, bool wide);
const struct step *with_pointer(const struct step *step, struct knob knob, bool zeroed);
const struct step *with_text(const struct step *step, struct knob knob, int start, int length, const char *text, int size);
const char *text_at(const struct step *step, struct knob knob, int *size);
void learn_shape(const struct step *step);

/* explore.c */
bool try_step(struct entry *entry, const struct step *step, struct knob knob);
void try_keeping(struct entry *entry, const struct step *step, struct knob knob, struct excuse excuse);
void explore(struct entry *entry);

/* hints.c */
void follow_numbers(struct entry *entry, const struct step *step, struct knob knob, const struct outcome *seen, uint64_t tried);
void follow_words(struct entry *entry, const struct step *step, struct knob knob, const struct outcome *seen);
void follow_characters(struct entry *entry, const struct step *step, struct knob knob, const struct outcome *seen);

/* orders.c */
void note_results(struct entry *entry);
void pass_results(struct entry *entry, struct knob knob);
void follow_up(struct entry *entry, const struct step *step, struct knob knob);
void try_orders(struct entry *entry, bool failable);

/* chance.c */
void chance_seed(uint64_t seed);
void chance_learn(const struct outcome *seen);
void vary_by_chance(void);

#endif
