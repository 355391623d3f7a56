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

struct shared {
	/* A place is four bytes of code. After this structure come a byte of hits for each, and then a byte for whether it ever ran. */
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
	__u8 hits[];
};

#endif
