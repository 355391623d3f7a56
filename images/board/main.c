// SPDX-License-Identifier: MIT OR GPL-2.0
/*
 * A scenario's I2C and SPI chips, GPIO lines and platform devices. The kernel's own simulators would not do:
 * i2c-stub has no plain I2C and no failures, SPI has none, and no distribution builds gpio-sim.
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

const char *next_word(struct command *command)
{
	return *command->words ? *command->words++ : "";
}

bool take_word(struct command *command, const char *word)
{
	if (!*command->words || strcmp(*command->words, word))
		return false;
	command->words++;
	return true;
}

int take_number(struct command *command, const char *what, u32 most, u32 *number)
{
	const char *word = next_word(command);

	/* A leading zero does not make it octal. */
	if (!kstrtou32(word, strncasecmp(word, "0x", 2) ? 10 : 16, number) && *number <= most)
		return 0;
	return refuse(command, most < 100 ? "expected %s from 0 to %u, got \"%s\"\n" : "expected %s from 0 to %#x, got \"%s\"\n",
		      what, most, word);
}

int at_end(struct command *command)
{
	return *command->words ? refuse(command, "\"%s\" is one word too many\n", *command->words) : 0;
}

void answer(struct command *command, const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	command->used += vscnprintf(command->answer + command->used, sizeof(command->answer) - command->used, format,
				    arguments);
	va_end(arguments);
}

/* start [i2c] [spi]. A bus that nobody needs would only take its number from a driver under test. */
static int start(struct command *command)
{
	int error = IS_ENABLED(CONFIG_GPIOLIB) ? gpio_start() : 0;

	if (!error && IS_ENABLED(CONFIG_I2C) && take_word(command, "i2c"))
		error = i2c_start();
	if (!error && IS_ENABLED(CONFIG_SPI_MASTER) && take_word(command, "spi"))
		error = spi_start();
	return error;
}

static int carry_out(struct command *command)
{
	if (IS_ENABLED(CONFIG_I2C) && take_word(command, "i2c"))
		return i2c_command(command);
	if (IS_ENABLED(CONFIG_SPI_MASTER) && take_word(command, "spi"))
		return spi_command(command);
	if (IS_ENABLED(CONFIG_GPIOLIB) && take_word(command, "gpio"))
		return gpio_command(command);
	if (IS_ENABLED(CONFIG_GPIOLIB) && take_word(command, "lookup"))
		return gpio_lookup_command(command);
	if (IS_ENABLED(CONFIG_OF_DYNAMIC) && take_word(command, "tree"))
		return tree_command(command);
	if (take_word(command, "platform"))
		return platform_command(command);
	if (take_word(command, "start"))
		return start(command);
	if (take_word(command, "drivers"))
		list_drivers(command);
	else if (take_word(command, "unspent"))
		chips_unspent(command);
	else
		return refuse(command, "this kernel has no %s\n", next_word(command));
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

static int __init board_init(void)
{
	return proc_create("kmodrig", 0666, NULL, &board_ops) ? 0 : -ENOMEM;
}
module_init(board_init);

MODULE_DESCRIPTION("The devices of a kmodrig scenario");
MODULE_LICENSE("Dual MIT/GPL");
