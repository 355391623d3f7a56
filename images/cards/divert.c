// SPDX-License-Identifier: MIT OR GPL-2.0
#include <linux/module.h>

#include "divert.h"

static int before_call(struct kprobe *probe, struct pt_regs *regs)
{
	struct diversion *diversion = container_of(probe, struct diversion, probe);

	if (diversion->wants && !diversion->wants(regs))
		return 0;
	instruction_pointer_set(regs, (unsigned long)diversion->to);
	return 1;
}

/* A kprobe without this may be optimised into a jump, which ignores the new instruction pointer. */
static void after_call(struct kprobe *probe, struct pt_regs *regs, unsigned long flags)
{
}

int divert(struct diversion *diversion)
{
	int error;

	diversion->probe.symbol_name = diversion->name;
	diversion->probe.pre_handler = before_call;
	diversion->probe.post_handler = after_call;
	error = register_kprobe(&diversion->probe);
	if (error)
		pr_err("kmodrig: cannot put a kprobe on %s: %pe\n", diversion->name, ERR_PTR(error));
	return error;
}
EXPORT_SYMBOL_GPL(divert);
