// SPDX-License-Identifier: MIT
/* Finds where it is worth holding a party: next to memory that the other uses too, with no lock that both hold. */
#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "race.h"

#define WORD(address) ((address) >> 3)
#define SLOTS (4 * MOST_EVENTS)
#define MOST_RANGES 64
#define MOST_PRINTED 48
#define RANKS 3

/* How a party has used some memory, and the locks that it held at all such times. */
struct use {
	uint64_t start, end;
	uint32_t era, locks, locks_of_writes;
	bool written, interrupts;
};

static struct use words[SLOTS], ranges[MOST_RANGES];
static uint32_t era;
static int range_count;

static bool touches(const struct event *event)
{
	return event->size && event->deed != PASSES;
}

static bool changes(const struct event *event)
{
	return event->deed >= READS_ONCE;
}

static struct use *slot_of(uint64_t word)
{
	uint32_t slot = word * 0x9e3779b97f4a7c15 >> 40;

	while (words[slot % SLOTS].era == era && words[slot % SLOTS].start != word)
		slot++;
	return &words[slot % SLOTS];
}

static void index_uses(const struct trace *trace)
{
	era++;
	range_count = 0;
	for (const struct event *event = trace->events; event < trace->events + trace->count; event++) {
		uint64_t start = WORD(event->address), end = WORD(event->address + event->size - 1);
		bool wide = end > start && range_count < MOST_RANGES;
		struct use *use = wide ? &ranges[range_count] : slot_of(start);

		if (!touches(event))
			continue;
		range_count += wide;
		if (use->era != era)
			*use = (struct use){ start, wide ? end : start, era, ~0u, ~0u };
		use->locks &= event->locks;
		use->locks_of_writes &= changes(event) ? event->locks : ~0u;
		use->written |= changes(event);
		use->interrupts |= event->context >= IN_SOFTIRQ;
	}
}

enum sharing { UNSHARED, GUARDED, OPEN, WITH_INTERRUPT };

static enum sharing against(const struct event *event, const struct use *use)
{
	if (use->era != era || WORD(event->address) > use->end || WORD(event->address + event->size - 1) < use->start ||
	    !(changes(event) || use->written))
		return UNSHARED;
	if (event->locks & (changes(event) ? use->locks : use->locks_of_writes))
		return GUARDED;
	return use->interrupts && event->context < IN_SOFTIRQ ? WITH_INTERRUPT : OPEN;
}

static enum sharing sharing_of(const struct event *event)
{
	uint64_t start = WORD(event->address), end = WORD(event->address + event->size - 1);
	enum sharing most = UNSHARED, each;

	for (int i = 0; i < range_count && touches(event); i++)
		most = (each = against(event, &ranges[i])) > most ? each : most;
	for (uint64_t word = start; word <= end && word - start < SLOTS && touches(event); word++)
		most = (each = against(event, slot_of(word))) > most ? each : most;
	return most;
}

static bool does(const struct trace *trace, enum deed deed)
{
	for (int i = 0; i < trace->count; i++)
		if (trace->events[i].deed == deed)
			return true;
	return false;
}

static bool tears_down(struct steps side)
{
	return has_step(side, do_rmmod) || has_step(side, do_unbind) || has_step(side, do_unplug) || has_step(side, do_suspend);
}

/*
 * An address means the same only within one order. So what the other does when it comes first is
 * known by the places in this party's code that met it then.
 */
static void find_sharing(struct trace traces[2][2], int party, uint8_t *sharings)
{
	const struct trace *first = &traces[party][party], *second = &traces[!party][party];
	uint8_t *marks = marks_of(hooks);

	index_uses(&traces[party][!party]);
	for (int i = 0; i < first->count; i++)
		if ((sharings[i] = sharing_of(&first->events[i])))
			marks[first->events[i].place] |= IS_SHARED;
	index_uses(&traces[!party][!party]);
	for (int i = 0; i < second->count; i++) {
		enum sharing sharing = sharing_of(&second->events[i]);

		if (sharing)
			marks[second->events[i].place] |= IS_SHARED;
		for (int j = 0; j < first->count && sharing; j++)
			if (first->events[j].place == second->events[i].place && sharings[j] < sharing)
				sharings[j] = sharing;
	}
}

