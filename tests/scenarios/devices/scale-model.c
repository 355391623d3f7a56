// SPDX-License-Identifier: MIT OR GPL-2.0
/* A scale whose battery loses a tenth each time it is asked. */
#include <kmodrig/model.h>

static u8 percent = 100;
static bool asked;

static int scale_transfer(struct kmodrig_device *device, u8 endpoint, const u8 *setup, u8 *bytes, u32 size)
{
	if (endpoint == 0x02) {
		asked = size == 1 && bytes[0] == 0x10;
		return asked ? size : -EPIPE;
	}
	if (endpoint != 0x81)
		return -ENOSYS;
	if (!asked)
		return -EAGAIN;
	asked = false;
	percent -= 10;
	bytes[0] = percent;
	return 1;
}

KMODRIG_MODEL(.transfer = scale_transfer);
