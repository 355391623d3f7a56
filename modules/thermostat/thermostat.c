// SPDX-License-Identifier: MIT OR GPL-2.0
/* A tracepoint of the module's own: thermostat:thermostat_reading, declared in thermostat-trace.h. */
#include <linux/module.h>

#define CREATE_TRACE_POINTS
#include "thermostat-trace.h"

#define TARGET_DEGREES 20

static int degrees_set(const char *text, const struct kernel_param *param)
{
	int degrees, err;

	err = kstrtoint(text, 10, &degrees);
	if (err)
		return err;

	trace_thermostat_reading(degrees, degrees < TARGET_DEGREES);
	return 0;
}

static const struct kernel_param_ops degrees_ops = { .set = degrees_set };
module_param_cb(degrees, &degrees_ops, NULL, 0200);
MODULE_PARM_DESC(degrees, "Write a temperature to fire the tracepoint");

MODULE_DESCRIPTION("Defines and fires a tracepoint");
MODULE_LICENSE("Dual MIT/GPL");
