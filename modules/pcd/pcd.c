// SPDX-License-Identifier: MIT OR GPL-2.0
/* A pseudo character driver: four devices, each a fixed buffer with its own access rights. */
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/device.h>
#include <linux/fs.h>
#include <linux/module.h>
#include <linux/mutex.h>
#include <linux/uaccess.h>
#include <linux/version.h>

#define PCD_MAX_SIZE	1024
#define PCD_READ_WRITE	(FMODE_READ | FMODE_WRITE)

struct pcd_device {
	const char *name;
	size_t size;
	fmode_t access;
	struct mutex lock;	/* guards data */
	char data[PCD_MAX_SIZE];
};

static struct pcd_device pcd_devices[] = {
	{ .name = "pcdev-1", .size = 1024, .access = FMODE_READ },
	{ .name = "pcdev-2", .size = 512, .access = FMODE_WRITE },
	{ .name = "pcdev-3", .size = 1024, .access = PCD_READ_WRITE },
	{ .name = "pcdev-4", .size = 512, .access = PCD_READ_WRITE },
};

#define PCD_COUNT ARRAY_SIZE(pcd_devices)

static int pcd_major;
static struct class *pcd_class;

static int pcd_open(struct inode *inode, struct file *file)
{
	struct pcd_device *dev = &pcd_devices[iminor(inode)];

	if (file->f_mode & PCD_READ_WRITE & ~dev->access) {
		pr_info("%s: open refused\n", dev->name);
		return -EPERM;
	}

	file->private_data = dev;
	pr_info("%s: opened\n", dev->name);
	return 0;
}

static int pcd_release(struct inode *inode, struct file *file)
{
	struct pcd_device *dev = file->private_data;

	pr_info("%s: closed\n", dev->name);
	return 0;
}

static ssize_t pcd_read(struct file *file, char __user *buf, size_t count, loff_t *pos)
{
	struct pcd_device *dev = file->private_data;
	loff_t start = *pos;
	ssize_t ret;

	mutex_lock(&dev->lock);
	ret = simple_read_from_buffer(buf, count, pos, dev->data, dev->size);
	mutex_unlock(&dev->lock);

	if (ret < 0)
		pr_info("%s: read of %zu bytes at %lld: error %zd\n", dev->name, count, start, ret);
	else
		pr_info("%s: read of %zu bytes at %lld: %zd read\n", dev->name, count, start, ret);
	return ret;
}

static ssize_t pcd_write(struct file *file, const char __user *buf, size_t count, loff_t *pos)
{
	struct pcd_device *dev = file->private_data;
	loff_t start = *pos;
	ssize_t ret = -ENOMEM;

	/* pwrite() can start anywhere, even past the end. */
	if (start < dev->size) {
		mutex_lock(&dev->lock);
		ret = simple_write_to_buffer(dev->data, dev->size, pos, buf, count);
		mutex_unlock(&dev->lock);
	}

	if (ret < 0)
		pr_info("%s: write of %zu bytes at %lld: error %zd\n", dev->name, count, start, ret);
	else
		pr_info("%s: write of %zu bytes at %lld: %zd written\n", dev->name, count, start, ret);
	return ret;
}

static loff_t pcd_llseek(struct file *file, loff_t offset, int whence)
{
	struct pcd_device *dev = file->private_data;
	loff_t size = dev->size;
	const char *origin;
	loff_t base;

	switch (whence) {
	case SEEK_SET:
		origin = "start";
		base = 0;
		break;
	case SEEK_CUR:
		origin = "current";
		base = file->f_pos;
		break;
	case SEEK_END:
		origin = "end";
		base = size;
		break;
	default:
		pr_info("%s: seek with whence %d: refused\n", dev->name, whence);
		return -EINVAL;
	}

	/* Compared this way round, a huge offset cannot overflow. */
	if (offset < -base || offset > size - base) {
		pr_info("%s: seek by %lld from %s: refused\n", dev->name, offset, origin);
		return -EINVAL;
	}

	file->f_pos = base + offset;
	pr_info("%s: seek by %lld from %s: now at %lld\n", dev->name, offset, origin, base + offset);
	return base + offset;
}

static const struct file_operations pcd_fops = {
	.owner = THIS_MODULE,
	.open = pcd_open,
	.release = pcd_release,
	.read = pcd_read,
	.write = pcd_write,
	.llseek = pcd_llseek,
};

/* Serves a failed load too: destroying a missing device or a failed class is harmless. */
static void pcd_remove(unsigned int nodes)
{
	while (nodes--)
		device_destroy(pcd_class, MKDEV(pcd_major, nodes));
	class_destroy(pcd_class);
	__unregister_chrdev(pcd_major, 0, PCD_COUNT, "pcd");
}

static int __init pcd_init(void)
{
	unsigned int i;
	int ret;

	for (i = 0; i < PCD_COUNT; i++)
		mutex_init(&pcd_devices[i].lock);

	/* Takes a free major number, and adds one cdev for all the minors. */
	pcd_major = __register_chrdev(0, 0, PCD_COUNT, "pcd", &pcd_fops);
	if (pcd_major < 0)
		return pcd_major;

#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 4, 0)
	pcd_class = class_create("pcd");
#else
	pcd_class = class_create(THIS_MODULE, "pcd");
#endif
	ret = PTR_ERR_OR_ZERO(pcd_class);

	for (i = 0; i < PCD_COUNT && !ret; i++)
		ret = PTR_ERR_OR_ZERO(device_create(pcd_class, NULL, MKDEV(pcd_major, i), NULL,
						    "%s", pcd_devices[i].name));

	if (ret)
		pcd_remove(i);
	else
		pr_info("loaded\n");
	return ret;
}

static void __exit pcd_exit(void)
{
	pcd_remove(PCD_COUNT);
	pr_info("unloaded\n");
}

module_init(pcd_init);
module_exit(pcd_exit);

MODULE_DESCRIPTION("Four character devices backed by memory");
MODULE_LICENSE("Dual MIT/GPL");
