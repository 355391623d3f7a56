// SPDX-License-Identifier: MIT OR GPL-2.0
/* Follows the mutexes and spinlocks of a race's parties. It lets go of one that the other needs, and sees a deadlock close. */
#include "hooks.h"

#include <linux/mutex.h>
#include <linux/spinlock.h>
#include <linux/uaccess.h>

#define MOST_LOCKS 32
#define MOST_NAPS 200

struct lock {
	unsigned long address;
	bool spins;
};

/* Those that either party has taken in this order. */
static struct lock locks[MOST_LOCKS];
static u32 lock_count;

static struct side {
	/* A bit for each of `locks`. */
	u32 held;
	/* Who was last held or made to wait, and what could have interrupted it on its own CPU. */
	struct task_struct *task;
	bool hardirqs_on, softirqs_on;
	/* It waits within the stub, and so cannot have got this lock yet. */
	const struct lock *wanted;
} sides[2];

unsigned long mutex_owner(unsigned long mutex)
{
#ifdef CONFIG_PREEMPT_RT
	size_t offset = offsetof(struct mutex, rtmutex.owner);
#else
	size_t offset = offsetof(struct mutex, owner);
#endif

	/* The lowest bits are flags. */
	return read_pointer(mutex + offset) & ~7ul;
}

/* Whether the task that the party has had held owns it. */
bool locks_is_owner(struct party *party, struct mutex *mutex)
{
	return mutex_owner((unsigned long)mutex) == (unsigned long)sides[party - parties].task;
}

/* Its memory may be gone. */
static bool is_locked(const struct lock *lock)
{
	arch_spinlock_t copy;

	if (!lock->spins)
		return mutex_owner(lock->address);
	return !copy_from_kernel_nofault(&copy, (void *)lock->address, sizeof(copy)) && arch_spin_is_locked(&copy) &&
	       !is_freed(lock->address);
}

static bool holds(const struct side *side, const struct lock *lock)
{
	if (!lock->spins)
		return mutex_owner(lock->address) == (unsigned long)side->task;
	return side->held & BIT(lock - locks) && is_locked(lock);
}

void locks_forget(void)
{
	lock_count = 0;
	memset(sides, 0, sizeof(sides));
}

/* An unlock is often inlined, so each lock is looked at again. */
u32 locks_held(struct party *party)
{
	struct side *side = &sides[party - parties];
	u32 i;

	for (i = 0; i < MOST_LOCKS && side->held >> i; i++)
		if (side->held & BIT(i) && !is_locked(&locks[i]))
			side->held &= ~BIT(i);
	return side->held;
}

void locks_note_hold(struct party *party)
{
	struct side *side = &sides[party - parties];

	side->task = current;
	side->hardirqs_on = !irqs_disabled();
	side->softirqs_on = side->hardirqs_on && !softirq_count();
}

static const struct lock *find(unsigned long address, bool spins)
{
	u32 i, count = READ_ONCE(lock_count);

	for (i = 0; i < count; i++)
		if (locks[i].address == address)
			return &locks[i];
	if (count == MOST_LOCKS)
		return NULL;
	locks[count] = (struct lock){ address, spins };
	WRITE_ONCE(lock_count, count + 1);
	return &locks[count];
}

static void wait_for(struct party *party, const struct lock *lock)
{
	struct side *own = &sides[party - parties], *other = &sides[party == parties];
	enum context context = context_now();
	u32 naps;

	/* It has come on another CPU, but nothing keeps it from the holder's. */
	if (lock->spins && context == IN_HARDIRQ && other->hardirqs_on)
		race_report(true, 0, "deadlock: an interrupt handler takes a spinlock that is held with interrupts on");
	if (lock->spins && context == IN_SOFTIRQ && other->softirqs_on)
		race_report(true, 0, "deadlock: a softirq takes a spinlock that is held with softirqs on");
	own->task = current;
	smp_store_release(&own->wanted, lock);
	race_let_go(other_of(party));
	for (naps = 0; naps < MOST_NAPS && holds(other, lock); naps++)
		nap();
	smp_store_mb(own->wanted, NULL);
}

/* Before the lock is taken. */
void locks_take(struct party *party, unsigned long address, bool spins)
{
	struct side *own = &sides[party - parties], *other = &sides[party == parties];
	const struct lock *lock = find(address, spins), *wanted = READ_ONCE(other->wanted);

	if (!lock)
		return;
	if (wanted && wanted != lock && own->task == current && holds(own, wanted) && holds(other, lock) &&
	    smp_load_acquire(&other->wanted) == wanted)
		race_report(true, 0, "deadlock: each of two tasks waits for a lock that the other holds");
	if (READ_ONCE(other_of(party)->hold) == HELD && holds(other, lock))
		wait_for(party, lock);
	own->held |= BIT(lock - locks);
}
