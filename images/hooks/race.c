// SPDX-License-Identifier: MIT OR GPL-2.0
/*
 * Holds one party of a race within the module while the other runs. It sleeps where it could be preempted, and
 * elsewhere stalls its CPU, so a real kernel allows each such schedule. images/syscall/race chooses the points.
 */
#include "hooks.h"

#include <linux/hrtimer.h>
#include <linux/mm.h>
#include <linux/nmi.h>
#include <linux/sched/signal.h>
#include <linux/sched/stat.h>
#include <linux/slab.h>
#include <linux/smp.h>
#include <linux/stacktrace.h>
#include <linux/wait.h>

#define NAP_US 500
/* A CPU that is busy may still be on its way. */
#define BUSY_US (NAP_US / 4)
#define AWAITING_US 10000
/* Far below what the kernel's watchdogs allow. */
#define MOST_NAPS (5 * USEC_PER_SEC / NAP_US)
/* On a busy host each nap is long, and RCU reports a stall after 21 seconds. */
#define MOST_SPIN_NS (15ull * NSEC_PER_SEC)
/* It may be waiting for another work item than the one that is held. */
#define US_TO_OUTWAIT 5000
#define NAPS_ALONE 200
#define NAPS_TO_DRAIN 80
#define NAPS_FOR_A_CALL 10
/* A module that naps so often in one place is polling. */
#define NAPS_OF_A_POLL 3
/* A module's variables lie as near to its code as this. */
#define MODULE_REACH SZ_64M
#define MOST_FRAMES 24

#ifndef task_is_running
#define task_is_running(task) (READ_ONCE((task)->state) == TASK_RUNNING)
#endif

/* By party. */
static struct {
	unsigned long from;
	bool inside, sleeps;
	/* The other party's count of events when it began to wait for a timer, a work item or a handler. */
	u32 awaited_at;
} holds[2];
static DECLARE_WAIT_QUEUE_HEAD(news);
static struct party *latest;
static u32 waited_us;
static bool reported;

enum context context_now(void)
{
	if (!in_task())
		return hardirq_count() ? IN_HARDIRQ : IN_SOFTIRQ;
	if (current->flags & PF_WQ_WORKER)
		return IN_WORK;
	return current->flags & PF_KTHREAD ? IN_THREAD : IN_CALL;
}

static bool may_sleep(void)
{
#ifdef CONFIG_X86_64
	/* A sleep would end what user_access_begin() has begun. */
	if (native_save_fl() & X86_EFLAGS_AC)
		return false;
#endif
	return IS_ENABLED(CONFIG_PREEMPT_COUNT) && !preempt_count() && !irqs_disabled() && !rcu_preempt_depth() &&
	       task_is_running(current);
}

/* It ends early where a party is held, let go or ends. */
static void sleep_for(u32 microseconds)
{
	ktime_t span = microseconds * NSEC_PER_USEC;
	DEFINE_WAIT(wait);

	prepare_to_wait(&news, &wait, TASK_IDLE);
	schedule_hrtimeout(&span, HRTIMER_MODE_REL);
	finish_wait(&news, &wait);
}

static void tell_news(void)
{
	/* There, its lock is one that sleeps. */
	if (!IS_ENABLED(CONFIG_PREEMPT_RT) || may_sleep())
		wake_up_all(&news);
}

/* For the party that is about to wait for the one that is held. */
void race_let_go(struct party *held)
{
	cmpxchg(&held->hold, HELD, AWAITED);
	tell_news();
}

/* Within the module's code. A sleep leaves the host's core to the other CPU. */
void nap(void)
{
	/* An emulated CPU's udelay() can be far too short. */
	u64 end = ktime_get_mono_fast_ns() + NAP_US * NSEC_PER_USEC;

	if (may_sleep())
		return sleep_for(NAP_US);
	touch_nmi_watchdog();
	while (ktime_get_mono_fast_ns() < end)
		cpu_relax();
}

static void answer_look(void *unused)
{
	WRITE_ONCE(waited_us, is_idle_task(current) ? NAP_US : BUSY_US);
}

/* The clock goes on while a busy host keeps a CPU waiting. So time counts only when that CPU has answered. */
static u32 look_at(int cpu)
{
	static call_single_data_t call = { .func = answer_look };
	u32 waited = xchg(&waited_us, 0);

	if (cpu == raw_smp_processor_id())
		return single_task_running() ? NAP_US : BUSY_US;
	smp_call_function_single_async(cpu, &call);
	return waited;
}

static enum hold outlast(struct party *party)
{
	struct party *other = other_of(party);
	typeof(*holds) *own = &holds[party - parties];
	u32 waited = 0, naps = 0, in_one_call = 0, more;
	u64 began = ktime_get_mono_fast_ns();

