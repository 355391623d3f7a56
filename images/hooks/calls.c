// SPDX-License-Identifier: MIT OR GPL-2.0
/* Decides for each hooked call whether it is made, and makes it fail as it really would. */
#include "hooks.h"

#include <linux/device.h>
#include <linux/gfp.h>
#include <linux/kobject.h>
#include <linux/platform_device.h>

#define MOST_RULES 32
#define MOST_MADE 8192
#define EVERY 0

/* Fails the nth call among those of some slots. */
struct rule {
	u32 nth, error;
	atomic_t seen, failed;
};

struct slot slots[SLOTS];

static struct rule rules[MOST_RULES];
static int rule_count;
/* The slots of the calls that could have failed, in order. */
static u16 made[MOST_MADE];
static atomic_t made_count;

extern const char kmodrig_first_stub[];
EXPORT_SYMBOL(kmodrig_first_stub);

/* "NTH ERRNO SLOT...", where an errno of 0 is each call's usual one. */
int calls_add_rule(char *text)
{
	struct rule *rule = &rules[rule_count];
	u32 slot;

	if (rule_count == MOST_RULES || sscanf(text, "%u %u", &rule->nth, &rule->error) != 2)
		return -EINVAL;
	strsep(&text, " ");
	strsep(&text, " ");
	atomic_set(&rule->seen, 0);
	atomic_set(&rule->failed, 0);
	while (text) {
		if (kstrtou32(strsep(&text, " "), 10, &slot) || slot >= SLOTS)
			return -EINVAL;
		slots[slot].rules |= BIT(rule_count);
	}
	rule_count++;
	return 0;
}

void calls_forget(void)
{
	int i;

	for (i = 0; i < SLOTS; i++)
		slots[i].rules = 0;
	rule_count = 0;
	atomic_set(&made_count, 0);
}

void calls_show(struct seq_file *file)
{
	int i;

	for (i = 0; i < rule_count; i++)
		seq_printf(file, "rule %d %d\n", atomic_read(&rules[i].seen), atomic_read(&rules[i].failed));
	seq_puts(file, "made");
	for (i = 0; i < atomic_read(&made_count) && i < MOST_MADE; i++)
		seq_put_decimal_ull(file, " ", made[i]);
	seq_putc(file, '\n');
}

/* Allocators differ, also between kernels, in which argument has the flags. */
static bool may_not_fail(const unsigned long *arguments)
{
	const u32 both = (__force u32)(__GFP_NOFAIL | __GFP_DIRECT_RECLAIM);
	int i;

	for (i = 0; i < 4; i++)
		if (!(arguments[i] >> __GFP_BITS_SHIFT) && (arguments[i] & both) == both)
			return true;
	return false;
}

static bool can_fail(const struct slot *slot, const unsigned long *arguments)
{
	if (slot->failing == ALLOCATES)
		return !may_not_fail(arguments);
	if (slot->failing == INTERRUPTED)
		return in_task() && !(current->flags & PF_KTHREAD);
	return slot->failing != NEVER;
}

/* Gives the errno with which the call is to fail, or 0. */
static int is_due(u32 number)
{
	const struct slot *slot = &slots[number];
	int i, error = 0;

	if (atomic_read(&made_count) < MOST_MADE)
		made[(atomic_inc_return(&made_count) - 1) % MOST_MADE] = number;
	for (i = 0; slot->rules && i < rule_count; i++) {
		struct rule *rule = &rules[i];

		if (slot->rules & BIT(i) && (atomic_inc_return(&rule->seen) == rule->nth || rule->nth == EVERY)) {
			atomic_inc(&rule->failed);
			error = rule->error ?: slot->error;
		}
	}
	if (followed()) {
		shared->failable++;
		if (shared->fail_in && !--shared->fail_in) {
			error = slot->error;
			if (!shared->hurried)
				printk(KERN_DEBUG pr_fmt("failed %u\n"), number);
		}
	}
	return error;
}

/* Whether the kernel's function is still to be called. If not, the result is left in the first argument. */
static bool fail(enum failing failing, int error, unsigned long *arguments)
{
	void *first = (void *)arguments[0];

	switch (failing) {
	case BAD_FIRST:
	case BAD_SECOND:
		arguments[failing == BAD_SECOND] = 0;
		return true;
	case CLEARS_FIRST:
		*(void **)first = NULL;
		break;
	case KEEPS_DEVICE:
		device_initialize(first);
		break;
	case KEEPS_PLATFORM_DEVICE:
		device_initialize(&((struct platform_device *)first)->dev);
		break;
	case KEEPS_KOBJECT:
		kobject_init(first, (void *)arguments[1]);
		break;
	default:
		break;
	}
	arguments[0] = failing == GIVES_NULL || failing == ALLOCATES ? 0 : -error;
	return false;
}

/* Where stubs.S has it, seen from the arguments. */
static unsigned long return_address(const unsigned long *arguments)
{
#ifdef CONFIG_X86_64
	return arguments[7 + IS_ENABLED(CONFIG_FRAME_POINTER)];
#else
	return arguments[-1];
#endif
}

/* Gives the function to jump to, or 0 for the stub to return the first argument. */
unsigned long kmodrig_decide(u32 number, unsigned long *arguments);
unsigned long kmodrig_decide(u32 number, unsigned long *arguments)
{
	const struct slot *slot = &slots[number];
	int error;

	if (shared->race.on)
		race_call(return_address(arguments), slot->watching, arguments);
	if (slot->watching >= TIMER)
		timers_note(slot->watching, arguments, return_address(arguments));
	if (slot->watching && !watch_call(slot->watching, arguments))
		return arguments[0] = 0;
	if (describing && slot->watching == REGISTERS)
		registered_note(slot->target, arguments);
	if (learning && slot->watching == ASKS)
		watch_ask(slot->target, arguments);
	error = can_fail(slot, arguments) ? is_due(number) : 0;
	return !error || fail(slot->failing, error, arguments) ? slot->target : 0;
}
