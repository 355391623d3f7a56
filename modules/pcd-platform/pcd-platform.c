// SPDX-License-Identifier: MIT OR GPL-2.0
/*
 * pcd as a platform driver: a device for each node of the device tree.
 * A file can stay open after its device has gone, so the memory is counted and not the device's own.
 */
#include <linux/fs.h>
#include <linux/kref.h>
#include <linux/miscdevice.h>
#include <linux/mod_devicetable.h>
#include <linux/module.h>
#include <linux/platform_device.h>
#include <linux/property.h>
#include <linux/slab.h>

#define USUAL_SIZE 512
#define LARGEST_SIZE 4096

struct pcd {
	struct kref users;
	struct miscdevice misc;
	const char *serial;
	bool read_only;
	/* Guards the two below. */
	struct mutex lock;
	u32 size;
	char *data;
};

static struct pcd *pcd_of(struct file *file)
{
	return container_of(file->private_data, struct pcd, misc);
}

static void pcd_free(struct kref *users)
{
	struct pcd *pcd = container_of(users, struct pcd, users);

	kfree(pcd->data);
	kfree(pcd);
}

static int pcd_open(struct inode *inode, struct file *file)
{
	if (pcd_of(file)->read_only && file->f_mode & FMODE_WRITE)
		return -EPERM;
	kref_get(&pcd_of(file)->users);
	return 0;
}

static int pcd_release(struct inode *inode, struct file *file)
{
	kref_put(&pcd_of(file)->users, pcd_free);
	return 0;
}

static ssize_t pcd_read(struct file *file, char __user *to, size_t count, loff_t *position)
{
	struct pcd *pcd = pcd_of(file);
	ssize_t ret;

	mutex_lock(&pcd->lock);
	ret = simple_read_from_buffer(to, count, position, pcd->data, pcd->size);
	mutex_unlock(&pcd->lock);
	return ret;
}

static ssize_t pcd_write(struct file *file, const char __user *from, size_t count, loff_t *position)
{
	struct pcd *pcd = pcd_of(file);
	ssize_t ret;

	mutex_lock(&pcd->lock);
	ret = simple_write_to_buffer(pcd->data, pcd->size, position, from, count);
	mutex_unlock(&pcd->lock);
	return !ret && count ? -ENOSPC : ret;
}

static const struct file_operations pcd_fops = {
	.owner = THIS_MODULE,
	.open = pcd_open,
	.release = pcd_release,
	.read = pcd_read,
	.write = pcd_write,
	.llseek = default_llseek,
};

static ssize_t serial_show(struct device *dev, struct device_attribute *attribute, char *text)
{
	struct pcd *pcd = dev_get_drvdata(dev);

	return sysfs_emit(text, "%s\n", pcd->serial);
}
static DEVICE_ATTR_RO(serial);

static ssize_t size_show(struct device *dev, struct device_attribute *attribute, char *text)
{
	struct pcd *pcd = dev_get_drvdata(dev);

	return sysfs_emit(text, "%u\n", READ_ONCE(pcd->size));
}

/* What lies within the new size is kept. */
static int pcd_resize(struct pcd *pcd, u32 size)
{
	char *data;

	if (!size || size > LARGEST_SIZE)
		return -EINVAL;
	data = kzalloc(size, GFP_KERNEL);
	if (!data)
		return -ENOMEM;
	mutex_lock(&pcd->lock);
	if (pcd->data)
		memcpy(data, pcd->data, min(size, pcd->size));
	swap(pcd->data, data);
	pcd->size = size;
	mutex_unlock(&pcd->lock);
	kfree(data);
	return 0;
}

static ssize_t size_store(struct device *dev, struct device_attribute *attribute, const char *text, size_t count)
{
	u32 size;

	return kstrtou32(text, 0, &size) ?: pcd_resize(dev_get_drvdata(dev), size) ?: count;
}
static DEVICE_ATTR_RW(size);

static struct attribute *pcd_attrs[] = { &dev_attr_serial.attr, &dev_attr_size.attr, NULL };
ATTRIBUTE_GROUPS(pcd);

/* In place of remove(), whose type has changed from one kernel to another. */
static void pcd_withdraw(void *data)
{
	struct pcd *pcd = data;

	misc_deregister(&pcd->misc);
	kref_put(&pcd->users, pcd_free);
}

static int pcd_probe(struct platform_device *pdev)
{
	struct device *dev = &pdev->dev;
	u32 size = USUAL_SIZE;
	struct pcd *pcd;
	int ret;

	pcd = kzalloc(sizeof(*pcd), GFP_KERNEL);
	if (!pcd)
		return -ENOMEM;
	kref_init(&pcd->users);
	mutex_init(&pcd->lock);
	pcd->misc = (struct miscdevice){ .minor = MISC_DYNAMIC_MINOR, .name = dev_name(dev), .fops = &pcd_fops, .parent = dev };
	pcd->serial = "none";
	device_property_read_string(dev, "acme,serial", &pcd->serial);
	device_property_read_u32(dev, "acme,size", &size);
	pcd->read_only = device_property_read_bool(dev, "read-only");
	platform_set_drvdata(pdev, pcd);

	ret = pcd_resize(pcd, size);
	if (ret)
		goto put;
	ret = misc_register(&pcd->misc);
	if (ret)
		goto put;
	dev_info(dev, "%u bytes, serial %s\n", size, pcd->serial);
	return devm_add_action_or_reset(dev, pcd_withdraw, pcd);

put:
	dev_err(dev, "cannot have %u bytes: error %d\n", size, ret);
	kref_put(&pcd->users, pcd_free);
	return ret;
}

static const struct of_device_id pcd_compatibles[] = { { .compatible = "acme,pcd" }, {} };
MODULE_DEVICE_TABLE(of, pcd_compatibles);

static struct platform_driver pcd_driver = {
	.driver = { .name = "pcd", .of_match_table = pcd_compatibles, .dev_groups = pcd_groups },
	.probe = pcd_probe,
};
module_platform_driver(pcd_driver);

MODULE_DESCRIPTION("Character devices backed by memory, one for each node of the device tree");
MODULE_LICENSE("Dual MIT/GPL");
