/* SPDX-License-Identifier: MIT OR GPL-2.0 */
#ifndef HOOKS_H
#define HOOKS_H

/* harness/hooks/rewrite.ts has the same numbers. */
#define SLOTS 2048
#define STUB_BYTES 12

#ifndef __ASSEMBLY__

/* The host takes lines that start so out of the log. */
#undef pr_fmt
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/module.h>
#include <linux/preempt.h>
#include <linux/sched.h>
#include <linux/seq_file.h>

#include "shared.h"

/* How a call fails. harness/hooks/calls.ts has these and the next in the same order, and explains them. */
enum failing {
	NEVER, GIVES_NULL, ALLOCATES, GIVES_ERRNO, INTERRUPTED, CLEARS_FIRST, BAD_FIRST, BAD_SECOND,
	KEEPS_DEVICE, KEEPS_PLATFORM_DEVICE, KEEPS_KOBJECT,
};

/* What there is to learn from a call. */
enum watching {
	NOTHING, PRINTS, NAPS, STRINGS, PREFIXES, BYTES, FORMAT, NUMBER, TOKENS, LIST, SUBSTRING, CHARACTER,
	SEPARATORS, COPY_IN, COPY_OUT, COPY_DUPLICATE, SIZE, LOCKS, REGISTERS, PARAMETERS, ASKS,
	SPINS, SLEEPS, TIMED_WAIT, OUTWAITS, FREES_FIRST, FREES_SECOND, TIMER, DELAYED_WORK, HRTIMER, WORK, THREAD,
};

/* Where a stub leads. A call that can fail has a slot of its own. */
struct slot {
	unsigned long target;
	u8 failing, watching;
	u16 error;
	/* A bit for each rule that names it. */
	u32 rules;
};

/* main.c */
extern struct shared *shared;
extern bool following_all, placing, learning;
void counters_show(struct seq_file *file);

static __always_inline bool followed(void)
{
	if (!in_task())
		return shared->widely & (hardirq_count() ? IN_HARDIRQS : IN_SOFTIRQS) && !in_nmi();
	return shared->task == current->pid || following_all || shared->widely & IN_OTHER_TASKS;
}

#define CALLBACK(name, parameters) \
	void kmodrig_trace_##name parameters; \
	EXPORT_SYMBOL(kmodrig_trace_##name); \
	void kmodrig_trace_##name parameters

/* blocks.c */
u32 blocks_place(unsigned long address);
void blocks_add(struct module *module, unsigned long start, u32 size, u32 first);
void blocks_remove(struct module *module, bool only_init);
void blocks_show(struct seq_file *file);
void blocks_print_trail(bool last);

/* calls.c */
extern struct slot slots[SLOTS];
int calls_add_rule(char *text);
void calls_forget(void);
void calls_show(struct seq_file *file);

/* watch.c */
unsigned long read_pointer(unsigned long from);
bool watch_call(enum watching watching, const unsigned long *arguments);
void watch_ask(unsigned long function, const unsigned long *arguments);

/* registered.c */
extern bool describing;
void registered_start(void);
void registered_note(unsigned long function, const unsigned long *arguments);
void registered_show(struct seq_file *file);

/* race.c */
#define parties (shared->race.parties)
#define other_of(party) (&parties[(party) == parties])
void race_event(unsigned long from, enum deed deed, unsigned long address, u32 size);
void race_call(unsigned long from, enum watching watching, const unsigned long *arguments);
long race_command(enum race_command command, unsigned long argument);
void race_let_go(struct party *held);
void race_note_unload(struct module *module);
void race_print_story(void);
void race_report(bool fatal, unsigned long from, const char *what);
enum context context_now(void);
void nap(void);

/* accesses.c */
extern atomic_t workers_inside;
bool is_freed(unsigned long address);

/* locks.c */
unsigned long mutex_owner(unsigned long mutex);
bool locks_is_owner(struct party *party, struct mutex *mutex);
void locks_forget(void);
u32 locks_held(struct party *party);
void locks_take(struct party *party, unsigned long lock, bool spins);
void locks_note_hold(struct party *party);

/* timers.c */
void timers_note(enum watching watching, const unsigned long *arguments, unsigned long from);
bool timers_fire(void);
bool timers_are_due(void);
void timers_check_memory(unsigned long start, size_t size);
void timers_check_module(struct module *module);

/* control.c */
int control_start(void);

#endif
#endif
