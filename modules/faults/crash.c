// SPDX-License-Identifier: MIT OR GPL-2.0
/* The faults that every kernel reports: echo oops > /proc/crash. Tests find lines by their "fault:" comments. */
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/mm.h>
#include <linux/sched/task_stack.h>

#include "trigger.h"

static int *nowhere;

static void crash_oops(void)
{
	*READ_ONCE(nowhere) = 1; /* fault: oops */
}

/* The arguments of the task lie in its own memory. */
static void crash_user_read(void)
{
	pr_info("%c\n", *(char *)current->mm->arg_start); /* fault: user-read */
}

static void crash_user_write(void)
{
	*(char *)current->mm->arg_start = 0; /* fault: user-write */
}

static void crash_user_call(void)
{
	void (*code)(void) = (void *)KSTK_EIP(current);

	code(); /* fault: user-call */
	pr_info("back\n");
}

static void crash_bug(void)
{
	BUG_ON(!READ_ONCE(nowhere)); /* fault: bug */
}

static void crash_warning(void)
{
	WARN(!READ_ONCE(nowhere), "there is no buffer\n"); /* fault: warning */
}

static void crash_panic(void)
{
	if (!READ_ONCE(nowhere))
		panic("there is no way on"); /* fault: panic */
}

static struct trigger triggers[] = {
	{ "oops", crash_oops },
	{ "user-read", crash_user_read },
	{ "user-write", crash_user_write },
	{ "user-call", crash_user_call },
	{ "bug", crash_bug },
	{ "warning", crash_warning },
	{ "panic", crash_panic },
	{}
};
module_triggers(triggers);

MODULE_DESCRIPTION("Crashes on request");
MODULE_LICENSE("Dual MIT/GPL");
