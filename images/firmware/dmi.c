// SPDX-License-Identifier: MIT OR GPL-2.0
/* Overwrites what the kernel has kept of the machine's DMI table. QEMU's own -smbios would cost a boot. */
#include <linux/dmi.h>
#include <linux/slab.h>

#include "firmware.h"

/* As /sys/class/dmi/id has them. harness/devices/kinds/dmi.ts has the same names. */
static const char *const dmi_fields[] = {
	[DMI_NONE] = "oem_string", [DMI_BIOS_VENDOR] = "bios_vendor", [DMI_BIOS_VERSION] = "bios_version",
	[DMI_BIOS_DATE] = "bios_date", [DMI_BIOS_RELEASE] = "bios_release", [DMI_EC_FIRMWARE_RELEASE] = "ec_firmware_release",
	[DMI_SYS_VENDOR] = "sys_vendor", [DMI_PRODUCT_NAME] = "product_name", [DMI_PRODUCT_VERSION] = "product_version",
	[DMI_PRODUCT_SERIAL] = "product_serial", [DMI_PRODUCT_UUID] = "product_uuid", [DMI_PRODUCT_SKU] = "product_sku",
	[DMI_PRODUCT_FAMILY] = "product_family", [DMI_BOARD_VENDOR] = "board_vendor", [DMI_BOARD_NAME] = "board_name",
	[DMI_BOARD_VERSION] = "board_version", [DMI_BOARD_SERIAL] = "board_serial", [DMI_BOARD_ASSET_TAG] = "board_asset_tag",
	[DMI_CHASSIS_VENDOR] = "chassis_vendor", [DMI_CHASSIS_TYPE] = "chassis_type", [DMI_CHASSIS_VERSION] = "chassis_version",
	[DMI_CHASSIS_SERIAL] = "chassis_serial", [DMI_CHASSIS_ASSET_TAG] = "chassis_asset_tag",
};

static const char **kept_strings;
static struct list_head *kept_devices;

/*
 * Its calls are diverted to kallsyms_lookup_name(), which is not exported. A CPU that checks indirect calls would
 * refuse one through a pointer. It is weak, so that the compiler assumes nothing of it.
 */
unsigned long kmodrig_look_up(const char *name);
noinline __weak unsigned long kmodrig_look_up(const char *name)
{
	return 0;
}

static int add_dmi(struct unit *unit, struct command *command)
{
	static struct diversion looking_up = { .name = "kmodrig_look_up" };
	struct kprobe finder = { .symbol_name = "kallsyms_lookup_name", .flags = KPROBE_FLAG_DISABLED };

	if (!register_kprobe(&finder)) {
		looking_up.to = finder.addr;
		unregister_kprobe(&finder);
	}
	if (looking_up.to && !divert(&looking_up)) {
		kept_strings = (void *)kmodrig_look_up("dmi_ident");
		kept_devices = (void *)kmodrig_look_up("dmi_devices");
	}
	return kept_strings && kept_devices ? 0 : refuse(command, "cannot find where this kernel keeps its DMI strings\n");
}

/* set FIELD TEXT. An OEM string is added to those that there are. */
static int dmi_command(struct unit *unit, struct command *command)
{
	struct dmi_device *device;
	const char *word;
	char *text;
	int field;

	if (!board_takes(command, "set"))
		return NOT_MINE;
	word = board_word(command);
	field = match_string(dmi_fields, ARRAY_SIZE(dmi_fields), word);
	if (field < 0)
		return refuse(command, "expected a field such as sys_vendor or product_name, got \"%s\"\n", word);
	text = kstrdup(take_rest(command), GFP_KERNEL);
	if (!text)
		return -ENOMEM;
	unescape(text, strlen(text));
	if (field != DMI_NONE) {
		WRITE_ONCE(kept_strings[field], text);
		return 0;
	}
	device = kzalloc(sizeof(*device), GFP_KERNEL);
	if (!device)
		return -ENOMEM;
	device->type = DMI_DEV_TYPE_OEM_STRING;
	device->name = text;
	list_add_tail_rcu(&device->list, kept_devices);
	return 0;
}

struct kind dmi_kind = {
	.name = "dmi",
	.size = sizeof(struct unit),
	.commands = "set",
	.single = true,
	.add = add_dmi,
	.command = dmi_command,
};
