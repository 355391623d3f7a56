// SPDX-License-Identifier: MIT OR GPL-2.0
/* What comes before a message: pr_fmt() for pr_*(); the driver, the device and dev_fmt() for dev_*(). */

/* Both must be defined before the first #include. */
#define pr_fmt(fmt) "[pr_fmt] " fmt
#define dev_fmt(fmt) "[dev_fmt] " fmt

#include <linux/module.h>
#include <linux/platform_device.h>

static struct platform_device *widget;

static int widget_probe(struct platform_device *pdev)
{
	struct device *dev = &pdev->dev;

	printk(KERN_INFO "printk\n");
	pr_info("pr_info");
	pr_cont(" and pr_cont\n");

	dev_emerg(dev, "dev_emerg\n");
	dev_alert(dev, "dev_alert\n");
	dev_crit(dev, "dev_crit\n");
	dev_err(dev, "dev_err\n");
	dev_warn(dev, "dev_warn\n");
	dev_notice(dev, "dev_notice\n");
	dev_info(dev, "dev_info\n");
	dev_dbg(dev, "dev_dbg\n");
	return 0;
}

static struct platform_driver widget_driver = {
	.driver.name = "widget",
	.probe = widget_probe,
};

static int __init log_prefixes_init(void)
{
	int err;

	widget = platform_device_register_simple("widget", 0, NULL, 0);
	if (IS_ERR(widget))
		return PTR_ERR(widget);
	dev_info(&widget->dev, "no driver yet\n");

	err = platform_driver_register(&widget_driver);
	if (err)
		platform_device_unregister(widget);
	return err;
}

static void __exit log_prefixes_exit(void)
{
	platform_driver_unregister(&widget_driver);
	platform_device_unregister(widget);
}

module_init(log_prefixes_init);
module_exit(log_prefixes_exit);

MODULE_DESCRIPTION("Shows what pr_*() and dev_*() put before a message");
MODULE_LICENSE("Dual MIT/GPL");
