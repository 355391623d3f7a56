// SPDX-License-Identifier: MIT OR GPL-2.0
/*
 * Never loaded. The sizes of its symbols tell harness/inspect/tables.ts how the
 * guest's kernel lays out the tables in which a module puts its handlers.
 */
#include <linux/blkdev.h>
#include <linux/fs.h>
#include <linux/module.h>
#include <linux/proc_fs.h>
#include <linux/tty.h>

#define TABLE(type) char size__##type[sizeof(struct type)]
/* One more than the offset, as a symbol needs a size. */
#define SLOT(type, member) char slot__##type##__##member[offsetof(struct type, member) + 1]

TABLE(file_operations);
SLOT(file_operations, owner);
SLOT(file_operations, unlocked_ioctl);
TABLE(proc_ops);
SLOT(proc_ops, proc_ioctl);
TABLE(block_device_operations);
SLOT(block_device_operations, owner);
SLOT(block_device_operations, ioctl);
TABLE(tty_operations);
SLOT(tty_operations, ioctl);

MODULE_DESCRIPTION("The layouts of the tables of handlers");
MODULE_LICENSE("Dual MIT/GPL");