	for (; READ_ONCE(party->hold) == HELD; nap()) {
		if (READ_ONCE(other->stage) == ENDED && !holds[other - parties].inside)
			return OVERTAKEN;
		if (!own->sleeps && ktime_get_mono_fast_ns() > began + MOST_SPIN_NS)
			return OUTWAITED;
		more = party->patience && READ_ONCE(other->stage) == UNDER_WAY ? look_at(other->cpu) : 0;
		waited += more;
		in_one_call = own->awaited_at && own->awaited_at == READ_ONCE(other->event_count) ? in_one_call + more : 0;
		naps += party->patience || !own->sleeps;
		if (waited > party->patience || in_one_call > US_TO_OUTWAIT || naps > (shared->race.alone ? NAPS_ALONE : MOST_NAPS))
			return OUTWAITED;
	}
	return READ_ONCE(party->hold);
}

static noinline void hold(struct party *party, unsigned long from, u32 place)
{
	typeof(*holds) *own = &holds[party - parties];
	struct party *other = other_of(party);

	if (party->patience && !may_sleep() && raw_smp_processor_id() == other->cpu) {
		party->hold = MISPLACED;
		return;
	}
	*own = (typeof(*own)){ from, true, may_sleep() };
	party->held_place = place;
	party->held_context = context_now();
	locks_note_hold(party);
	smp_store_release(&party->hold, HELD);
	cmpxchg(&other->hold, HELD, OVERTAKEN);
	tell_news();
	WRITE_ONCE(party->hold, outlast(party));
	WRITE_ONCE(own->inside, false);
}

static struct party *party_now(void)
{
	struct party *party = latest;

	if (context_now() == IN_CALL) {
		pid_t group = task_pgrp_vnr(current);

		party = group == parties[0].group ? &parties[0] : group == parties[1].group ? &parties[1] : NULL;
	}
	return party && READ_ONCE(party->stage) == UNDER_WAY && !in_nmi() ? party : NULL;
}

static void log_event(struct party *party, struct event event)
{
	u32 count = party->event_count++;

	event.locks = locks_held(party);
	if (shared->race.logging && count < MOST_EVENTS)
		shared->race.events[party - parties][count] = event;
}

static void note_deed(struct party *party, enum deed deed, u32 place)
{
	u32 rank = deed + (marks_of(shared)[place] & IS_SHARED ? FREES : 0);

	if (READ_ONCE(other_of(party)->hold) != HELD || rank < party->deed_rank)
		return;
	party->deed_rank = rank;
	party->deed_place = place;
	party->deed_context = context_now();
}

/* The module is about to do this, and will go on at `from`. */
void race_event(unsigned long from, enum deed deed, unsigned long address, u32 size)
{
	struct party *party = party_now();
	u32 place = blocks_place(from);

	if (party && place) {
		bool stops = party->stop_place ? place == party->stop_place : marks_of(shared)[place] & STOPS;

		log_event(party, (struct event){ address, place, size, 0, deed, context_now(),
						 abs((long)(address - from)) < MODULE_REACH, !may_sleep() });
		note_deed(party, deed, place);
		if (stops && party->stop_nth && !--party->stop_nth)
			hold(party, from, place);
	}
	if (size && deed != FREES && is_freed(address))
		race_report(false, 0, deed == TAKES ? "use after free: a lock in freed memory is taken" :
				      deed == WRITES ? "use after free: freed memory is written" :
						       "use after free: freed memory is read");
}

static void note_free(unsigned long from, unsigned long address)
{
	void *object = (void *)address;
	bool known = !IS_ENABLED(CONFIG_KASAN) && virt_addr_valid(object) && PageSlab(virt_to_head_page(object));
	size_t size = known && !is_freed(address) ? ksize(object) : sizeof(long);

	race_event(from, ZERO_OR_NULL_PTR(object) ? PASSES : FREES, address, size);
	timers_check_memory(address, size);
}

/* A hold must not use up the time that the other party is ready to wait. */
static void note_wait(unsigned long from, bool is_nap)
{
	static unsigned long last, naps;
	struct party *party = party_now();

	if (!party || READ_ONCE(other_of(party)->hold) != HELD)
		return;
	naps = from == last ? naps + 1 : 1;
	last = from;
	if (is_nap && naps < NAPS_OF_A_POLL)
		return;
	race_let_go(other_of(party));
	last = 0;
}

