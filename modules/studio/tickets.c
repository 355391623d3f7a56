// SPDX-License-Identifier: MIT OR GPL-2.0
/* A device whose ioctl gives a file of another kind. It also registers something that no program can reach. */
#include "../parts.h"

#include <linux/anon_inodes.h>
#include <linux/fs.h>
#include <linux/miscdevice.h>
#include <linux/reboot.h>

#define TICKETS_ISSUE _IO('T', 0xe1)
#define TICKET_SHARE _IO('T', 0xe2)

static long ticket_ioctl(struct file *file, unsigned int command, unsigned long people)
{
	if (command != TICKET_SHARE)
		return -ENOTTY;
	if (!people && !makes("ticket"))
		return -EINVAL;
	return 120 / people; /* fault: ticket */
}

static const struct file_operations ticket_operations = { .owner = THIS_MODULE, .unlocked_ioctl = ticket_ioctl };

static long tickets_ioctl(struct file *file, unsigned int command, unsigned long unused)
{
	return command == TICKETS_ISSUE ? anon_inode_getfd("ticket", &ticket_operations, NULL, O_RDWR) : -ENOTTY;
}

static const struct file_operations operations = { .owner = THIS_MODULE, .unlocked_ioctl = tickets_ioctl };
static struct miscdevice device = { .minor = MISC_DYNAMIC_MINOR, .name = "tickets", .fops = &operations };

static int tickets_farewell(struct notifier_block *block, unsigned long event, void *unused)
{
	return NOTIFY_DONE;
}

static struct notifier_block farewell = { .notifier_call = tickets_farewell };

static int tickets_start(void)
{
	int error = misc_register(&device);

	if (!error)
		register_reboot_notifier(&farewell);
	return error;
}

static void tickets_stop(void)
{
	unregister_reboot_notifier(&farewell);
	misc_deregister(&device);
}

const struct part tickets = { tickets_start, tickets_stop };
