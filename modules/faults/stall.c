// SPDX-License-Identifier: MIT OR GPL-2.0
/* Code that does not come back, for good or for some seconds: echo spin > /proc/stall. */
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/jiffies.h>
#include <linux/mutex.h>
#include <linux/rcupdate.h>
#include <linux/sched.h>

#include "trigger.h"

static unsigned int seconds = 24 * 60 * 60;
module_param(seconds, uint, 0644);
MODULE_PARM_DESC(seconds, "How long a stall lasts");

static unsigned long deadline(void)
{
	return jiffies + (unsigned long)seconds * HZ;
}

static noinline void stall_sleep(void)
{
	schedule_timeout_uninterruptible((long)seconds * HZ); /* fault: sleep */
	/* As the last thing in the function the call would be a jump, which leaves no frame. */
	barrier();
}

/* A second task that comes here waits for the first. */
static void stall_mutex(void)
{
	static DEFINE_MUTEX(lock);

	mutex_lock(&lock);
	stall_sleep();
	mutex_unlock(&lock);
}

/* Each loop is one line, so that the line is the same wherever in it the CPU is caught. */
static void stall_spin(void)
{
	unsigned long end = deadline();

	preempt_disable();
	do {} while (time_before(jiffies, end)); /* fault: spin */
	preempt_enable();
}

/* On a lone CPU, jiffies stand still too. */
static void stall_irqs_off(void)
{
	unsigned long end = deadline();

	local_irq_disable();
	do {} while (time_before(jiffies, end)); /* fault: irqs-off */
	local_irq_enable();
}

#if LINUX_VERSION_CODE < KERNEL_VERSION(5, 13, 0)
static void wait_for_readers(struct work_struct *work)
{
	synchronize_rcu();
}

static void start_poll_synchronize_rcu(void)
{
	static DECLARE_WORK(waiter, wait_for_readers);

	queue_work_on(cpumask_any_but(cpu_online_mask, smp_processor_id()) % nr_cpu_ids, system_wq, &waiter);
}
#endif

/* Another CPU has to start the grace period that this one then holds up. */
static void stall_rcu(void)
{
	unsigned long end = deadline();

	rcu_read_lock();
	preempt_disable();
	start_poll_synchronize_rcu();
	do {} while (time_before(jiffies, end)); /* fault: rcu */
	preempt_enable();
	rcu_read_unlock();
}

static struct trigger triggers[] = {
	{ "sleep", stall_sleep },
	{ "mutex", stall_mutex },
	{ "spin", stall_spin },
	{ "irqs-off", stall_irqs_off },
	{ "rcu", stall_rcu },
	{}
};
module_triggers(triggers);

MODULE_DESCRIPTION("Sleeps or spins on request");
MODULE_LICENSE("Dual MIT/GPL");
