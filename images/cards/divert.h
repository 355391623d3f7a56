/* SPDX-License-Identifier: MIT OR GPL-2.0 */
#ifndef DIVERT_H
#define DIVERT_H

#include <linux/kprobes.h>

/* Sends the calls of one of the kernel's functions elsewhere, for good. */
struct diversion {
	const char *name;
	/* Runs in its place, with its arguments and in its caller's context. */
	void *to;
	/* Optional. Says whether this call is to be diverted, and may change its arguments. It must not sleep. */
	bool (*wants)(struct pt_regs *regs);
	struct kprobe probe;
};

int divert(struct diversion *diversion);

#endif
