// SPDX-License-Identifier: MIT OR GPL-2.0
/* The callbacks that the compiler puts into each block and before each comparison. They take no lock, and cannot fail. */
#include "hooks.h"

#define MOST_RANGES 512
#define TRAIL 32
#define MOST_CASES 256

/* A section of code. Its places are numbered from `first`; 0 stands for any other address. */
struct code {
	unsigned long start, size;
	u32 first;
	struct module *module;
};

static struct code ranges[MOST_RANGES];
static int range_count;
static DEFINE_MUTEX(ranges_lock);

static u32 trail[TRAIL], trail_length;

void blocks_add(struct module *module, unsigned long start, u32 size, u32 first)
{
	int i = 0;

	mutex_lock(&ranges_lock);
	while (i < range_count && ranges[i].size)
		i++;
	if (i < MOST_RANGES) {
		ranges[i] = (struct code){ .start = start, .first = first, .module = module };
		smp_store_release(&ranges[i].size, size);
		range_count = max(range_count, i + 1);
	}
	mutex_unlock(&ranges_lock);
}

void blocks_remove(struct module *module, bool only_init)
{
	int i;

	mutex_lock(&ranges_lock);
	for (i = 0; i < range_count; i++)
		if (ranges[i].module == module && (!only_init || within_module_init(ranges[i].start, module)))
			WRITE_ONCE(ranges[i].size, 0);
	mutex_unlock(&ranges_lock);
}

void blocks_show(struct seq_file *file)
{
	const u8 *ran = shared->hits + shared->places;
	u32 i;

	seq_puts(file, "ran");
	for (i = 1; i < shared->places; i++)
		if (ran[i])
			seq_put_decimal_ull(file, " ", i);
	seq_putc(file, '\n');
}

/* The latest comes first. After an oops, what runs is no longer its cause. */
void blocks_print_trail(bool last)
{
	static bool over;
	char text[TRAIL * 9 + 1];
	int used = 0;
	u32 i;

	for (i = 0; i < trail_length && i < TRAIL; i++)
		used += scnprintf(text + used, sizeof(text) - used, " %u", trail[(trail_length - 1 - i) % TRAIL]);
	if (used && !over)
		pr_emerg("trail%s\n", text);
	if (!over)
		race_print_story();
	over |= last;
}

static __always_inline u32 place_of(unsigned long address)
{
	const struct code *range;

	for (range = ranges; range < ranges + range_count; range++)
		if (address - range->start < range->size)
			return range->first + (address - range->start) / 4;
	return 0;
}

u32 blocks_place(unsigned long address)
{
	return place_of(address);
}

/* Whether the place has a count in this call. */
static __always_inline bool touch(u32 place, u32 flag)
{
	if (shared->hits[place])
		return true;
	if (shared->touched_count >= MOST_TOUCHED)
		return false;
	shared->touched[shared->touched_count++ % MOST_TOUCHED] = place | flag;
	return true;
}

CALLBACK(pc, (void))
{
	u32 place = place_of(_RET_IP_);

	shared->hits[shared->places + place] = 1;
	trail[trail_length++ % TRAIL] = place;
	if (shared->race.on)
		race_event(_RET_IP_, PASSES, 0, 0);
	if (!followed())
		return;
	shared->work++;
	if (touch(place, 0) && shared->hits[place] < U8_MAX)
		shared->hits[place]++;
}

static noinline void log_comparison(u32 place, u64 left, u64 right, u8 size, bool constant)
{
	u32 count = shared->compared_count;

	/* A probe gives up after its last ones. */
	if (count >= MOST_COMPARED && !learning)
		return;
	shared->compared[count % MOST_COMPARED] = (struct compared){ left, right, place, size, constant };
	shared->compared_count = count + 1;
}

static __always_inline void compare(unsigned long address, u64 left, u64 right, u8 size, bool constant)
{
	u32 place;

	if (!followed())
		return;
	place = place_of(address);
	/* The upper bits count how often it was logged, so that one loop cannot fill the log. */
	if (!touch(place, COMPARISON))
		return;
	shared->hits[place] |= left == right ? WAS_EQUAL : WAS_UNEQUAL;
	if (shared->comparing && shared->hits[place] < U8_MAX - 4) {
		shared->hits[place] += 4;
		log_comparison(place, left, right, size, constant);
	}
}

#define COMPARISONS(size, type) \
	CALLBACK(cmp##size, (type left, type right)) \
	{ \
		compare(_RET_IP_, left, right, size, false); \
	} \
	CALLBACK(const_cmp##size, (type left, type right)) \
	{ \
		compare(_RET_IP_, left, right, size, true); \
	}

COMPARISONS(1, u8)
COMPARISONS(2, u16)
COMPARISONS(4, u32)
COMPARISONS(8, u64)

/* `cases` has their number, their width in bits, and then the values. */
CALLBACK(switch, (u64 value, const u64 *cases))
{
	u32 i, place;

	if (!shared->comparing || !followed())
		return;
	place = place_of(_RET_IP_);
	if (!touch(place, COMPARISON) || shared->hits[place] >= 16)
		return;
	shared->hits[place] += 4;
	for (i = 0; i < cases[0] && i < MOST_CASES; i++)
		log_comparison(place, cases[2 + i], value, cases[1] / 8, true);
}
