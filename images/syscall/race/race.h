/* SPDX-License-Identifier: MIT */
/*
 * The steps `race`, `against` and `then`. Two parties first run one after the other, both ways round, which shows what
 * they share. Then each is held at every point that matters while the other runs. images/hooks/race.c does the holding.
 */
#ifndef RACE_H
#define RACE_H

#include "../syscall.h"

#define MOST_POINTS 512

struct steps {
	const struct step *first;
	int count;
};

/* What a party has done in one order. */
struct trace {
	struct event events[MOST_EVENTS];
	int count;
	/* Of the last of its calls that has failed. */
	int error;
	uint32_t microseconds;
};

/* The nth time that a party comes to a place. */
struct point {
	int party;
	uint32_t place, nth, context;
	/* Those with 0 lie next to something that is shared. The others are only likely to matter. */
	int rank;
	bool atomic;
};

/* points.c. `traces` is by the party that began, and then by party. */
int choose_points(struct trace traces[2][2], const struct steps sides[2], bool thorough, struct point *points);
void print_footprint(struct trace traces[2][2]);

/* race.c */
bool has_step(struct steps steps, int64_t (*call)(const struct step *));

/* steps.c */
void exec_shell(const char *command, bool silent) __attribute__((noreturn));

/* commands.c */
void note_trouble(const char *format, ...) __attribute__((format(printf, 1, 2)));
void check_parties(int seen, int left);
void print_story(void);

#endif
