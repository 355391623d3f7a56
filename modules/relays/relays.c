// SPDX-License-Identifier: MIT OR GPL-2.0
/* A driver for a board of relays at I/O ports. It finds the board through an index and a data port, as Super I/O drivers do. */
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/fs.h>
#include <linux/io.h>
#include <linux/ioport.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/uaccess.h>

#define INDEX_PORT 0x4e
#define DATA_PORT 0x4f
#define REG_ID 0x20
#define RELAYS_ID 0x5a

#define FIRST_PORT 0x300
#define PORTS 4
#define PORT_STATE (FIRST_PORT + 0)
#define PORT_SWITCHED (FIRST_PORT + 2)

static char *mistake = "";
module_param(mistake, charp, 0);

static ssize_t relays_read(struct file *file, char __user *to, size_t size, loff_t *position)
{
	char text[32];
	u8 state = inb(PORT_STATE);
	int length = scnprintf(text, sizeof(text), "%#x, switched %u times\n", state, inw(PORT_SWITCHED));

	return simple_read_from_buffer(to, size, position, text, length);
}

static ssize_t relays_write(struct file *file, const char __user *from, size_t size, loff_t *position)
{
	u8 state;

	if (!size)
		return 0;
	if (!strcmp(mistake, "pointer"))
		state = *(const u8 __force *)from; /* fault: pointer */
	else if (get_user(state, from))
		return -EFAULT;
	outb(state, PORT_STATE);
	return 1;
}

static const struct file_operations relays_operations = { .owner = THIS_MODULE, .read = relays_read, .write = relays_write };
static struct miscdevice relays_device = { .minor = MISC_DYNAMIC_MINOR, .name = "relays", .fops = &relays_operations };

static int find_board(void)
{
	u8 id;

	if (!request_muxed_region(INDEX_PORT, 2, "relays"))
		return -EBUSY;
	outb(REG_ID, INDEX_PORT);
	id = inb(DATA_PORT);
	release_region(INDEX_PORT, 2);
	return id == RELAYS_ID ? 0 : -ENODEV;
}

static int __init relays_init(void)
{
	int error = find_board();

	if (error)
		return error;
	if (!request_region(FIRST_PORT, PORTS, "relays"))
		return -EBUSY;
	error = misc_register(&relays_device);
	if (error)
		release_region(FIRST_PORT, PORTS);
	return error;
}

static void __exit relays_exit(void)
{
	misc_deregister(&relays_device);
	release_region(FIRST_PORT, PORTS);
}

module_init(relays_init);
module_exit(relays_exit);
MODULE_DESCRIPTION("A board of relays at I/O ports");
MODULE_LICENSE("Dual MIT/GPL");
