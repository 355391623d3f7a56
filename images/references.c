// SPDX-License-Identifier: MIT OR GPL-2.0
/*
 * Writes down how many references each device has, which the kernel shows
 * nowhere. It then refuses to load, and so leaves nothing of its own.
 */
#include <linux/fs.h>
#include <linux/module.h>
#include <linux/netdevice.h>
#include <linux/platform_device.h>
#include <linux/rtnetlink.h>
#include <linux/vmalloc.h>
#include <net/net_namespace.h>

/* harness/audit/references.ts reads it. */
#define LIST "/run/kmodrig/references"
#define LIST_BYTES (256 * 1024)

static size_t list_references(char *text)
{
	/* Every device is in the same set as this one. */
	struct kset *devices = platform_bus.kobj.kset;
	struct net_device *link;
	struct kobject *each;
	size_t used = 0;

	spin_lock(&devices->list_lock);
	list_for_each_entry(each, &devices->list, entry)
		used += scnprintf(text + used, LIST_BYTES - used, "%u device %s/%s\n", kref_read(&each->kref),
				  each->parent ? kobject_name(each->parent) : "", kobject_name(each));
	spin_unlock(&devices->list_lock);
	rtnl_lock();
	for_each_netdev(&init_net, link)
		used += scnprintf(text + used, LIST_BYTES - used, "%d network device %s\n", netdev_refcnt_read(link), link->name);
	rtnl_unlock();
	return used;
}

static int __init references_init(void)
{
	struct file *file = filp_open(LIST, O_WRONLY | O_CREAT | O_TRUNC, 0644);
	char *text = vmalloc(LIST_BYTES);
	loff_t position = 0;

	if (text && !IS_ERR(file))
		kernel_write(file, text, list_references(text), &position);
	if (!IS_ERR(file))
		filp_close(file, NULL);
	vfree(text);
	return -ECANCELED;
}

module_init(references_init);
MODULE_DESCRIPTION("Counts the references to each device");
MODULE_LICENSE("Dual MIT/GPL");
