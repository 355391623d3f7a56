// SPDX-License-Identifier: MIT OR GPL-2.0
/* An input device with a bell, and an LED that can blink by itself. */
#include "../parts.h"

#include <linux/input.h>
#include <linux/leds.h>

#include "studio.h"

static struct input_dev *bell;

static int keys_ring(struct input_dev *device, unsigned int type, unsigned int code, int value)
{
	return 0;
}

static void keys_light(struct led_classdev *led, enum led_brightness brightness)
{
}

static int keys_blink(struct led_classdev *led, unsigned long *on, unsigned long *off)
{
	*on = *off = 500;
	return 0;
}

static struct led_classdev lamp = { .name = "studio::status", .brightness_set = keys_light, .blink_set = keys_blink };

static int keys_start(void)
{
	int error;

	bell = input_allocate_device();
	if (!bell)
		return -ENOMEM;
	bell->name = "studio";
	bell->event = keys_ring;
	input_set_capability(bell, EV_SND, SND_TONE);
	error = input_register_device(bell);
	if (error) {
		input_free_device(bell);
		return error;
	}
	error = led_classdev_register(parent, &lamp);
	if (error)
		input_unregister_device(bell);
	return error;
}

static void keys_stop(void)
{
	led_classdev_unregister(&lamp);
	input_unregister_device(bell);
}

const struct part keys = { keys_start, keys_stop };
