// SPDX-License-Identifier: MIT
/* Runs a program, and tells from the hooks whether it did anything new. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "../../agent/agent.h"
#include "search.h"

/* The modules are loaded afresh after so much, since the host may have to run it all again. */
#define EPOCH_CALLS 6000
/* So many blocks count as one more call. */
#define WORK_OF_A_CALL 256
#define CALLS_OF_A_SLEEP 10
#define FAILURES_FOR_A_SUCCESS 3
#define CALLS_OF_A_RELOAD 500
#define OWN_FDS 500
/* What `ioctl` and its like may return as a descriptor. Steps keep theirs above. */
#define LAST_STRAY_FD 199
#define GIVEN_SLOTS 4096
#define GIVEN_WORDS 16
/* A number below this is as likely to be a size or a bound as a handle. */
#define LEAST_COOKIE 0x10000
#define FEWEST_CALLS_TO_WEAR 32

struct outcome outcome;
uint64_t spent, last_news;

/* For each place, a bit for each way in which it has been seen to run. */
static uint8_t *seen;
static uint64_t epoch_began;
static bool epoch_ending;
static int kmsg;
static pid_t own_pid;
static uint32_t given[GIVEN_SLOTS];

/* Of the run in hand. */
static struct {
	int at, focus, news_at;
	uint32_t goal, new_place;
	/* The lowest descriptor that was free before the step in focus. */
	int free_fd;
	bool observing, news_succeeds, strays;
	/* Other tasks have been followed. How often they run a block depends on timing. */
	bool timed;
} run;

void execute_start(void)
{
	int opened = must(open("/dev/kmsg", O_RDONLY | O_NONBLOCK), "/dev/kmsg");

	kmsg = fcntl(opened, F_DUPFD, OWN_FDS);
	close(opened);
	lseek(kmsg, 0, SEEK_END);
	seen = calloc(1, hooks->places);
	hooks->task = own_pid = getpid();
	hooks->hurried = true;
}

/* The module's own messages are dropped, so these words are the kernel's. */
static void look_for_faults(void)
{
	static const char *const signs[] = { "cut here", "BUG", "WARNING", "UBSAN", "=====", "Oops", "Unable to handle" };
	static char record[2048];
	ssize_t size;

	while ((size = read(kmsg, record, sizeof(record) - 1)) > 0) {
		record[size] = '\0';
		for (int i = 0; i < COUNT_OF(signs); i++)
			if (strstr(record, signs[i]))
				exit(FAULTED);
	}
}

static void record(const char *text, size_t size)
{
	if (hooks->history_size + size > HISTORY_BYTES)
		return;
	memcpy(hooks->history + hooks->history_size, text, size);
	hooks->history_size += size;
}

bool epoch_is_over(void)
{
	return epoch_ending || progress->calls - epoch_began >= EPOCH_CALLS || hooks->history_size > HISTORY_BYTES / 4 * 3;
}

bool is_worth_reloading(void)
{
	return outcome.worn && progress->calls - epoch_began > FEWEST_CALLS_TO_WEAR;
}

bool epoch_is_fresh(void)
{
	return progress->calls == epoch_began;
}

void end_epoch_soon(void)
{
	epoch_ending = true;
}

void new_epoch(void)
{
	record("\nunload", strlen("\nunload"));
	hooks->task = NO_TASK;
	hooks->work = 0;
	reload_modules();
	look_for_faults();
	hooks->task = own_pid;
	hooks->history_size = 0;
	epoch_began = progress->calls;
	epoch_ending = false;
	spent += CALLS_OF_A_RELOAD + hooks->work / WORK_OF_A_CALL;
}

static uint8_t ways_of(uint32_t touched, uint8_t hits)
{
	if (touched & COMPARISON)
		return hits & (WAS_EQUAL | WAS_UNEQUAL);
	return hits == 1 || run.timed ? 1 : hits < 4 ? 2 : hits < 16 ? 4 : 8;
}

/* Gives a hash of what the latest call did. */
static uint64_t take_hits(bool succeeded)
{
	uint32_t count = hooks->touched_count;
	uint64_t path = 0;

	run.timed |= hooks->widely & IN_OTHER_TASKS;
	for (uint32_t i = 0; i < count; i++) {
		uint32_t touched = hooks->touched[i], place = touched & ~COMPARISON;
		uint8_t ways = ways_of(touched, hooks->hits[place]);

		hooks->hits[place] = 0;
		path = path * 31 + place * 16 + ways;
		if (place == run.goal)
			outcome.reached_goal = true;
		if (!(ways & ~seen[place]) || blind)
			continue;
		/* The first call that reaches a new block says most of what is new. */
		if (!run.new_place) {
			run.news_at = run.at;
			run.news_succeeds = succeeded;
		}
		if (!seen[place] && !(touched & COMPARISON) && (!run.new_place || run.news_at == run.at))
			run.new_place = place;
		seen[place] |= ways;
	}
	hooks->touched_count = 0;
	return path;
}

static void observe(const struct step *step)
{
	outcome.compared_count = hooks->compared_count;
	outcome.word_count = hooks->word_count;
	outcome.copy_count = hooks->copy_count;
	outcome.area_count = (step->has_buffer || is_call(step, do_message)) && step->place == GOOD ? area_count : 0;
	outcome.descriptor = step->verb->traits & GIVES && fcntl(run.free_fd, F_GETFD) >= 0 ? run.free_fd : 0;
	memcpy(outcome.compared, hooks->compared, outcome.compared_count * sizeof(*outcome.compared));
	memcpy(outcome.words, hooks->words, outcome.word_count * sizeof(*outcome.words));
	memcpy(outcome.copies, hooks->copies, outcome.copy_count * sizeof(*outcome.copies));
	memcpy(outcome.areas, areas, sizeof(areas));
	memset(outcome.given, 0, KEPT_BYTES);
	if (outcome.area_count && step->verb->traits & GIVES)
		memcpy(outcome.given, areas[0].start, KEPT_BYTES);
}

