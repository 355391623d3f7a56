// SPDX-License-Identifier: MIT OR GPL-2.0
/* A real-time clock that stands still, and a watchdog that never bites. */
#include "../parts.h"

#include <linux/rtc.h>
#include <linux/watchdog.h>

#include "studio.h"

static time64_t now;

static int clock_read(struct device *device, struct rtc_time *time)
{
	rtc_time64_to_tm(now, time);
	return 0;
}

static int clock_set(struct device *device, struct rtc_time *time)
{
	now = rtc_tm_to_time64(time);
	return 0;
}

static const struct rtc_class_ops clock_operations = { .read_time = clock_read, .set_time = clock_set };

static int dog_obey(struct watchdog_device *dog)
{
	return 0;
}

static int dog_set_timeout(struct watchdog_device *dog, unsigned int seconds)
{
	dog->timeout = seconds;
	return 0;
}

static const struct watchdog_info dog_info = { .options = WDIOF_SETTIMEOUT | WDIOF_MAGICCLOSE, .identity = "studio" };
static const struct watchdog_ops dog_operations = {
	.owner = THIS_MODULE,
	.start = dog_obey,
	.stop = dog_obey,
	.set_timeout = dog_set_timeout,
};
static struct watchdog_device dog = { .info = &dog_info, .ops = &dog_operations, .timeout = 60 };

/* Both go with the group of resources. */
static int clock_start(void)
{
	int error;

	if (!devres_open_group(parent, &now, GFP_KERNEL))
		return -ENOMEM;
	error = PTR_ERR_OR_ZERO(devm_rtc_device_register(parent, "studio", &clock_operations, THIS_MODULE)) ?:
		devm_watchdog_register_device(parent, &dog);
	if (error)
		devres_release_group(parent, &now);
	return error;
}

static void clock_stop(void)
{
	devres_release_group(parent, &now);
}

const struct part clock = { clock_start, clock_stop };
