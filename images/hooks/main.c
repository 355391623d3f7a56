// SPDX-License-Identifier: MIT OR GPL-2.0
/*
 * Receives the callbacks of a module that kmodrig has hooked. Such a module
 * describes itself with markers: nameless symbols, whose addresses the loader
 * has filled in by the time that it is announced.
 */
#include "hooks.h"

#include <linux/kdebug.h>
#include <linux/mm.h>
#include <linux/notifier.h>
#include <linux/slab.h>
#include <linux/vmalloc.h>
#if __has_include(<linux/panic_notifier.h>)
#include <linux/panic_notifier.h>
#endif

/* A marker's size is MARKER and its kind in the top two bytes, and then two numbers of three bytes. */
#define MARKER 0xa7
#define PRINTED_AT_ONCE 800
#define MOST_SECTIONS 256

enum marker { CODE, CALL, COUNTERS };

/* gcov's counters of one function. The sums outlive the module. */
struct counters {
	struct list_head list;
	struct module *module;
	const u64 *values;
	u32 count, first;
};

static uint places = 1, counters;
module_param(places, uint, 0);
module_param(counters, uint, 0);

struct shared *shared;
bool following_all, placing, learning;

static u64 *sums;
static LIST_HEAD(live_counters);
static DEFINE_MUTEX(counters_lock);

/* Stands in for the functions of gcov. */
void kmodrig_nothing(void);
void kmodrig_nothing(void)
{
}
EXPORT_SYMBOL(kmodrig_nothing);

static int counters_add(struct module *module, unsigned long values, u32 count, u32 first)
{
	struct counters *added = kmalloc(sizeof(*added), GFP_KERNEL);

	if (!added)
		return -ENOMEM;
	*added = (struct counters){ .module = module, .values = (u64 *)values, .count = count, .first = first };
	mutex_lock(&counters_lock);
	list_add(&added->list, &live_counters);
	mutex_unlock(&counters_lock);
	return 0;
}

static void counters_remove(struct module *module)
{
	struct counters *each, *next;
	u32 i;

	mutex_lock(&counters_lock);
	list_for_each_entry_safe(each, next, &live_counters, list) {
		if (each->module != module)
			continue;
		for (i = 0; i < each->count; i++)
			sums[each->first + i] += each->values[i];
		list_del(&each->list);
		kfree(each);
	}
	mutex_unlock(&counters_lock);
}

/* A counter may be shown twice, and the host adds the two. */
void counters_show(struct seq_file *file)
{
	struct counters *each;
	u32 i;

	mutex_lock(&counters_lock);
	for (i = 0; i < counters; i++)
		if (sums[i])
			seq_printf(file, "counter %u %llu\n", i, sums[i]);
	list_for_each_entry(each, &live_counters, list)
		for (i = 0; i < each->count; i++)
			if (each->values[i])
				seq_printf(file, "counter %u %llu\n", each->first + i, each->values[i]);
	mutex_unlock(&counters_lock);
}

static int read_markers(struct module *module)
{
	const struct mod_kallsyms *table = rcu_dereference_raw(module->kallsyms);
	int error = 0;
	u32 i;

	for (i = 0; i < table->num_symtab && !error; i++) {
		const Elf_Sym *symbol = &table->symtab[i];
		u32 high = symbol->st_size >> 24 & 0xffffff, low = symbol->st_size & 0xffffff;
		u64 value = symbol->st_value;

		if (symbol->st_name || symbol->st_size >> 56 != MARKER)
			continue;
		switch (symbol->st_size >> 48 & 0xff) {
		case CODE:
			blocks_add(module, value, high, low);
			break;
		case COUNTERS:
			error = counters_add(module, value, high, low);
			break;
		case CALL:
			slots[low].target = table->symtab[high].st_value;
			slots[low].failing = value >> 24;
			slots[low].watching = value >> 16;
			slots[low].error = value;
		}
	}
	return error;
}

/* Nothing else says where a module was whose init has failed. A function of each section is enough for the host. */
static void print_place(struct module *module)
{
	const struct mod_kallsyms *table = rcu_dereference_raw(module->kallsyms);
	DECLARE_BITMAP(seen, MOST_SECTIONS) = {};
	char text[400] = "";
	int used = 0;
	u32 i;

	/* It is being unloaded, or was refused before its init. */
	if (table == &module->core_kallsyms || !module->mkobj.kobj.state_in_sysfs)
		return;
	for (i = 0; i < table->num_symtab; i++) {
		const Elf_Sym *symbol = &table->symtab[i];

		if (ELF_ST_TYPE(symbol->st_info) == STT_FUNC && symbol->st_shndx && symbol->st_shndx < MOST_SECTIONS &&
		    !__test_and_set_bit(symbol->st_shndx, seen))
			used += scnprintf(text + used, sizeof(text) - used, " %u=%llx;", i, (u64)symbol->st_value);
	}
	printk(KERN_DEBUG pr_fmt("placed %s%s\n"), module->name, text);
}

static int on_module(struct notifier_block *block, unsigned long state, void *module)
{
	int error = 0;

	if (placing && state != MODULE_STATE_COMING)
		print_place(module);
	if (state == MODULE_STATE_GOING && shared->race.on)
		race_note_unload(module);
	if (state == MODULE_STATE_COMING)
		error = read_markers(module);
	else
		blocks_remove(module, state == MODULE_STATE_LIVE);
	if (state == MODULE_STATE_GOING || error)
		counters_remove(module);
	return notifier_from_errno(error);
}

static int on_oops(struct notifier_block *block, unsigned long event, void *data)
{
	if (event == DIE_OOPS)
		blocks_print_trail(true);
	return NOTIFY_DONE;
}

/* No process is left to say what the search was doing. */
static int on_panic(struct notifier_block *block, unsigned long event, void *data)
{
	u32 at, size = min_t(u32, shared->history_size, HISTORY_BYTES);

	blocks_print_trail(true);
	for (at = 0; at < size; at++)
		if (shared->history[at] == '\n' || shared->history[at] == '\t')
			shared->history[at] = shared->history[at] == '\n' ? '|' : '~';
	for (at = 0; at < size; at += PRINTED_AT_ONCE)
		pr_emerg("history [%.*s]\n", min_t(int, size - at, PRINTED_AT_ONCE), shared->history + at);
	return NOTIFY_DONE;
}

static struct notifier_block module_notifier = { .notifier_call = on_module };
static struct notifier_block oops_notifier = { .notifier_call = on_oops };
static struct notifier_block panic_notifier = { .notifier_call = on_panic };

/* It is never unloaded, and a guest in which it fails to load is thrown away. */
static int __init hooks_init(void)
{
	shared = vmalloc_user(sizeof(*shared) + BYTES_FOR_A_PLACE * places);
	sums = kvcalloc(counters, sizeof(*sums), GFP_KERNEL);
	if (!shared || !sums)
		return -ENOMEM;
	shared->places = places;
	shared->task = NO_TASK;
	return control_start() ?: register_module_notifier(&module_notifier) ?: register_die_notifier(&oops_notifier) ?:
	       atomic_notifier_chain_register(&panic_notifier_list, &panic_notifier);
}

module_init(hooks_init);
MODULE_DESCRIPTION("Follows the blocks and the calls of a module under test");
MODULE_LICENSE("Dual MIT/GPL");
