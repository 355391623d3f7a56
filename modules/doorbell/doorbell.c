// SPDX-License-Identifier: MIT OR GPL-2.0
/* A platform driver whose remove must outwait its interrupt handler and its work item. `mistake` is a list, as in mistake=irq,work. */
#include <linux/interrupt.h>
#include <linux/module.h>
#include <linux/platform_device.h>
#include <linux/slab.h>
#include <linux/workqueue.h>

static char *mistake = "";
module_param(mistake, charp, 0);

struct doorbell {
	struct work_struct chime;
	int irq;
	atomic_t *rings;
	unsigned int *chimes;
};

static irqreturn_t doorbell_interrupt(int irq, void *data)
{
	struct doorbell *bell = data;

	atomic_set(bell->rings, 1); /* fault: irq */
	return IRQ_HANDLED;
}

static void doorbell_chime(struct work_struct *work)
{
	struct doorbell *bell = container_of(work, struct doorbell, chime);

	++*bell->chimes; /* fault: work */
}

static ssize_t chime_store(struct device *device, struct device_attribute *attribute, const char *text, size_t size)
{
	struct doorbell *bell = dev_get_drvdata(device);

	schedule_work(&bell->chime);
	return size;
}
static DEVICE_ATTR_WO(chime);

static struct attribute *doorbell_attrs[] = { &dev_attr_chime.attr, NULL };
ATTRIBUTE_GROUPS(doorbell);

/* The driver core has removed the attribute by now. */
static void doorbell_stop(void *data)
{
	struct doorbell *bell = data;

	if (strstr(mistake, "irq"))
		kfree(bell->rings);
	free_irq(bell->irq, bell);
	if (!strstr(mistake, "irq"))
		kfree(bell->rings);
	if (!strstr(mistake, "work"))
		cancel_work_sync(&bell->chime);
}

static int doorbell_probe(struct platform_device *platform)
{
	struct device *device = &platform->dev;
	struct doorbell *bell = devm_kzalloc(device, sizeof(*bell), GFP_KERNEL);
	int error;

	if (!bell)
		return -ENOMEM;
	platform_set_drvdata(platform, bell);
	INIT_WORK(&bell->chime, doorbell_chime);
	bell->irq = platform_get_irq(platform, 0);
	if (bell->irq < 0)
		return bell->irq;
	bell->chimes = devm_kzalloc(device, sizeof(*bell->chimes), GFP_KERNEL);
	if (!bell->chimes)
		return -ENOMEM;
	bell->rings = kzalloc(sizeof(*bell->rings), GFP_KERNEL);
	if (!bell->rings)
		return -ENOMEM;
	error = request_irq(bell->irq, doorbell_interrupt, 0, "doorbell", bell);
	if (error) {
		kfree(bell->rings);
		return error;
	}
	return devm_add_action_or_reset(device, doorbell_stop, bell);
}

static struct platform_driver doorbell_driver = {
	.driver = { .name = "doorbell", .dev_groups = doorbell_groups },
	.probe = doorbell_probe,
};
module_platform_driver(doorbell_driver);

MODULE_DESCRIPTION("A doorbell with an interrupt and a work item");
MODULE_LICENSE("Dual MIT/GPL");