/* Whether a call has lately given this. It is then of no use as a number, since the next load will give another. */
bool was_given(uint64_t value)
{
	return (uint32_t)value >= LEAST_COOKIE && given[mix(0, (uint32_t)value) % GIVEN_SLOTS] == (uint32_t)value;
}

static void note_given(const struct step *step, uint32_t returned)
{
	const uint32_t *words = (uint32_t *)areas[0].start;

	given[mix(0, returned) % GIVEN_SLOTS] = returned;
	for (int i = 0; i < GIVEN_WORDS && step->has_buffer && step->place == GOOD; i++)
		if (words[i] >= LEAST_COOKIE && words[i] != value_at(step, (struct knob){ WORD, 0, 4 * i }))
			given[mix(0, words[i]) % GIVEN_SLOTS] = words[i];
}

/* After each call, also those of `failing` and `times`. */
void search_note_call(const struct step *step, int64_t result, int error)
{
	uint64_t path = take_hits(result >= 0);

	progress->calls++;
	spent += result < 0 && error == EINTR ? CALLS_OF_A_SLEEP : 1;
	spent += result < 0 ? step->verb->cost / FAILURES_FOR_A_SUCCESS : step->verb->cost;
	run.strays |= step->verb->traits & GIVES && result >= 0;
	if (is_call(step, do_ioctl) && result >= 0)
		note_given(step, result);
	if (run.at < run.focus && step->head && step->verb->traits & OPENS)
		outcome.unopened = result < 0;
	if (run.at < run.focus && result < 0 && step->worked && !hooks->fail_in && error != EINTR)
		outcome.worn = true;
	((struct step *)step)->worked |= result >= 0;
	if (hooks->relocked)
		exit(RELOCKED);
	if (run.at == run.focus) {
		outcome.result = result;
		outcome.error = result < 0 ? error : 0;
		outcome.path = path;
		outcome.failable = hooks->failable;
		if (run.observing)
			observe(step);
	}
	hooks->compared_count = hooks->word_count = hooks->copy_count = hooks->failable = 0;
}

static bool is_allowed(const struct program *program, struct knob knob)
{
	const struct step *open = NULL;

	for (int i = 0; i < program->count; i++) {
		const struct step *step = program->steps[i];
		uint64_t operation = operation_of(open = opener_of(program, i), step);

		if (i && !program->steps[i - 1]->verb->call && is_banned(operation, FAILING))
			return false;
		if (is_banned(operation, WHOLE) || (i == program->focus && is_banned(operation, knob_hash(knob))))
			return false;
	}
	return is_whole(program);
}

static void record_head(int focus, uint64_t knob)
{
	char text[32], *at = text + sizeof(text);

	do
		*--at = '0' + knob % 10;
	while (knob /= 10);
	*--at = '\t';
	*--at = '0' + focus % 10;
	*--at = '0' + focus / 10;
	*--at = '\n';
	record(at, text + sizeof(text) - at);
}

static void keep_news(const struct program *program, struct knob knob, uint64_t work)
{
	struct program kept = *program;

	/* What is new at the close may come of any step. */
	if (run.news_at < program->count) {
		kept.count = run.news_at + 1;
		kept.focus = run.news_at;
	}
	admit(&kept, run.new_place, kept.focus == program->focus ? knob.kind : ORDER, run.news_succeeds, work);
	last_news = spent;
}

/* False where it was not run, because it is banned or uses a result that nothing gives. */
bool execute(const struct program *program, struct knob knob, uint32_t goal, bool observing)
{
	uint64_t began = spent;

	if (!is_allowed(program, knob)) {
		spent++;
		return false;
	}
	run = (typeof(run)){ .focus = program->focus, .news_at = -1, .goal = goal ?: UINT32_MAX, .observing = observing };
	outcome.reached_goal = outcome.unopened = outcome.worn = misused = false;
	hooks->work = 0;
	record_head(program->focus, knob_hash(knob));
	for (; run.at < program->count; run.at++) {
		const struct step *step = program->steps[run.at];

		record("\t", 1);
		record(step->text, step->text_size);
		hooks->comparing = observing && run.at == run.focus;
		if (hooks->comparing && step->verb->traits & GIVES)
			close(run.free_fd = dup(STDERR_FILENO));
		if (step->verb->call)
			run_step(step, run.at && !program->steps[run.at - 1]->verb->call);
		if (misused && is_first_time(mix(operation_of(opener_of(program, run.at), step), 'm'))) {
			struct entry suspect = { *program };

			suspect.program.count = run.at + 1;
			suspect.program.focus = run.at;
			say("suspect", &suspect);
		}
		misused = false;
	}
	hooks->comparing = false;
	record("\tnext", strlen("\tnext"));
	progress->calls += files_open();
	start_afresh();
	if (run.strays)
		syscall(SYS_close_range, STDERR_FILENO + 1, LAST_STRAY_FD, 0);
	take_hits(true);
	look_for_faults();
	spent += 1 + hooks->work / WORK_OF_A_CALL;
	if (run.news_at >= 0)
		keep_news(program, knob, spent - began);
	return true;
}
