// SPDX-License-Identifier: MIT
/* Runs the orders of a race. This task is the first party, and one that shares its files is the second. */
#include <errno.h>
#include <fcntl.h>
#include <linux/futex.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "race.h"

/* A party is held for so many times as long as the other takes by itself, and for some more microseconds. */
#define PATIENCE_TIMES 3
#define LEAST_PATIENCE 10000
#define MOST_PATIENCE 3000000
/* After so many holds that the other could not get past, the rest would be no better. */
#define MOST_FUTILE 3
/* Under `kmodrig check`, which takes a longer silence for a hang. */
#define MOST_MICROSECONDS 10000000

#define race (hooks->race)

/* What the first party asks of the second. */
static struct errand {
	volatile enum { IDLE, TAKE_PART, TIDY } task;
	struct steps steps;
	/* By party. */
	struct {
		uint32_t microseconds;
		int error;
	} outcomes[2];
} *errand;

/* Orders with a hold: those that were run, those that were too many, and those that need a second CPU. */
struct tally {
	int orders, left, atomic;
	uint32_t began;
};

/* A bit for each party that has run any of the modules' code. */
static int parties_seen;
static struct steps before, sides[2], after;
static int flags;
static pid_t partner;
static cpu_set_t all_cpus;
/* On one CPU, nothing depends on how a busy host shares its cores out. */
static enum placing { UNPLACED, TOGETHER, APART, SWAPPED } placing;

bool has_step(struct steps steps, int64_t (*call)(const struct step *))
{
	for (int i = 0; i < steps.count; i++)
		if (steps.first[i].verb->call == call)
			return true;
	return false;
}

static int find(const struct step *steps, int count, const char *verb)
{
	int index = 0;

	while (index < count && strcmp(steps[index].verb->name, verb))
		index++;
	return index;
}

static uint32_t microseconds(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1000000 + now.tv_nsec / 1000;
}

static void take_part(int party, struct steps steps)
{
	uint32_t began;

	self->last_error = 0;
	hooks_command(RACE_AWAIT_TURN, party);
	began = microseconds();
	run_steps(steps.first, steps.count);
	errand->outcomes[party].microseconds = microseconds() - began;
	errand->outcomes[party].error = self->last_error;
	hooks_command(RACE_END_TURN, party);
}

static void set_task(int task)
{
	errand->task = task;
	syscall(SYS_futex, &errand->task, FUTEX_WAKE, 1, NULL, NULL, 0);
}

static void __attribute__((noreturn)) serve_errands(void)
{
	self = &workers[1];
	self->looping = true;
	setpgid(0, 0);
	buffers_map();
	devices_forget();
	for (;; self->calls++) {
		syscall(SYS_futex, &errand->task, FUTEX_WAIT, IDLE, NULL, NULL, 0);
		if (errand->task == IDLE)
			continue;
		if (errand->task == TAKE_PART)
			take_part(1, errand->steps);
		else
			start_afresh();
		self->step = NULL;
		set_task(IDLE);
	}
}

static void await_partner(void)
{
	struct timespec pause = { 0, 10000000 };
	int task, status;

	while ((task = errand->task) != IDLE) {
		self->calls++;
		if (!syscall(SYS_futex, &errand->task, FUTEX_WAIT, task, &pause, NULL, 0) || waitpid(partner, &status, WNOHANG) <= 0)
			continue;
		if (WIFSIGNALED(status))
			report(CUT_SHORT, workers[1].step, "was killed in the second task, whose later steps were not run");
		exit(WIFEXITED(status) ? WEXITSTATUS(status) : FOUND);
	}
}

static void start_partner(void)
{
	errand = errand ?: map_shared(sizeof(*errand));
	sched_getaffinity(0, sizeof(all_cpus), &all_cpus);
	placing = UNPLACED;
	setpgid(0, 0);
	partner = syscall(SYS_clone, CLONE_FILES | SIGCHLD, 0, 0, 0, 0);
	if (!partner)
		serve_errands();
	setpgid(partner, partner);
	workers[1].pid = partner;
}

