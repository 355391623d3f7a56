// SPDX-License-Identifier: MIT OR GPL-2.0
/* The callbacks that the compiler puts before each access to memory, and around each function. They matter only in a race. */
#include "hooks.h"

#include <linux/jiffies.h>
#include <linux/mm.h>
#include <linux/poison.h>
#include <linux/string.h>

/* How deep the kernel's workers are within the module's functions. */
atomic_t workers_inside;

/* A new object is full of poison too. Only the red zone behind it tells a free one. */
bool is_freed(unsigned long address)
{
	const u8 *at = (void *)address, *end;
	struct page *slab;

	if (IS_ENABLED(CONFIG_KASAN) || !virt_addr_valid(at))
		return false;
	slab = virt_to_head_page(at);
	if (!PageSlab(slab) || (*at != POISON_FREE && *at != POISON_END))
		return false;
	end = page_address(slab) + page_size(slab);
	at = memchr_inv(at, POISON_FREE, end - at);
	return at && end - at > 4 && *at == POISON_END && !memchr_inv(at + 1, (u8)SLUB_RED_INACTIVE, 4);
}

static __always_inline void access(unsigned long from, enum deed deed, void *pointer, size_t size)
{
	unsigned long address = (unsigned long)pointer;

	/* Neither the stack nor the clock is anything to race for. */
	if (shared->race.on && address - (unsigned long)__builtin_frame_address(0) >= THREAD_SIZE && pointer != &jiffies)
		race_event(from, deed, address, size);
}

#define ACCESS(name, deed, size) \
	CALLBACK(name, (void *address)) \
	{ \
		access(_RET_IP_, deed, address, size); \
	}

/* The compiler does not see into an atomic operation. What is read with READ_ONCE() may be changed by one. */
#define ACCESSES(size) \
	ACCESS(read##size, READS, size) \
	ACCESS(write##size, WRITES, size) \
	ACCESS(volatile_read##size, READS_ONCE, size) \
	ACCESS(volatile_write##size, WRITES, size)

ACCESSES(1)
ACCESSES(2)
ACCESSES(4)
ACCESSES(8)
ACCESSES(16)

CALLBACK(read_range, (void *address, size_t size))
{
	access(_RET_IP_, READS, address, size);
}

CALLBACK(write_range, (void *address, size_t size))
{
	access(_RET_IP_, WRITES, address, size);
}

CALLBACK(func_entry, (void *caller))
{
	if (!shared->race.on)
		return;
	if (context_now() == IN_WORK)
		atomic_inc(&workers_inside);
	race_event(_RET_IP_, PASSES, 0, 0);
}

/* It is the only point after a function's last call. */
CALLBACK(func_exit, (void))
{
	if (!shared->race.on)
		return;
	race_event(_RET_IP_, PASSES, 0, 0);
	if (context_now() == IN_WORK)
		atomic_dec_if_positive(&workers_inside);
}
