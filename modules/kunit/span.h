/* SPDX-License-Identifier: MIT OR GPL-2.0 */
/* The code under test. */
#ifndef SPAN_H
#define SPAN_H

#include <linux/types.h>

/* How many of `count` bytes from `pos` on lie within a buffer of `size` bytes. */
static inline size_t span_within(size_t size, size_t pos, size_t count)
{
	if (pos >= size)
		return 0;
	return count < size - pos ? count : size - pos;
}

#endif