void races_end(void)
{
	if (!partner)
		return;
	kill(partner, SIGKILL);
	while (waitpid(partner, NULL, 0) < 0 && errno == EINTR)
		self->calls++;
	workers[1].pid = partner = 0;
	sched_setaffinity(0, sizeof(all_cpus), &all_cpus);
}

/* By its last step that does something of its own. */
static void name_party(int party)
{
	const struct step *step = sides[party].first + sides[party].count - 1;

	while (step > sides[party].first && step->verb->call == do_fire)
		step--;
	snprintf(race.parties[party].name, NAME_BYTES, "%s",
		 !sides[party].count ? "" : step->verb->call == do_sh ? step->data : step->text);
}

static bool leaves_something(struct steps side)
{
	for (int i = 0; i < side.count; i++)
		if (side.first[i].verb->traits & (OPENS | GIVES) || side.first[i].verb->call == do_mmap)
			return true;
	return has_step(side, do_unplug) || has_step(side, do_accept);
}

static int cpu_of(int party)
{
	return placing == TOGETHER ? 0 : party ^ (placing == SWAPPED);
}

/* Each of `stops` may be NULL. Gives whether the race can go on. */
static bool run_order(int first, const struct point *stops[2], struct trace traces[2][2], enum placing wanted)
{
	if (placing != wanted) {
		placing = wanted;
		pin_to(0, cpu_of(0));
		pin_to(partner, cpu_of(1));
	}
	run_steps(before.first, before.count);
	for (int party = 0; party < 2; party++) {
		uint64_t alone = traces[0][!party].microseconds, later = traces[1][!party].microseconds;
		uint64_t patience = LEAST_PATIENCE + PATIENCE_TIMES * (alone > later ? alone : later);

		race.parties[party] = (struct party){
			.group = party ? partner : getpgrp(),
			.cpu = cpu_of(party),
			.stop_place = stops[party] ? stops[party]->place : 0,
			.stop_nth = stops[party] ? stops[party]->nth : 0,
			.patience = patience < MOST_PATIENCE ? patience : MOST_PATIENCE,
		};
		name_party(party);
	}
	race.first = first;
	workers[1].state = self->state;
	errand->steps = sides[1];
	set_task(TAKE_PART);
	take_part(0, sides[0]);
	await_partner();
	hooks_command(RACE_DRAIN, 0);
	run_steps(after.first, after.count);
	start_afresh();
	self->looping = true;
	if (leaves_something(sides[1])) {
		set_task(TIDY);
		await_partner();
	}
	return !has_faulted();
}

static bool run_in_turn(int first, struct trace traces[2][2])
{
	bool sound;

	race.logging = true;
	sound = run_order(first, (const struct point *[2]){}, traces, TOGETHER);
	race.logging = false;
	for (int party = 0; party < 2; party++) {
		struct trace *trace = &traces[first][party];

		trace->count = race.parties[party].event_count < MOST_EVENTS ? race.parties[party].event_count : MOST_EVENTS;
		trace->microseconds = errand->outcomes[party].microseconds;
		trace->error = errand->outcomes[party].error;
		memcpy(trace->events, race.events[party], trace->count * sizeof(*trace->events));
		parties_seen |= !!trace->count << party;
	}
	return sound;
}

static bool run_held(const struct point *one, const struct point *two, struct trace traces[2][2])
{
	const struct point *stops[2];

	stops[one->party] = one;
	stops[!one->party] = two;
	/* An interrupt may always come on one CPU. */
	for (enum placing each = one->atomic || (two && two->atomic) ? APART : TOGETHER; each <= SWAPPED; each++) {
		if (!run_order(one->party, stops, traces, each))
			return false;
		if (race.parties[one->party].hold != MISPLACED || !(flags & PARALLEL))
			break;
	}
	return true;
}

/* Whether the order is to be run. */
static bool admit(struct tally *tally, int most, bool atomic, bool vital)
{
	if (atomic && !(flags & PARALLEL))
		tally->atomic++;
	else if (tally->orders == most || (recording && microseconds() - tally->began > MOST_MICROSECONDS))
		tally->left += vital;
	else
		return ++tally->orders;
	return false;
}

