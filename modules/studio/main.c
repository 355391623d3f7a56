// SPDX-License-Identifier: MIT OR GPL-2.0
/* Each file of this module is a driver of another subsystem, cut down to a handler or two. */
#include "../parts.h"

#include <linux/platform_device.h>

#include "studio.h"

struct device *parent;

static int parent_start(void)
{
	struct platform_device *made = platform_device_register_simple("studio", PLATFORM_DEVID_NONE, NULL, 0);

	parent = IS_ERR(made) ? NULL : &made->dev;
	return PTR_ERR_OR_ZERO(made);
}

static void parent_stop(void)
{
	platform_device_unregister(to_platform_device(parent));
}

static const struct part root = { parent_start, parent_stop };
extern const struct part camera, screen, sound, keys, terminal, sensors, clock, tickets;

MODULE_OF_PARTS(&root, &camera, &screen, &sound, &keys, &terminal, &sensors, &clock, &tickets);
MODULE_PARM_DESC(mistake, "any of format and ticket");
MODULE_DESCRIPTION("V4L2, DRM, ALSA, input, tty, hwmon, IIO, an LED, an RTC and a watchdog");
