// SPDX-License-Identifier: MIT OR GPL-2.0
/* A platform driver for a memory-mapped counter, which interrupts at the end of each lap. */
#include <linux/clk.h>
#include <linux/interrupt.h>
#include <linux/io.h>
#include <linux/module.h>
#include <linux/platform_device.h>
#include <linux/property.h>
#include <linux/regulator/consumer.h>

#define REG_ID 0x00
#define REG_CONTROL 0x04
#define REG_STATUS 0x08
#define REG_TICKS 0x0c

#define STOPWATCH_ID 0x53570001
#define CONTROL_RUN BIT(0)
#define STATUS_LAP BIT(0)

static char *mistake = "";
module_param(mistake, charp, 0);

struct stopwatch {
	struct device *device;
	void __iomem *base;
	struct clk *clock;
	struct regulator *supply;
	u32 divider;
};

static irqreturn_t stopwatch_interrupt(int irq, void *data)
{
	struct stopwatch *watch = data;

	if (!(readl(watch->base + REG_STATUS) & STATUS_LAP))
		return IRQ_NONE;
	dev_info(watch->device, "a lap of %u ticks\n", readl(watch->base + REG_TICKS));
	writel(STATUS_LAP, watch->base + REG_STATUS);
	return IRQ_HANDLED;
}

static ssize_t divider_store(struct device *device, struct device_attribute *attribute, const char *text, size_t size)
{
	struct stopwatch *watch = dev_get_drvdata(device);
	u32 divider;

	if (kstrtou32(text, 0, &divider) || (!divider && strcmp(mistake, "zero")))
		return -EINVAL;
	WRITE_ONCE(watch->divider, divider);
	return size;
}
static DEVICE_ATTR_WO(divider);

static ssize_t rate_show(struct device *device, struct device_attribute *attribute, char *text)
{
	struct stopwatch *watch = dev_get_drvdata(device);
	unsigned long rate = clk_get_rate(watch->clock);

	rate /= READ_ONCE(watch->divider); /* fault: zero */
	return sysfs_emit(text, "%lu\n", rate);
}
static DEVICE_ATTR_RO(rate);

static struct attribute *stopwatch_attrs[] = { &dev_attr_divider.attr, &dev_attr_rate.attr, NULL };
ATTRIBUTE_GROUPS(stopwatch);

static void power_off(void *data)
{
	struct stopwatch *watch = data;

	writel(0, watch->base + REG_CONTROL);
	clk_disable_unprepare(watch->clock);
	regulator_disable(watch->supply);
}

static int power_on(struct stopwatch *watch)
{
	int error;

	watch->supply = devm_regulator_get(watch->device, "vdd");
	if (IS_ERR(watch->supply))
		return PTR_ERR(watch->supply);
	watch->clock = devm_clk_get(watch->device, NULL);
	if (IS_ERR(watch->clock))
		return PTR_ERR(watch->clock);

	error = regulator_enable(watch->supply);
	if (error)
		return error;
	error = clk_prepare_enable(watch->clock);
	if (error) {
		regulator_disable(watch->supply);
		return error;
	}
	return devm_add_action_or_reset(watch->device, power_off, watch);
}

static int stopwatch_probe(struct platform_device *platform)
{
	struct device *device = &platform->dev;
	struct stopwatch *watch = devm_kzalloc(device, sizeof(*watch), GFP_KERNEL);
	int error, irq;
	u32 id;

	if (!watch)
		return -ENOMEM;
	watch->device = device;
	platform_set_drvdata(platform, watch);
	if (device_property_read_u32(device, "divider", &watch->divider) || !watch->divider)
		watch->divider = 1;
	watch->base = devm_platform_ioremap_resource(platform, 0);
	if (IS_ERR(watch->base))
		return PTR_ERR(watch->base);
	error = power_on(watch);
	if (error)
		return error;

	id = readl(watch->base + REG_ID);
	if (id != STOPWATCH_ID) {
		dev_info(device, "unknown id %#x\n", id);
		return -ENODEV;
	}
	irq = platform_get_irq(platform, 0);
	if (irq < 0)
		return irq;
	error = devm_request_irq(device, irq, stopwatch_interrupt, 0, "stopwatch", watch);
	if (!error)
		writel(CONTROL_RUN, watch->base + REG_CONTROL);
	return error;
}

static struct platform_driver stopwatch_driver = {
	.driver = { .name = "stopwatch", .dev_groups = stopwatch_groups },
	.probe = stopwatch_probe,
};
module_platform_driver(stopwatch_driver);

MODULE_DESCRIPTION("A memory-mapped counter with an interrupt");
MODULE_LICENSE("Dual MIT/GPL");