/* The same for a call that goes through a stub. */
void race_call(unsigned long from, enum watching watching, const unsigned long *arguments)
{
	struct party *party;

	switch (watching) {
	case LOCKS:
	case SPINS:
		race_event(from, TAKES, arguments[0], 1);
		party = party_now();
		if (party)
			locks_take(party, arguments[0], watching == SPINS);
		return;
	case SLEEPS:
		return race_event(from, TAKES, arguments[0], 1);
	case FREES_FIRST:
	case FREES_SECOND:
		return note_free(from, arguments[watching == FREES_SECOND]);
	case COPY_IN:
		return race_event(from, WRITES, arguments[0], arguments[2]);
	case COPY_OUT:
		return race_event(from, READS, arguments[1], arguments[2]);
	case OUTWAITS:
		race_event(from, PASSES, 0, 0);
		party = party_now();
		if (party && other_of(party)->held_context != IN_CALL)
			WRITE_ONCE(holds[party == parties].awaited_at, party->event_count);
		return;
	case NAPS:
	case TIMED_WAIT:
		race_event(from, PASSES, 0, 0);
		return note_wait(from, watching == NAPS);
	default:
		race_event(from, watching >= TIMER ? STARTS : PASSES, 0, 0);
	}
}

/* A work item may be held while the call that queued it still has a file to close. */
static bool may_begin(const struct party *first, u32 *naps)
{
	if (READ_ONCE(first->stage) == ENDED)
		return !shared->race.alone || !holds[first - parties].inside;
	if (READ_ONCE(first->hold) != HELD || shared->race.alone)
		return false;
	return first->held_context == IN_CALL || !holds[first - parties].sleeps || ++*naps > NAPS_FOR_A_CALL;
}

static long await_turn(struct party *party)
{
	struct party *first = &parties[shared->race.first & 1];
	u32 naps = 0;

	if (party == first) {
		locks_forget();
		atomic_set(&workers_inside, 0);
		reported = false;
	}
	while (party != first && !may_begin(first, &naps)) {
		if (fatal_signal_pending(current))
			return -EINTR;
		sleep_for(naps ? NAP_US : AWAITING_US);
	}
	latest = party;
	smp_store_release(&party->stage, UNDER_WAY);
	return 0;
}

/* Waits for the timers and work items to end. One that is held ends only after the other party. */
static void drain(void)
{
	struct party *party = party_now();
	u32 naps;

	for (naps = 0; naps < NAPS_TO_DRAIN && !(party && party->hold == HELD); naps++) {
		if (!party && (holds[0].inside || holds[1].inside) && !fatal_signal_pending(current))
			naps = 0;
		else if (!timers_are_due() && atomic_read(&workers_inside) <= 0)
			return;
		sleep_for(NAP_US);
	}
}

long race_command(enum race_command command, unsigned long argument)
{
	switch (command) {
	case RACE_AWAIT_TURN:
		return await_turn(&parties[argument & 1]);
	case RACE_END_TURN:
		smp_store_release(&parties[argument & 1].stage, ENDED);
		tell_news();
		return 0;
	case RACE_FIRE:
		if (timers_fire())
			sleep_for(NAP_US);
		fallthrough;
	case RACE_DRAIN:
		drain();
		return 0;
	default:
		return -ENOTTY;
	}
}

/* Its exit function has returned. The kernel frees it after a grace period, which only code that cannot sleep is safe in. */
void race_note_unload(struct module *module)
{
	int i;

	for (i = 0; i < 2; i++) {
		if (READ_ONCE(parties[i].hold) != HELD || !within_module(holds[i].from, module))
			continue;
		/* It also waits for whoever reads or writes a parameter. */
		if (holds[i].sleeps && !locks_is_owner(&parties[i], &module->param_lock))
			race_report(true, holds[i].from, "the module is unloaded while its code still runs");
		race_let_go(&parties[i]);
		synchronize_rcu();
	}
	timers_check_module(module);
}

/* For harness/guest/link/story.ts. */
void race_print_story(void)
{
	const struct party *first = &parties[shared->race.first & 1], *second = other_of(first);

	if (shared->race.on)
		pr_emerg("story %u %u %u %u %u %u %u [%s] [%s]\n", shared->race.step, first->held_place, first->held_context,
			 second->deed_place, second->deed_context, second->held_place, second->held_context, first->name,
			 second->name);
}

/* In the form of the kernel's own reports. The stack is that of the caller, unless `from` stands for it. */
void race_report(bool fatal, unsigned long from, const char *what)
{
	unsigned long frames[MOST_FRAMES] = { from };
	u32 count = from ? 1 : stack_trace_save(frames, MOST_FRAMES, 0), i;

	if (xchg(&reported, true))
		return;
	blocks_print_trail(fatal);
	printk(KERN_EMERG "BUG: %s\n", what);
	printk(KERN_EMERG "Call Trace:\n");
	for (i = 0; i < count; i++)
		if (!within_module(frames[i], THIS_MODULE))
			printk(KERN_EMERG " %pB\n", (void *)frames[i]);
	add_taint(TAINT_BAD_PAGE, LOCKDEP_STILL_OK);
	if (fatal)
		panic("%s", what);
}
