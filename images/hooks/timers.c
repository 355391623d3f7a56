// SPDX-License-Identifier: MIT OR GPL-2.0
/* Remembers the timers and threads that a module has started, so that they can be made to run now. */
#include "hooks.h"

#include <linux/hrtimer.h>
#include <linux/pid.h>
#include <linux/timer.h>
#include <linux/version.h>
#include <linux/workqueue.h>

#define MOST_TIMERS 64
#define MOST_THREADS 8

#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 2, 0)
#define timer_delete del_timer
#endif

/* Nothing tells when one is freed, so it is trusted only while it still has its function. */
static struct armed {
	unsigned long timer, function_at, function;
	/* The call that started it. */
	unsigned long from;
	bool precise, due;
} timers[MOST_TIMERS];

static pid_t threads[MOST_THREADS];
static u32 timer_turn, thread_turn;
static unsigned long fired_at;

#define for_each_timer(each) for (each = timers; each < timers + MOST_TIMERS; each++)

static bool is_pending(const struct armed *armed)
{
	unsigned long link;

	if (!armed->timer || read_pointer(armed->function_at) != armed->function)
		return false;
	if (armed->precise)
		return hrtimer_is_queued((struct hrtimer *)armed->timer);
	link = read_pointer(armed->timer + offsetof(struct timer_list, entry.pprev));
	return link && read_pointer(link) == armed->timer;
}

static void note_timer(void *timer, void *function_at, bool precise, unsigned long from)
{
	struct armed added = { (unsigned long)timer, (unsigned long)function_at, 0, from, precise }, *each;

	added.function = read_pointer(added.function_at);
	if (!blocks_place(added.function))
		return;
	for_each_timer(each)
		if (each->timer == added.timer)
			break;
	if (each == timers + MOST_TIMERS) {
		u32 turns = MOST_TIMERS;

		do
			each = &timers[timer_turn++ % MOST_TIMERS];
		while (--turns && is_pending(each));
	}
	*each = added;
}

/* kthread_run() starts a thread by waking it. */
static void note_thread(unsigned long task)
{
	u32 flags = read_pointer(task + offsetof(struct task_struct, flags)), i;
	pid_t pid = read_pointer(task + offsetof(struct task_struct, pid));

	for (i = 0; i < MOST_THREADS; i++)
		if (threads[i] == pid)
			return;
	if (flags & PF_KTHREAD)
		threads[thread_turn++ % MOST_THREADS] = pid;
}

void timers_note(enum watching watching, const unsigned long *arguments, unsigned long from)
{
	struct delayed_work *delayed = (void *)arguments[2];
	struct timer_list *timer = (void *)arguments[0];
	struct hrtimer *precise = (void *)arguments[0];

	if (watching == TIMER)
		note_timer(timer, &timer->function, false, from);
	else if (watching == DELAYED_WORK)
		note_timer(&delayed->timer, &delayed->work.func, false, from);
	else if (watching == HRTIMER)
		note_timer(precise, &precise->function, true, from);
	else if (watching == THREAD)
		note_thread(arguments[0]);
}

/* On this CPU, which leaves the other one to the other party of a race. */
static void expire(struct armed *armed)
{
	struct timer_list *timer = (void *)armed->timer;
	struct hrtimer *precise = (void *)armed->timer;

	if (armed->precise && hrtimer_try_to_cancel(precise) == 1) {
		hrtimer_start(precise, 0, HRTIMER_MODE_REL_PINNED | (precise->is_soft ? HRTIMER_MODE_SOFT : HRTIMER_MODE_HARD));
	} else if (!armed->precise && timer_delete(timer)) {
		timer->expires = fired_at;
		armed->due = true;
		add_timer_on(timer, smp_processor_id());
	}
}

/* Gives whether there was any. */
bool timers_fire(void)
{
	struct armed *each;
	bool any = false;
	int i;

	fired_at = jiffies;
	/* None is to run, and be held, before all are due. */
	local_irq_disable();
	for_each_timer(each) {
		if (!is_pending(each))
			continue;
		expire(each);
		any = true;
	}
	local_irq_enable();

	rcu_read_lock();
	for (i = 0; i < MOST_THREADS && threads[i]; i++) {
		struct task_struct *thread = pid_task(find_vpid(threads[i]), PIDTYPE_PID);

		if (thread && thread->flags & PF_KTHREAD)
			any |= wake_up_process(thread);
	}
	rcu_read_unlock();
	return any;
}

bool timers_are_due(void)
{
	struct armed *each;

	for_each_timer(each) {
		each->due = each->due && is_pending(each) &&
			    read_pointer(each->timer + offsetof(struct timer_list, expires)) == fired_at;
		if (each->due)
			return true;
	}
	return false;
}

/* Such a timer would fault only when its time has come, and far from the module. */
void timers_check_memory(unsigned long start, size_t size)
{
	struct armed *each;

	for_each_timer(each)
		if (each->timer - start < size && is_pending(each))
			race_report(true, 0, "memory is freed while a timer in it is pending");
}

void timers_check_module(struct module *module)
{
	struct armed *each;

	for_each_timer(each)
		if (within_module(each->function, module) && is_pending(each))
			race_report(true, each->from, "the module is unloaded while a timer that it started here is pending");
}
