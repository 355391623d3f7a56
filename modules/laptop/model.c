// SPDX-License-Identifier: MIT OR GPL-2.0
/* The module loads only on the machines that it knows. */
#include <linux/dmi.h>
#include <linux/proc_fs.h>
#include <linux/seq_file.h>
#include <linux/slab.h>

struct quirks {
	int fans;
};

static struct quirks slim = { .fans = 1 };
static const struct quirks *quirks;

static const struct dmi_system_id models[] = {
	{
		.matches = { DMI_MATCH(DMI_SYS_VENDOR, "Acme Inc."), DMI_EXACT_MATCH(DMI_PRODUCT_NAME, "Slimbook 3") },
		.driver_data = &slim,
	},
	{}
};

static int model_show(struct seq_file *file, void *unused)
{
	seq_printf(file, "%s has %d fan\n", dmi_get_system_info(DMI_PRODUCT_NAME), quirks->fans);
	return 0;
}

static int model_start(void)
{
	const struct dmi_system_id *match = dmi_first_match(models);

	if (!match)
		return -ENODEV;
	quirks = kmemdup(match->driver_data, sizeof(*quirks), GFP_KERNEL); /* fault: quirks */
	if (quirks && proc_create_single("laptop-model", 0444, NULL, model_show))
		return 0;
	kfree(quirks);
	return -ENOMEM;
}

static void model_stop(void)
{
	remove_proc_entry("laptop-model", NULL);
	if (!makes("quirks"))
		kfree(quirks);
}

static const struct part model = { model_start, model_stop };