/* Gives each event of the party, as it runs when it comes first, the rank of the point before it. */
static void rank_events(struct trace traces[2][2], const struct steps sides[2], int party, bool thorough, uint8_t *ranks)
{
	static uint8_t sharings[MOST_EVENTS];
	const struct trace *own = &traces[party][party], *other = &traces[!party][!party];
	/* What the kernel frees for a module is not seen, and under KASAN no access is. */
	bool ending = tears_down(sides[!party]), blind = thorough || ending || !does(own, READS);
	bool frees = does(other, FREES) || does(&traces[party][!party], FREES), begun = false, guarded = false;

	find_sharing(traces, party, sharings);
	memset(ranks, blind ? 2 : RANKS, MOST_EVENTS + 1);
	for (int i = 0; i < own->count; i++) {
		const struct event *event = &own->events[i], *last = i ? event - 1 : NULL;

		if (ending && (!last || last->context != event->context))
			ranks[i] = 0;
		/* A pointer that was read under a lock may be used after it. */
		if (frees && guarded && last->locks & ~event->locks && ranks[i] > 1)
			ranks[i] = 1;
		guarded = (guarded && event->locks) || sharings[i] == GUARDED;
		if (sharings[i] < OPEN)
			continue;
		/* To hold it before the first of them is to let the other go first. */
		if (begun)
			ranks[i] = 0;
		if (event->deed != TAKES || sharings[i] == WITH_INTERRUPT)
			ranks[i + 1] = 0;
		begun = true;
	}
}

/* A suspend freezes each task between two of its system calls. A driver may mask its device's interrupt in a register. */
static bool can_be_held(const struct steps sides[2], int party, const struct event *event)
{
	if (has_step(sides[party], do_suspend) || (tears_down(sides[party]) && has_step(sides[!party], do_interrupt)))
		return false;
	return event->context != IN_CALL || !has_step(sides[!party], do_suspend);
}

/* The best come first, and the parties take turns. Gives their number. */
int choose_points(struct trace traces[2][2], const struct steps sides[2], bool thorough, struct point *points)
{
	static uint8_t ranks[2][MOST_EVENTS + 1];
	uint32_t most_turns = thorough ? 4 : 2;
	int count = 0;

	memset(marks_of(hooks), 0, hooks->places);
	for (int party = 0; party < 2; party++) {
		if (!traces[0][party].count && !traces[1][party].count)
			return 0;
		rank_events(traces, sides, party, thorough, ranks[party]);
	}
	for (int rank = 0; rank < RANKS; rank++) {
		for (int next[2] = {}, party = 0; next[0] < traces[0][0].count || next[1] < traces[1][1].count; party = !party) {
			const struct trace *own = &traces[party][party];
			const struct event *event;
			uint32_t nth = 0;

			while (next[party] < own->count && ranks[party][next[party]] != rank)
				next[party]++;
			if (next[party] == own->count)
				continue;
			event = &own->events[next[party]++];
			for (const struct event *each = own->events; each <= event && nth <= most_turns; each++)
				nth += each->place == event->place;
			if (nth <= most_turns && count < MOST_POINTS && can_be_held(sides, party, event))
				points[count++] = (struct point){ party, event->place, nth, event->context, rank, event->atomic };
		}
	}
	return count;
}

static bool is_data(const struct event *event)
{
	return touches(event) && event->deed != TAKES;
}

static void print_variables(const struct trace *trace, bool changed)
{
	int count = 0;

	era++;
	for (const struct event *event = trace->events; event < trace->events + trace->count; event++) {
		struct use *use = slot_of(WORD(event->address));

		if (!is_data(event) || !event->lasting || changes(event) != changed || use->era == era || count == MOST_PRINTED)
			continue;
		*use = (struct use){ .start = WORD(event->address), .era = era };
		printf("%s%u", count++ ? "," : "", (uint32_t)use->start);
	}
}

/* Of the first party, for harness/executor/run.ts. */
void print_footprint(struct trace traces[2][2])
{
	const struct trace *first = &traces[0][0], *again = &traces[1][0];
	int heap[2] = {}, nested = 0, elsewhere = 0;
	bool steady = first->count == again->count;

	for (int i = 0; i < first->count; i++) {
		const struct event *event = &first->events[i];

		heap[changes(event)] += is_data(event) && !event->lasting;
		nested += event->deed == TAKES && event->locks;
		elsewhere += event->context != IN_CALL;
		steady &= event->place == again->events[i].place;
	}
	printf("\"events\":%d,\"steady\":%d,\"failed\":%d,\"blocks\":%d,\"starts\":%d,\"frees\":%d,\"nested\":%d,\"elsewhere\":%d,"
	       "\"heapReads\":%d,\"heapWrites\":%d,\"reads\":[", first->count, steady, !!first->error, first->error == EINTR,
	       does(first, STARTS), does(first, FREES), nested, elsewhere, heap[0], heap[1]);
	print_variables(first, false);
	fputs("],\"writes\":[", stdout);
	print_variables(first, true);
	putchar(']');
}
