// SPDX-License-Identifier: MIT
/*
 * With -b: tells calls that are slow from a guest that hangs. The host hears once a second
 * that calls still return, and a sequence that has used up its time is cut short.
 */
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "syscall.h"

/* For each sequence; 0 where there is no limit. */
static int budget;

/* In seconds. Only the watcher reads the clock, which would be a system call between any two steps. */
static struct {
	volatile time_t now, told, began;
	/* The first step that there was no time for. */
	const struct step *volatile cut;
} *pace;

void pace_tick(void)
{
	struct timespec now;

	if (budget && !clock_gettime(CLOCK_MONOTONIC, &now))
		pace->now = now.tv_sec;
}

void pace_start(int seconds)
{
	pace = map_shared(sizeof(*pace));
	budget = seconds;
	pace_tick();
	pace->told = pace->began = pace->now;
}

bool pace_allows(const struct step *step)
{
	if (!budget)
		return true;
	if (pace->told != pace->now) {
		pace->told = pace->now;
		puts("{\"busy\":true}");
	}
	if (!pace->cut && pace->now - pace->began > budget)
		pace->cut = step;
	return !pace->cut;
}

void pace_end_sequence(void)
{
	if (!budget)
		return;
	pace->began = pace->now;
	if (!pace->cut)
		return;
	report(CUT_SHORT, pace->cut, "and the calls after it were left out, as those before them took over %d s", budget);
	exit(FOUND);
}
