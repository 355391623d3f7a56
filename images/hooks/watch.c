// SPDX-License-Identifier: MIT OR GPL-2.0
/* Learns from the arguments of a module's calls what it wants of its input. A bad pointer is the callee's to trip over. */
#include "hooks.h"

#include <linux/ctype.h>
#include <linux/fs_parser.h>
#include <linux/mm.h>
#include <linux/parser.h>
#include <linux/uaccess.h>

#define MOST_ENTRIES 48
#define MOST_ASKS 200
#define ARGUMENTS 6
/* So many bytes cost as much as a block does. */
#define BYTES_FOR_WORK 16
/* What adds a device or waits for RCU takes milliseconds. */
#define WORK_TO_REGISTER 20000

static void read_text(char *to, unsigned long from, size_t most)
{
	size_t i;

	memset(to, 0, WORD_BYTES);
	for (i = 0; i < most && i < WORD_BYTES - 1; i++)
		if (copy_from_kernel_nofault(&to[i], (char *)from + i, 1) || !to[i])
			break;
}

unsigned long read_pointer(unsigned long from)
{
	unsigned long pointer;

	return copy_from_kernel_nofault(&pointer, (void *)from, sizeof(pointer)) ? 0 : pointer;
}

static void log_text(int kind, unsigned long had, unsigned long wanted, size_t most)
{
	u32 count = shared->word_count;

	if (count >= MOST_WORDS)
		return;
	shared->words[count].kind = kind;
	read_text(shared->words[count].had, had, most);
	read_text(shared->words[count].wanted, wanted, most);
	shared->word_count = count + 1;
}

/* A table of pointers to text, `stride` bytes apart, which NULL may end. */
static void log_table(int kind, unsigned long had, unsigned long table, size_t stride, size_t count)
{
	size_t i;

	for (i = 0; i < count && i < MOST_ENTRIES && read_pointer(table + i * stride); i++)
		log_text(kind, had, read_pointer(table + i * stride), WORD_BYTES);
}

static void log_words(enum watching watching, const unsigned long *arguments)
{
	char character[] = { arguments[1], 0 };

	switch (watching) {
	case STRINGS:
		return log_text(TEXT_EITHER, arguments[0], arguments[1], WORD_BYTES);
	case PREFIXES:
	case BYTES:
		return log_text(TEXT_EITHER, arguments[0], arguments[1], arguments[2]);
	case FORMAT:
		return log_text(TEXT_FORMAT, arguments[0], arguments[1], WORD_BYTES);
	case NUMBER:
		return log_text(TEXT_FORMAT, arguments[0], (unsigned long)"%d", WORD_BYTES);
	case TOKENS:
		return log_table(TEXT_FORMAT, arguments[0], arguments[1] + offsetof(struct match_token, pattern),
				 sizeof(struct match_token), MOST_ENTRIES);
	case LIST:
		return log_table(TEXT_EITHER, arguments[2], arguments[0], sizeof(char *), arguments[1]);
	case PARAMETERS:
		return log_table(TEXT_EITHER, read_pointer(arguments[2] + offsetof(struct fs_parameter, key)), arguments[1],
				 sizeof(struct fs_parameter_spec), MOST_ENTRIES);
	case SUBSTRING:
		return log_text(TEXT_PART, arguments[0], arguments[1], WORD_BYTES);
	case CHARACTER:
		return log_text(TEXT_PART, arguments[0], (unsigned long)character, WORD_BYTES);
	case SEPARATORS:
		character[0] = read_pointer(arguments[1]);
		return log_text(TEXT_PART, read_pointer(arguments[0]), (unsigned long)character, WORD_BYTES);
	default:
		return;
	}
}

static void log_copy(unsigned long address, unsigned long size, bool outwards)
{
	u32 count = shared->copy_count;

	if (count >= MOST_COPIES)
		return;
	shared->copies[count] = (struct user_copy){ address, size, outwards };
	shared->copy_count = count + 1;
}

/* Whether the call is to be made at all. */
bool watch_call(enum watching watching, const unsigned long *arguments)
{
	if (watching == PRINTS)
		return !shared->hurried;
	/* During a load too. */
	if (watching == REGISTERS)
		shared->work += WORK_TO_REGISTER;
	if (!followed())
		return true;
	switch (watching) {
	case NAPS:
		return !shared->hurried || shared->task != current->pid || !in_task();
	case COPY_IN:
		log_copy(arguments[1], arguments[2], false);
		break;
	case COPY_OUT:
		log_copy(arguments[0], arguments[2], true);
		break;
	case COPY_DUPLICATE:
		log_copy(arguments[0], arguments[1], false);
		break;
	case SIZE:
		/* What is larger than the guest is refused at once. */
		shared->work += arguments[0] >> PAGE_SHIFT < totalram_pages() ? arguments[0] / BYTES_FOR_WORK : 0;
		break;
	case LOCKS:
		shared->relocked |= shared->task == current->pid && mutex_owner(arguments[0]) == (unsigned long)current;
		break;
	default:
		if (shared->comparing)
			log_words(watching, arguments);
	}
	return true;
}

static bool is_text(const char *text)
{
	size_t length = strlen(text), i;

	for (i = 0; i < length; i++)
		if (!isascii(text[i]) || !isprint(text[i]))
			return false;
	return length && length < WORD_BYTES - 1;
}

/* Logs a call by which a driver asks for a part of its device. The log outlasts a fault. */
void watch_ask(unsigned long function, const unsigned long *arguments)
{
	static int count;
	char line[ARGUMENTS * (2 * WORD_BYTES + 2)], text[WORD_BYTES];
	int used = 0, i;

	for (i = 0; i < ARGUMENTS; i++) {
		read_text(text, arguments[i], (long)arguments[i] < 0 ? WORD_BYTES : 0);
		if (is_text(text))
			used += scnprintf(line + used, sizeof(line) - used, " =%*phN", (int)strlen(text), text);
		else
			used += scnprintf(line + used, sizeof(line) - used, " %lx", arguments[i]);
	}
	if (count++ < MOST_ASKS)
		printk(KERN_DEBUG pr_fmt("asked %ps%s\n"), (void *)function, line);
}
