// SPDX-License-Identifier: MIT OR GPL-2.0
/* QEMU's edu card, which works out a factorial and interrupts when it is done. */
#include <linux/completion.h>
#include <linux/interrupt.h>
#include <linux/module.h>
#include <linux/pci.h>
#include <linux/version.h>

#define REG_VERSION 0x00
#define REG_FACTORIAL 0x08
#define REG_STATUS 0x20
#define REG_PENDING 0x24
#define REG_ACKNOWLEDGE 0x64

#define STATUS_INTERRUPT_WHEN_DONE 0x80
/* The factorial of the next number does not fit in 32 bits. */
#define LARGEST 12

struct edu {
	void __iomem *registers;
	/* One computation at a time. */
	struct mutex lock;
	struct completion done;
	u32 result;
};

static irqreturn_t edu_interrupt(int irq, void *data)
{
	struct edu *edu = data;
	u32 pending = ioread32(edu->registers + REG_PENDING);

	if (!pending)
		return IRQ_NONE;
	iowrite32(pending, edu->registers + REG_ACKNOWLEDGE);
	complete(&edu->done);
	return IRQ_HANDLED;
}

static ssize_t factorial_show(struct device *dev, struct device_attribute *attribute, char *text)
{
	struct edu *edu = dev_get_drvdata(dev);

	return sysfs_emit(text, "%u\n", READ_ONCE(edu->result));
}

static ssize_t factorial_store(struct device *dev, struct device_attribute *attribute, const char *text, size_t count)
{
	struct edu *edu = dev_get_drvdata(dev);
	bool done;
	u32 number;

	if (kstrtou32(text, 0, &number) || number > LARGEST)
		return -EINVAL;
	mutex_lock(&edu->lock);
	reinit_completion(&edu->done);
	iowrite32(number, edu->registers + REG_FACTORIAL);
	done = wait_for_completion_timeout(&edu->done, 5 * HZ);
	if (done)
		edu->result = ioread32(edu->registers + REG_FACTORIAL);
	mutex_unlock(&edu->lock);
	return done ? count : -ETIMEDOUT;
}
static DEVICE_ATTR_RW(factorial);

static struct attribute *edu_attrs[] = { &dev_attr_factorial.attr, NULL };
ATTRIBUTE_GROUPS(edu);

static int edu_probe(struct pci_dev *pdev, const struct pci_device_id *id)
{
	struct edu *edu = devm_kzalloc(&pdev->dev, sizeof(*edu), GFP_KERNEL);
	u32 version;
	int ret;

	if (!edu)
		return -ENOMEM;
	mutex_init(&edu->lock);
	init_completion(&edu->done);
	pci_set_drvdata(pdev, edu);
	ret = pcim_enable_device(pdev);
	if (ret)
		return ret;
	edu->registers = pcim_iomap(pdev, 0, 0);
	if (!edu->registers)
		return -ENOMEM;
	ret = devm_request_irq(&pdev->dev, pdev->irq, edu_interrupt, IRQF_SHARED, "edu", edu);
	if (ret)
		return ret;
	iowrite32(STATUS_INTERRUPT_WHEN_DONE, edu->registers + REG_STATUS);
	version = ioread32(edu->registers + REG_VERSION);
	dev_info(&pdev->dev, "version %u.%u\n", version >> 24, version >> 16 & 0xff);
	return 0;
}

static const struct pci_device_id edu_ids[] = { { PCI_DEVICE(0x1234, 0x11e8) }, {} };
MODULE_DEVICE_TABLE(pci, edu_ids);

static struct pci_driver edu_driver = {
	.name = "edu",
#if LINUX_VERSION_CODE >= KERNEL_VERSION(5, 14, 0)
	.dev_groups = edu_groups,
#else
	.driver.dev_groups = edu_groups,
#endif
	.id_table = edu_ids,
	.probe = edu_probe,
};
module_pci_driver(edu_driver);

MODULE_DESCRIPTION("A driver for QEMU's edu card");
MODULE_LICENSE("Dual MIT/GPL");
