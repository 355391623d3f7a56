// SPDX-License-Identifier: MIT OR GPL-2.0
/* A recorder that saves its state for a suspend. While it records, a work item must do that. */
#include <linux/fs.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/platform_device.h>
#include <linux/pm_runtime.h>
#include <linux/slab.h>

#define DOZER_RECORD _IO('D', 1)
#define STATE_BYTES 64

static char *mistake = "";
module_param(mistake, charp, 0);
MODULE_PARM_DESC(mistake, "any of refuse, groggy, saved and flush");

static DEFINE_MUTEX(lock);
static struct file *recording;
static void *saved;

static void dozer_save(struct work_struct *work)
{
	mutex_lock(&lock);
	pr_info("dozer: recording paused\n");
	mutex_unlock(&lock);
}

static DECLARE_WORK(save_work, dozer_save);

static int __maybe_unused dozer_suspend(struct device *dev)
{
	if (strstr(mistake, "refuse"))
		return -EBUSY;
	saved = kzalloc(STATE_BYTES, GFP_KERNEL); /* fault: saved */
	if (!saved)
		return -ENOMEM;
	mutex_lock(&lock);
	if (recording)
		schedule_work(&save_work);
	if (strstr(mistake, "flush"))
		flush_work(&save_work); /* fault: flush */
	mutex_unlock(&lock);
	flush_work(&save_work);
	dev_info(dev, "asleep\n");
	return 0;
}

static int __maybe_unused dozer_resume(struct device *dev)
{
	if (!strstr(mistake, "saved"))
		kfree(saved);
	dev_info(dev, "awake\n");
	return strstr(mistake, "groggy") ? -EIO : 0;
}

static int __maybe_unused dozer_runtime_suspend(struct device *dev)
{
	dev_info(dev, "clock off\n");
	return 0;
}

static int __maybe_unused dozer_runtime_resume(struct device *dev)
{
	dev_info(dev, "clock on\n");
	return 0;
}

static const struct dev_pm_ops dozer_pm = {
	SET_SYSTEM_SLEEP_PM_OPS(dozer_suspend, dozer_resume)
	SET_RUNTIME_PM_OPS(dozer_runtime_suspend, dozer_runtime_resume, NULL)
};

static long dozer_ioctl(struct file *file, unsigned int command, unsigned long argument)
{
	if (command != DOZER_RECORD)
		return -ENOTTY;
	mutex_lock(&lock);
	recording = file;
	mutex_unlock(&lock);
	return 0;
}

static int dozer_release(struct inode *inode, struct file *file)
{
	mutex_lock(&lock);
	if (recording == file)
		recording = NULL;
	mutex_unlock(&lock);
	return 0;
}

static const struct file_operations dozer_fops = {
	.owner = THIS_MODULE,
	.unlocked_ioctl = dozer_ioctl,
	.release = dozer_release,
};

static struct miscdevice dozer_node = { .name = "dozer", .fops = &dozer_fops };

static void dozer_stop(void *dev)
{
	misc_deregister(&dozer_node);
	pm_runtime_disable(dev);
}

static int dozer_probe(struct platform_device *pdev)
{
	struct device *dev = &pdev->dev;
	int error;

	dozer_node.minor = MISC_DYNAMIC_MINOR;
	error = misc_register(&dozer_node);
	if (error)
		return error;
	pm_runtime_set_active(dev);
	pm_runtime_forbid(dev);
	pm_runtime_enable(dev);
	return devm_add_action_or_reset(dev, dozer_stop, dev);
}

static struct platform_driver dozer_driver = {
	.probe = dozer_probe,
	.driver = { .name = "dozer", .pm = &dozer_pm },
};
module_platform_driver(dozer_driver);

MODULE_DESCRIPTION("Saves its state for a suspend");
MODULE_LICENSE("Dual MIT/GPL");
