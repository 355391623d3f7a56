// SPDX-License-Identifier: MIT OR GPL-2.0
/*
 * A scenario's I2C and SPI chips, GPIO lines and platform devices, and the registers of all its devices.
 * The kernel's own simulators would not do: i2c-stub has no plain I2C and no failures, SPI has none, and no
 * distribution builds gpio-sim.
 *
 * Each write to /proc/kmodrig is a command, and a read from the same file gives its answer.
 * Nothing is ever undone, as the guest is thrown away.
 */
#include <linux/mm.h>
#include <linux/module.h>
#include <linux/proc_fs.h>
#include <linux/slab.h>
#include <linux/string.h>

#include "board.h"

#define LONGEST_COMMAND 16384

const char *board_word(struct command *command)
{
	return *command->words ? *command->words++ : "";
}
EXPORT_SYMBOL_GPL(board_word);

bool board_takes(struct command *command, const char *word)
{
	if (!*command->words || strcmp(*command->words, word))
		return false;
	command->words++;
	return true;
}
EXPORT_SYMBOL_GPL(board_takes);

int board_number(struct command *command, const char *what, u32 most, u32 *number)
{
	const char *word = board_word(command);

	/* A leading zero does not make it octal. */
	if (!kstrtou32(word, strncasecmp(word, "0x", 2) ? 10 : 16, number) && *number <= most)
		return 0;
	return refuse(command, most < 100 ? "expected %s from 0 to %u, got \"%s\"\n" : "expected %s from 0 to %#x, got \"%s\"\n",
		      what, most, word);
}
EXPORT_SYMBOL_GPL(board_number);

/* The rest of the words, as hex digits. Gives how many bytes they have left in `command->bytes`. */
int board_bytes(struct command *command)
{
	size_t size = 0;

	while (*command->words) {
		const char *word = board_word(command), *digits = word + (strncasecmp(word, "0x", 2) ? 0 : 2);
		size_t more = strlen(digits) / 2;

		if (size + more > MOST_BYTES)
			return refuse(command, "that is more than %d bytes\n", MOST_BYTES);
		if (!more || digits[2 * more] || hex2bin(command->bytes + size, digits, more))
			return refuse(command, "expected bytes of two hex digits each, got \"%s\"\n", word);
		size += more;
	}
	return size;
}
EXPORT_SYMBOL_GPL(board_bytes);

int board_end(struct command *command)
{
	return *command->words ? refuse(command, "\"%s\" is one word too many\n", *command->words) : 0;
}
EXPORT_SYMBOL_GPL(board_end);

void board_answer(struct command *command, const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	command->used += vscnprintf(command->answer + command->used, sizeof(command->answer) - command->used, format,
				    arguments);
	va_end(arguments);
}
EXPORT_SYMBOL_GPL(board_answer);

/* start [i2c] [spi]. A bus that nobody needs would only take its number from a driver under test. */
static int start(struct command *command)
{
	int error = IS_ENABLED(CONFIG_GPIOLIB) ? gpio_start() : 0;

	if (!error && IS_ENABLED(CONFIG_I2C) && board_takes(command, "i2c"))
		error = i2c_start();
	if (!error && IS_ENABLED(CONFIG_SPI_MASTER) && board_takes(command, "spi"))
		error = spi_start();
	return error;
}

static int carry_out(struct command *command)
{
	if (IS_ENABLED(CONFIG_GPIOLIB) && board_takes(command, "gpio"))
		return gpio_command(command);
	if (IS_ENABLED(CONFIG_GPIOLIB) && board_takes(command, "lookup"))
		return gpio_lookup_command(command);
	if (IS_ENABLED(CONFIG_OF_DYNAMIC) && board_takes(command, "tree"))
		return tree_command(command);
	if (board_takes(command, "start"))
		return start(command);
	if (board_takes(command, "blank"))
		return board_number(command, "a value", U8_MAX, &blank);
	if (board_takes(command, "answer"))
		return answer_command(command);
	if (board_takes(command, "drivers"))
		list_drivers(command);
	else if (board_takes(command, "troubles"))
		units_list_troubles(command);
	else
		return unit_command(command, board_word(command));
	return 0;
}

static ssize_t board_write(struct file *file, const char __user *from, size_t length, loff_t *position)
{
	struct command *command = file->private_data;
	char *text, **words;
	int error;

	if (length > LONGEST_COMMAND)
		return -E2BIG;
	text = memdup_user_nul(from, length);
	if (IS_ERR(text))
		return PTR_ERR(text);
	words = argv_split(GFP_KERNEL, text, NULL);
	kfree(text);
	if (!words)
		return -ENOMEM;
	command->words = words;
	command->used = 0;
	error = carry_out(command);
	argv_free(words);
	return error ?: length;
}

static ssize_t board_read(struct file *file, char __user *to, size_t length, loff_t *position)
{
	struct command *command = file->private_data;

	return simple_read_from_buffer(to, length, position, command->answer, command->used);
}

static int board_open(struct inode *inode, struct file *file)
{
	file->private_data = kvzalloc(sizeof(struct command), GFP_KERNEL);
	return file->private_data ? 0 : -ENOMEM;
}

static int board_release(struct inode *inode, struct file *file)
{
	kvfree(file->private_data);
	return 0;
}

static const struct proc_ops board_ops = {
	.proc_open = board_open,
	.proc_read = board_read,
	.proc_write = board_write,
	.proc_lseek = default_llseek,
	.proc_release = board_release,
};

static int on_module(struct notifier_block *block, unsigned long state, void *module)
{
	answers_note_module(state == MODULE_STATE_COMING);
	if (state == MODULE_STATE_LIVE)
		units_note_bindings();
	return NOTIFY_DONE;
}

static int __init board_init(void)
{
	static struct notifier_block notifier = { .notifier_call = on_module };

	board_add_kind(&platform_kind);
	if (IS_ENABLED(CONFIG_I2C))
		board_add_kind(&i2c_kind);
	if (IS_ENABLED(CONFIG_SPI_MASTER))
		board_add_kind(&spi_kind);
	if (registers_start() || !proc_create("kmodrig", 0666, NULL, &board_ops))
		return -ENOMEM;
	return register_module_notifier(&notifier);
}
module_init(board_init);

MODULE_DESCRIPTION("The devices of a kmodrig scenario");
MODULE_LICENSE("Dual MIT/GPL");
