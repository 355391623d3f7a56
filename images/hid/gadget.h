/* SPDX-License-Identifier: MIT OR GPL-2.0 */
#ifndef GADGET_H
#define GADGET_H

#include <linux/hid.h>
#include <linux/workqueue.h>

#include "../usb/peripheral.h"

struct gadget {
	struct peripheral peripheral;
	/* Carries its reports, unless it is on Bluetooth. */
	const struct kind *usb;
	/* The kernel's, while it is plugged in. */
	struct hid_device *hid;
	char first_name[32];
	/* `send` has opened it. */
	bool held_open;

	/* The rest is only for Bluetooth. */
	u32 vendor, product, release;
	char name[128], address[64];
	struct delayed_work work;
	u32 unprompted, input_size;
	u8 input[HID_MAX_BUFFER_SIZE];
};

static inline struct gadget *gadget_of(struct unit *unit)
{
	return container_of(unit, struct gadget, peripheral.unit);
}

/* The kernel would number it anew at each plug, and every path to it would go stale. This comes before it is added. */
static inline void keep_name(struct gadget *gadget, struct hid_device *hid)
{
	if (*gadget->first_name)
		hid->dev.init_name = gadget->first_name;
}

#endif
