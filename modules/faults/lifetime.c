// SPDX-License-Identifier: MIT OR GPL-2.0
/* Faults at the edges of a module's life: while it loads, while it unloads, and after it has gone. */
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/module.h>
#include <linux/slab.h>
#include <linux/timer.h>

static char *fault = "";
module_param(fault, charp, 0444);
MODULE_PARM_DESC(fault, "init, exit, static-timer or heap-timer");

static int *nowhere;

static void lifetime_tick(struct timer_list *timer)
{ /* fault: heap-timer */
	mod_timer(timer, jiffies + HZ / 10);
}

static struct timer_list ticker; /* fault: static-timer */

static int __init lifetime_init(void)
{
	struct timer_list *timer = &ticker;

	if (!strcmp(fault, "init"))
		*READ_ONCE(nowhere) = 1; /* fault: init */

	if (!strcmp(fault, "heap-timer"))
		timer = kzalloc(sizeof(*timer), GFP_KERNEL);
	if (!timer)
		return -ENOMEM;
	timer_setup(timer, lifetime_tick, 0);
	mod_timer(timer, jiffies + HZ / 10);
	return 0;
}

static void __exit lifetime_exit(void)
{
	if (!strcmp(fault, "exit"))
		*READ_ONCE(nowhere) = 1; /* fault: exit */

	/* Late enough for all of the module to have been freed, and not only its code. */
	if (!strcmp(fault, "static-timer"))
		mod_timer(&ticker, jiffies + 3 * HZ);
	else if (strcmp(fault, "heap-timer"))
		timer_delete_sync(&ticker);
}

module_init(lifetime_init);
module_exit(lifetime_exit);

MODULE_DESCRIPTION("Crashes in init code, in exit code or through a timer that it leaves behind");
MODULE_LICENSE("Dual MIT/GPL");
