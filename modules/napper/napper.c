// SPDX-License-Identifier: MIT OR GPL-2.0
/* Stalls a livepatch: a thread sleeps inside the function that napper-patch replaces, until it is woken. */
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/completion.h>
#include <linux/kthread.h>
#include <linux/module.h>

static DECLARE_COMPLETION(asleep);
static DECLARE_WAIT_QUEUE_HEAD(alarm);
static bool awake;
static struct task_struct *thread;

static int wake_set(const char *text, const struct kernel_param *param)
{
	WRITE_ONCE(awake, true);
	wake_up(&alarm);
	return 0;
}

static const struct kernel_param_ops wake_ops = { .set = wake_set };
module_param_cb(wake, &wake_ops, NULL, 0200);
MODULE_PARM_DESC(wake, "Write anything to end the nap");

static noinline void nap(void)
{
	complete(&asleep);
	/* An idle sleep: no signal ends it, and the hung task detector leaves it alone. */
	wait_event_idle(alarm, READ_ONCE(awake) || kthread_should_stop());
	pr_info("awake\n");
}

static int napper_thread(void *unused)
{
	nap();
	wait_event_idle(alarm, kthread_should_stop());
	return 0;
}

static int __init napper_init(void)
{
	thread = kthread_run(napper_thread, NULL, "napper");
	if (IS_ERR(thread))
		return PTR_ERR(thread);

	wait_for_completion(&asleep);
	return 0;
}

static void __exit napper_exit(void)
{
	kthread_stop(thread);
}

module_init(napper_init);
module_exit(napper_exit);

MODULE_DESCRIPTION("A thread that sleeps in a function which is to be patched");
MODULE_LICENSE("Dual MIT/GPL");
