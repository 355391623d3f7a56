// SPDX-License-Identifier: MIT OR GPL-2.0
/* The file through which the host and the guest's `syscall` reach the hooks. harness/guest/hooks.ts reads and writes it. */
#include "hooks.h"

#include <linux/mm.h>
#include <linux/proc_fs.h>
#include <linux/slab.h>
#include <linux/string.h>
#include <linux/vmalloc.h>

#define USUAL_OUTPUT 16384

static void show_comparisons(struct seq_file *file)
{
	u32 count = shared->compared_count, i;

	for (i = count - min_t(u32, count, MOST_COMPARED); i < count; i++) {
		const struct compared *compared = &shared->compared[i % MOST_COMPARED];

		seq_printf(file, "compared %llu %llu %d\n", compared->left, compared->right, compared->constant);
	}
	for (i = 0; i < shared->word_count && i < MOST_WORDS; i++) {
		const struct compared_text *word = &shared->words[i];

		seq_printf(file, "text %d %*phN %*phN\n", word->kind, WORD_BYTES, word->had, WORD_BYTES, word->wanted);
	}
}

static int show(struct seq_file *file, void *unused)
{
	blocks_show(file);
	calls_show(file);
	counters_show(file);
	registered_show(file);
	if (following_all)
		show_comparisons(file);
	return 0;
}

static int control_open(struct inode *inode, struct file *file)
{
	return single_open_size(file, show, NULL, USUAL_OUTPUT);
}

/* Logs what any task compares from now on. */
static void compare_all(bool for_a_probe)
{
	learning = for_a_probe;
	/* A probe may wait for what a handler makes of the device's answer. */
	if (for_a_probe)
		shared->widely = IN_HARDIRQS | IN_SOFTIRQS;
	memset(shared->hits, 0, shared->places);
	shared->touched_count = shared->compared_count = shared->word_count = 0;
	shared->comparing = following_all = true;
}

static ssize_t control_write(struct file *file, const char __user *from, size_t size, loff_t *position)
{
	char *text = memdup_user_nul(from, size), *command;
	int error = 0;

	if (IS_ERR(text))
		return PTR_ERR(text);
	command = strim(text);
	if (str_has_prefix(command, "fail "))
		error = calls_add_rule(command + strlen("fail "));
	else if (!strcmp(command, "forget"))
		calls_forget();
	else if (!strcmp(command, "compare") || !strcmp(command, "learn"))
		compare_all(*command == 'l');
	else if (!strcmp(command, "describe"))
		registered_start();
	else if (!strcmp(command, "place"))
		placing = true;
	else if (!strcmp(command, "trail"))
		blocks_print_trail(false);
	else
		error = -EINVAL;
	kfree(text);
	return error ?: size;
}

static long control_ioctl(struct file *file, unsigned int command, unsigned long argument)
{
	return race_command(command, argument);
}

static int control_mmap(struct file *file, struct vm_area_struct *area)
{
	return remap_vmalloc_range(area, shared, 0);
}

static const struct proc_ops operations = {
	.proc_open = control_open,
	.proc_read = seq_read,
	.proc_lseek = seq_lseek,
	.proc_write = control_write,
	.proc_ioctl = control_ioctl,
	.proc_mmap = control_mmap,
	.proc_release = single_release,
};

int control_start(void)
{
	return proc_create(HOOKS_FILE + strlen("/proc/"), 0666, NULL, &operations) ? 0 : -ENOMEM;
}
