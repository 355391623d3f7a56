// SPDX-License-Identifier: MIT OR GPL-2.0
/* Clocks, regulators and resets. A driver finds them by its device's name, as on a board with no device tree. */
#include <linux/clk-provider.h>
#include <linux/clkdev.h>
#include <linux/regulator/driver.h>
#include <linux/regulator/machine.h>
#include <linux/reset-controller.h>
#include <linux/slab.h>
#include <linux/version.h>

#include "board.h"

struct supply {
	char name[32];
	const char *device, *function;
	u32 value;
	bool enabled;
	union {
		struct {
			struct regulator_desc description;
			struct regulator_consumer_supply consumer;
			struct regulator_init_data limits;
		};
		struct reset_controller_dev controller;
	};
};

static struct device *supplier;

static int add_clock(struct supply *supply)
{
	struct clk_hw *clock = clk_hw_register_fixed_rate(NULL, supply->name, NULL, 0, supply->value);

	return PTR_ERR_OR_ZERO(clock) ?: clk_hw_register_clkdev(clock, supply->function, supply->device);
}

static int regulator_on(struct regulator_dev *regulator)
{
	((struct supply *)rdev_get_drvdata(regulator))->enabled = true;
	return 0;
}

static int regulator_off(struct regulator_dev *regulator)
{
	((struct supply *)rdev_get_drvdata(regulator))->enabled = false;
	return 0;
}

static int regulator_is_on(struct regulator_dev *regulator)
{
	return ((struct supply *)rdev_get_drvdata(regulator))->enabled;
}

static int add_regulator(struct supply *supply)
{
	static const struct regulator_ops operations = { .enable = regulator_on, .disable = regulator_off, .is_enabled = regulator_is_on };
	struct regulator_config config = { .dev = supplier, .init_data = &supply->limits, .driver_data = supply };

	supply->description = (struct regulator_desc){
		.name = supply->name, .ops = &operations, .owner = THIS_MODULE, .n_voltages = 1, .fixed_uV = supply->value,
	};
	supply->consumer = (struct regulator_consumer_supply){ .dev_name = supply->device, .supply = supply->function };
	supply->limits.constraints.valid_ops_mask = REGULATOR_CHANGE_STATUS;
	supply->limits.consumer_supplies = &supply->consumer;
	supply->limits.num_consumer_supplies = 1;
	return PTR_ERR_OR_ZERO(devm_regulator_register(supplier, &supply->description, &config));
}

/* Later kernels find a reset only through a device tree. */
#if IS_ENABLED(CONFIG_RESET_CONTROLLER) && defined(RESET_LOOKUP)
static int reset_nothing(struct reset_controller_dev *controller, unsigned long line)
{
	return 0;
}

static int add_reset(struct supply *supply)
{
	static const struct reset_control_ops operations = {
		.reset = reset_nothing, .assert = reset_nothing, .deassert = reset_nothing, .status = reset_nothing,
	};
	struct reset_control_lookup *lookup = kzalloc(sizeof(*lookup), GFP_KERNEL);
	struct device *provider = root_device_register(supply->name);

	if (!lookup || IS_ERR(provider))
		return -ENOMEM;
	*lookup = (struct reset_control_lookup)RESET_LOOKUP(supply->name, 0, supply->device, supply->function);
	supply->controller = (struct reset_controller_dev){ .ops = &operations, .owner = THIS_MODULE, .dev = provider, .nr_resets = 1 };
	reset_controller_add_lookup(lookup, 1);
	return reset_controller_register(&supply->controller);
}
#else
#define add_reset(supply) (-EOPNOTSUPP)
#endif

/* supply KIND DEVICE FUNCTION VALUE, where a function of "-" is the nameless one. */
int supply_command(struct command *command)
{
	static int count;
	struct supply *supply = kzalloc(sizeof(*supply), GFP_KERNEL);
	const char *kind = board_word(command);
	int error = -EOPNOTSUPP;

	supplier = supplier ?: root_device_register("kmodrig-supplies");
	if (!supply || IS_ERR(supplier))
		return -ENOMEM;
	snprintf(supply->name, sizeof(supply->name), "kmodrig-%s%d", kind, count++);
	supply->device = kstrdup(board_word(command), GFP_KERNEL);
	supply->function = board_takes(command, "-") ? NULL : kstrdup(board_word(command), GFP_KERNEL);
	if (board_number(command, "a value", U32_MAX, &supply->value))
		return -EINVAL;
	if (IS_ENABLED(CONFIG_COMMON_CLK) && !strcmp(kind, "clock"))
		error = add_clock(supply);
	if (IS_ENABLED(CONFIG_REGULATOR) && !strcmp(kind, "supply"))
		error = add_regulator(supply);
	if (!strcmp(kind, "reset"))
		error = add_reset(supply);
	return error == -EOPNOTSUPP ? refuse(command, "this kernel cannot have a %s without a device tree\n", kind) : error;
}
