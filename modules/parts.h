/* SPDX-License-Identifier: MIT OR GPL-2.0 */
/* What the samples share that are made of parts, each of which registers with another subsystem. */
#ifndef PARTS_H
#define PARTS_H

#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/module.h>
#include <linux/string.h>
#include <linux/version.h>

struct part {
	int (*start)(void);
	void (*stop)(void);
};

extern char *mistake;

/* Whether the module was asked to make this mistake. */
static inline bool makes(const char *name)
{
	return strstr(mistake, name);
}

#define MODULE_OF_PARTS(...) \
	static const struct part *const parts[] = { __VA_ARGS__ }; \
	char *mistake = ""; \
	module_param(mistake, charp, 0); \
	\
	static void stop_parts(size_t count) \
	{ \
		while (count--) \
			parts[count]->stop(); \
	} \
	\
	static int __init parts_init(void) \
	{ \
		size_t i; \
		int error = 0; \
	\
		for (i = 0; i < ARRAY_SIZE(parts) && !error; i++) \
			error = parts[i]->start(); \
		if (error) \
			stop_parts(i - 1); \
		return error; \
	} \
	\
	static void __exit parts_exit(void) \
	{ \
		stop_parts(ARRAY_SIZE(parts)); \
	} \
	\
	module_init(parts_init); \
	module_exit(parts_exit); \
	MODULE_LICENSE("Dual MIT/GPL")

#endif
