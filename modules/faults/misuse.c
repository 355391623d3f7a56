// SPDX-License-Identifier: MIT OR GPL-2.0
/*
 * Bugs that go unnoticed until one of the kernel's checkers is on:
 * echo use-after-free > /proc/misuse. With fixed=1 each does the right thing.
 */
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/delay.h>
#include <linux/mutex.h>
#include <linux/slab.h>
#include <linux/spinlock.h>
#include <linux/vmalloc.h>

#include "trigger.h"

#if LINUX_VERSION_CODE >= KERNEL_VERSION(5, 12, 0)
#include <linux/kfence.h>
#else
#define is_kfence_address(address) true
#endif

static bool fixed;
module_param(fixed, bool, 0444);
MODULE_PARM_DESC(fixed, "Run the corrected code");

/* Parameters, so that the compiler can neither see the bugs nor remove them. */
static int size = 32;
module_param(size, int, 0);
static int result;
module_param(result, int, 0444);

static void use_after_free(void)
{
	char *buffer = kzalloc(size, GFP_KERNEL); /* fault: allocated */

	if (!buffer)
		return;
	if (!fixed)
		kfree(buffer); /* fault: freed */
	result = buffer[0]; /* fault: use-after-free */
	if (fixed)
		kfree(buffer);
}

/* Poison shows this, but only once somebody looks at the object again. Nobody else asks for this size. */
static void write_after_free(void)
{
	char *buffer = kmalloc(7000, GFP_KERNEL); /* fault: large allocated */

	if (!buffer)
		return;
	if (!fixed)
		kfree(buffer); /* fault: large freed */
	WRITE_ONCE(buffer[size], 1);
	if (fixed)
		kfree(buffer);
}

static void out_of_bounds(void)
{
	char *buffer = kzalloc(size, GFP_KERNEL);
	int last = fixed ? size - 1 : size;

	if (!buffer)
		return;
	result = buffer[last]; /* fault: out-of-bounds */
	kfree(buffer);
}

static void past_copies(void)
{
	char *buffer = kzalloc(size, GFP_KERNEL);
	int length = fixed ? size - 1 : size;
	static char source[64];

	if (!buffer)
		return;
	OPTIMIZER_HIDE_VAR(buffer);
	memcpy(buffer + 1, source, length); /* fault: past-copies */
	memmove(buffer + 1, buffer, length);
	memset(buffer + 1, 0, length);
	kfree(buffer);
}

static noinline void peek(const char *buffer)
{
	result = buffer[fixed ? size - 1 : size];
}

static void past_stack_array(void)
{
	char buffer[32] = "";

	peek(buffer);
}

static void past_global_array(void)
{
	static char buffer[32];

	OPTIMIZER_HIDE_VAR(buffer[0]);
	peek(buffer);
}

static void past_vmalloc(void)
{
	char *buffer = vzalloc(size);

	if (buffer)
		peek(buffer);
	vfree(buffer);
}

/* The access stays within the structure, so KASAN sees nothing wrong. */
static void index_overflow(void)
{
	static struct {
		char name[32];
		int count;
	} entry;

	entry.name[fixed ? size - 1 : size] = 1; /* fault: index-overflow */
	result = entry.count;
}

static void double_add(void)
{
	LIST_HEAD(list);
	struct list_head item;

	list_add(&item, &list);
	if (fixed)
		list_del(&item);
	list_add(&item, &list); /* fault: double-add */
}

static void unpinned_cpu(void)
{
	result = fixed ? raw_smp_processor_id() : smp_processor_id(); /* fault: unpinned-cpu */
}

static void shift_overflow(void)
{
	if (fixed)
		result = (1ULL << size) - 1;
	else
		result = (1U << size) - 1; /* fault: shift-overflow */
}

/* SLUB checks a cache that asks for it, on any kernel, and finds the damage when the object is freed. */
static void red_zone(void)
{
	slab_flags_t checks = SLAB_CONSISTENCY_CHECKS | SLAB_RED_ZONE | SLAB_STORE_USER;
	struct kmem_cache *cache = kmem_cache_create("misuse", size, 0, checks, NULL);
	char *object;

	if (!cache)
		return;
	object = kmem_cache_alloc(cache, GFP_KERNEL);
	if (object) {
		object[fixed ? size - 1 : size] = 1;
		kmem_cache_free(cache, object); /* fault: red-zone */
	}
	/* SLUB keeps a damaged object, and would report the cache as still in use. */
	if (fixed)
		kmem_cache_destroy(cache);
}

/* KFENCE guards one allocation in each sample interval, so this asks until it gets that one. */
static void guarded_use_after_free(void)
{
	char *buffer = NULL;

	while (!is_kfence_address(buffer) && !signal_pending(current)) {
		kfree(buffer);
		usleep_range(500, 1000);
		buffer = kzalloc(size, GFP_KERNEL);
	}
	if (!buffer)
		return;
	if (!fixed)
		kfree(buffer);
	result = buffer[0]; /* fault: guarded */
	if (fixed)
		kfree(buffer);
}

static DEFINE_MUTEX(outer);
static DEFINE_MUTEX(inner);

static void lock_in_order(void)
{
	mutex_lock(&outer);
	mutex_lock(&inner); /* fault: in-order */
	mutex_unlock(&inner);
	mutex_unlock(&outer);
}

static void lock_backwards(void)
{
	mutex_lock(&inner);
	mutex_lock(&outer); /* fault: lock-inversion */
	mutex_unlock(&outer);
	mutex_unlock(&inner);
}

static void lock_inversion(void)
{
	lock_in_order();
	if (fixed)
		lock_in_order();
	else
		lock_backwards();
}

static DEFINE_SPINLOCK(lock);

static void allocate_under_lock(void)
{
	void *buffer;

	spin_lock(&lock);
	buffer = kmalloc(size, fixed ? GFP_ATOMIC : GFP_KERNEL); /* fault: allocate-under-lock */
	spin_unlock(&lock);
	kfree(buffer);
}

/* Every kernel notices a task that really sleeps. */
static void sleep_under_lock(void)
{
	spin_lock(&lock);
	if (fixed)
		mdelay(1);
	else
		msleep(1); /* fault: sleep-under-lock */
	/* After its report the scheduler resets the count that the unlock is about to lower. */
	if (preemptible())
		preempt_disable();
	spin_unlock(&lock);
}

static struct trigger triggers[] = {
	{ "use-after-free", use_after_free },
	{ "write-after-free", write_after_free },
	{ "out-of-bounds", out_of_bounds },
	{ "past-stack-array", past_stack_array },
	{ "past-global-array", past_global_array },
	{ "past-copies", past_copies },
	{ "past-vmalloc", past_vmalloc },
	{ "index-overflow", index_overflow },
	{ "double-add", double_add },
	{ "unpinned-cpu", unpinned_cpu },
	{ "shift-overflow", shift_overflow },
	{ "red-zone", red_zone },
	{ "guarded", guarded_use_after_free },
	{ "lock-inversion", lock_inversion },
	{ "allocate-under-lock", allocate_under_lock },
	{ "sleep-under-lock", sleep_under_lock },
	{}
};
module_triggers(triggers);

MODULE_DESCRIPTION("Misuses memory, arithmetic and locks on request");
MODULE_LICENSE("Dual MIT/GPL");