static void run_orders(int most, struct trace traces[2][2], struct tally *tally)
{
	static struct point points[MOST_POINTS];
	const struct point *end = points + choose_points(traces, sides, flags & TWICE, points);
	int futile[2][IN_HARDIRQ + 1] = {};

	for (const struct point *point = points; point < end; point++) {
		int *in_vain = &futile[point->party][point->context];

		if (*in_vain == MOST_FUTILE || !admit(tally, most, point->atomic, !point->rank))
			continue;
		if (!run_held(point, NULL, traces))
			return;
		if (race.parties[point->party].hold == OUTWAITED || !race.parties[!point->party].event_count)
			*in_vain += !race.alone;
	}
	for (const struct point *one = points; flags & TWICE && one < end && !one->rank; one++)
		for (const struct point *two = points; two < end && !two->rank; two++)
			if (one->party != two->party && futile[one->party][one->context] < MOST_FUTILE &&
			    admit(tally, most, one->atomic || two->atomic, true) && !run_held(one, two, traces))
				return;
}

bool is_race(const struct step *steps, int count)
{
	return find(steps, count, "race") < count;
}

/* Refuses steps that are out of order. */
void races_check(const struct step *steps, int count)
{
	static const char *const order[] = { "race", "against", "then" };
	int seen = 0;
	bool looping = false;

	for (const struct step *step = steps; step < steps + count; step++) {
		const char *verb = step->verb->name, *wrong = NULL;

		if (!strcmp(verb, "next"))
			seen = looping = 0;
		looping |= !strcmp(verb, "repeat") || !strcmp(verb, "together");
		for (int i = 0; i < 3; i++)
			if (!strcmp(verb, order[i]) && seen++ != i)
				wrong = "a race is one 'race', one 'against' and at most one 'then', in that order";
		if (seen && looping)
			wrong = "a race cannot have 'repeat' or 'together'";
		if (!wrong && seen == 1 && (step + 1 == steps + count || !strcmp(step[1].verb->name, "next")))
			wrong = "a race needs an 'against'";
		if (wrong) {
			fprintf(stderr, "syscall: at '%s': %s\n", step->text, wrong);
			exit(BAD_USAGE);
		}
	}
}

void run_race(const struct step *steps, int count)
{
	static struct trace traces[2][2];
	int start = find(steps, count, "race"), against = find(steps, count, "against"), then = find(steps, count, "then");
	struct tally tally = { .began = microseconds() };
	const struct step *step = steps + start;
	bool loud = !quiet;

	before = (struct steps){ steps, start };
	sides[0] = (struct steps){ step + 1, against - start - 1 };
	sides[1] = (struct steps){ steps + against + 1, then - against - 1 };
	after = (struct steps){ steps + then + 1, then < count ? count - then - 1 : 0 };
	quiet = self->looping = true;
	flags = step->flags;
	if (!hooks || hooks->places == 1 || (flags & PARALLEL && sysconf(_SC_NPROCESSORS_ONLN) < 2)) {
		fprintf(stderr, "syscall: '%s' needs %s; add the setting @races\n", step->text,
			hooks && hooks->places > 1 ? "two CPUs" : "an instrumented module");
		exit(BAD_USAGE);
	}
	if (!partner)
		start_partner();
	memset(race.parties, 0, sizeof(race.parties));
	race.step = step - program;
	race.alone = delaying;
	race.on = true;
	parties_seen = 0;
	note_result(step, 0);
	if (run_in_turn(0, traces) && run_in_turn(1, traces) && sides[1].count)
		run_orders(operand(step, 0), traces, &tally);
	if (locating || has_faulted())
		hooks_print_trail();
	race.on = false;
	quiet = !loud;
	check_parties(parties_seen, tally.left);
	if (loud)
		printf(tally.left + tally.atomic ? "%s: %d orders, and %d more were left out\n" : "%s: %d orders\n", step->text,
		       2 + tally.orders, tally.left + tally.atomic);
	if (!recording)
		return;
	printf("{\"race\":%td,\"orders\":%d,\"left\":%d,\"atomic\":%d,\"met\":%d,", step - program, tally.orders,
	       tally.left, tally.atomic, parties_seen == 3);
	print_footprint(traces);
	puts("}");
}
