// SPDX-License-Identifier: MIT OR GPL-2.0
#include <linux/printk.h>

#include "lamp.h"

void lamp_on(void)
{
	pr_debug("lamp on at %d%%\n", 80);
}

/* The catalog has to escape this format. */
void lamp_off(void)
{
	pr_debug("lamp\t\"off\"\n");
}
