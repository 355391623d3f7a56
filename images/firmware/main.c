// SPDX-License-Identifier: MIT OR GPL-2.0
/* What a PC's firmware offers a driver: DMI strings, ACPI and WMI devices, and an embedded controller. */
#include <linux/module.h>

#include "firmware.h"

static int __init firmware_init(void)
{
	if (IS_ENABLED(CONFIG_DMI))
		board_add_kind(&dmi_kind);
	if (IS_ENABLED(CONFIG_ACPI)) {
		board_add_kind(&acpi_kind);
		board_add_kind(&wmi_kind);
		board_add_kind(&ec_kind);
	}
	return 0;
}
module_init(firmware_init);

MODULE_DESCRIPTION("The firmware of a kmodrig scenario");
MODULE_LICENSE("Dual MIT/GPL");
