/* SPDX-License-Identifier: MIT OR GPL-2.0 */
/* What the hooks and the guest's `syscall` share, through an mmap of HOOKS_FILE. */
#ifndef HOOKS_SHARED_H
#define HOOKS_SHARED_H

#include <linux/types.h>

#define HOOKS_FILE "/proc/kmodrig-hooks"

#define NO_TASK (-1)
#define MOST_TOUCHED 4096
#define MOST_COMPARED 384
#define MOST_WORDS 96
#define WORD_BYTES 48
#define MOST_COPIES 32
#define MOST_EVENTS 2048
#define NAME_BYTES 100
#define HISTORY_BYTES (128 * 1024)
/* Marks a place in `touched` as a comparison. Its hits are then the bits below, and not a count. */
#define COMPARISON (1u << 31)
#define WAS_EQUAL 1
#define WAS_UNEQUAL 2

/* Where a module may do the work that a call has caused. */
enum elsewhere { IN_SOFTIRQS = 1, IN_OTHER_TASKS = 2, IN_HARDIRQS = 4 };

struct compared {
	__u64 left, right;
	__u32 place;
	__u8 size;
	/* The left one is a constant of the code. */
	__u8 constant;
};

/* Some text that the module had, and what it looked for in it. */
struct compared_text {
	enum {
		/* Either of the two may be the input. */
		TEXT_EITHER,
		TEXT_FORMAT,
		/* Something to be found within the text. */
		TEXT_PART,
	} kind;
	char had[WORD_BYTES], wanted[WORD_BYTES];
};

struct user_copy {
	__u64 address, size;
	__u32 outwards;
};

/* What the ioctls of HOOKS_FILE do. The first two take a party's number. */
enum race_command { RACE_AWAIT_TURN = 0x6b00, RACE_END_TURN, RACE_FIRE, RACE_DRAIN };

/* What a module is about to do at a point where it can be held. The more telling ones come later. */
enum deed { PASSES, READS, STARTS, READS_ONCE, TAKES, WRITES, FREES };

/* harness/guest/link/story.ts has the same order. */
enum context { IN_CALL, IN_WORK, IN_THREAD, IN_SOFTIRQ, IN_HARDIRQ };

/* A place's third byte. */
enum mark { STOPS = 1, IS_SHARED = 2 };

enum hold {
	NOT_HELD, HELD,
	/* The other party has ended, or is held in its turn. */
	OVERTAKEN,
	/* The other party is about to wait for this one. */
	AWAITED,
	/* The other party has not ended in time, so it waits for this one somewhere in the kernel. */
	OUTWAITED,
	/* It would have held up the other party's CPU. */
	MISPLACED,
};

struct event {
	__u64 address;
	__u32 place, size;
	/* A bit for each lock that the party holds. */
	__u32 locks;
	__u8 deed, context;
	/* The address is that of a variable, and so the same in every run. */
	__u8 lasting;
	/* It cannot sleep, so only another CPU can overtake it. */
	__u8 atomic;
};

/* One side of a race: a process group, and whatever the kernel runs in the background while it is the latest to have begun. */
struct party {
	__s32 group;
	__u32 cpu;
	enum { NOT_BEGUN, UNDER_WAY, ENDED } stage;
	/* It is held when it comes to `stop_place` for the nth time. Where that is 0, any place with the mark STOPS counts. */
	__u32 stop_place, stop_nth;
	/* For how many microseconds of the other party's it is held. With 0, it is held until `hold` is changed. */
	__u32 patience;
	enum hold hold;
	__u32 held_place, held_context;
	/* The most telling thing that it has done while the other was held. */
	__u32 deed_rank, deed_place, deed_context;
	__u32 event_count;
	char name[NAME_BYTES];
};

struct race {
	__u32 on, logging;
	/* The party that begins. The other waits until that is held or has ended. */
	__u32 first;
	/* The other waits for the end in any case, which shows what a delay does by itself. */
	__u32 alone;
	/* The index of the step, for a host that gets nothing but a panic. */
	__u32 step;
	struct party parties[2];
	struct event events[2][MOST_EVENTS];
};

#define BYTES_FOR_A_PLACE 3

struct shared {
	/* A place is four bytes of code. After this structure come a byte of hits for each, one for whether it ever ran, and its marks. */
	__u32 places;
	/* The task whose calls are followed. All that is below tells of that task alone. */
	__s32 task;
	/* So are these, as `enum elsewhere` has them. */
	__u32 widely;
	/* The module's messages are dropped and its naps skipped, for speed. */
	__u32 hurried;
	/* Comparisons are logged. */
	__u32 comparing;
	/* Counts down the calls that can fail. The one that takes it to 0 does. */
	__u32 fail_in;
	/* How many calls could have failed. */
	__u32 failable;
	/* The task has asked for a mutex that it holds. */
	__u32 relocked;
	/* A measure of effort that no clock sways: blocks, and bytes that were asked for. */
	__u64 work;

	__u32 touched_count, compared_count, word_count, copy_count, history_size;
	__u32 touched[MOST_TOUCHED];
	struct compared compared[MOST_COMPARED];
	struct compared_text words[MOST_WORDS];
	struct user_copy copies[MOST_COPIES];
	/* The search's programs since the last load, as text. A panic prints it. */
	char history[HISTORY_BYTES];
	struct race race;
	__u8 hits[];
};

static inline __u8 *marks_of(struct shared *all)
{
	return all->hits + 2 * all->places;
}

#endif
