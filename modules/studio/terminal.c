// SPDX-License-Identifier: MIT OR GPL-2.0
/* A tty that swallows what it is given, and a line discipline that counts what comes in. */
#include "../parts.h"

#include <linux/tty.h>
#include <linux/tty_driver.h>

#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 6, 0)
typedef int count_t, written_t;
typedef char flag_t;
#else
typedef size_t count_t;
typedef ssize_t written_t;
typedef u8 flag_t;
#endif

static struct tty_driver *driver;
static struct tty_port port;
static unsigned long received;

static int terminal_open(struct tty_struct *tty, struct file *file)
{
	return 0;
}

static written_t terminal_write(struct tty_struct *tty, const u8 *bytes, count_t count)
{
	return count;
}

static int terminal_set_lines(struct tty_struct *tty, unsigned int set, unsigned int clear)
{
	return set & clear ? -EINVAL : 0;
}

static unsigned int terminal_room(struct tty_struct *tty)
{
	return PAGE_SIZE;
}

static const struct tty_operations operations = {
	.open = terminal_open,
	.write = terminal_write,
	.write_room = terminal_room,
	.tiocmset = terminal_set_lines,
};

static int discipline_open(struct tty_struct *tty)
{
	tty->receive_room = PAGE_SIZE;
	return 0;
}

static void discipline_receive(struct tty_struct *tty, const u8 *bytes, const flag_t *flags, count_t count)
{
	received += count;
}

static struct tty_ldisc_ops discipline = {
	.owner = THIS_MODULE,
	.num = N_DEVELOPMENT,
	.name = "studio",
	.open = discipline_open,
	.receive_buf = discipline_receive,
};

static int terminal_start(void)
{
	int error;

	driver = tty_alloc_driver(1, TTY_DRIVER_REAL_RAW);
	if (IS_ERR(driver))
		return PTR_ERR(driver);
	driver->name = "ttyStudio";
	driver->init_termios = tty_std_termios;
	tty_set_operations(driver, &operations);
	tty_port_init(&port);
	tty_port_link_device(&port, driver, 0);
	error = tty_register_ldisc(&discipline);
	if (error)
		goto put_driver;
	error = tty_register_driver(driver);
	if (!error)
		return 0;
	tty_unregister_ldisc(&discipline);
put_driver:
	tty_driver_kref_put(driver);
	return error;
}

static void terminal_stop(void)
{
	tty_unregister_driver(driver);
	tty_unregister_ldisc(&discipline);
	tty_driver_kref_put(driver);
	tty_port_destroy(&port);
	pr_debug("%lu bytes came in\n", received);
}

const struct part terminal = { terminal_start, terminal_stop };
