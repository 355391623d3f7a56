// SPDX-License-Identifier: MIT OR GPL-2.0
/* I2C bus 0. The kernel emulates SMBus on top of it. */
#include <linux/i2c.h>
#include <linux/module.h>
#include <linux/platform_device.h>
#include <linux/version.h>

#include "board.h"

static int transfer(struct i2c_adapter *adapter, struct i2c_msg *messages, int count)
{
	struct chip *chip = NULL;
	int error = 0, i, at;

	for (i = 0; i < count; i++) {
		struct i2c_msg *message = &messages[i];
		struct chip *addressed = message->addr < I2C_ADDRESSES ? i2c_chips[message->addr] : NULL;

		if (chip && chip != addressed)
			chip_end(chip);
		if (!chip || chip != addressed)
			error = addressed ? chip_begin(addressed) : -ENXIO;
		if (error)
			return error;
		chip = addressed;
		chip_select(chip);
		for (at = 0; at < message->len; at++) {
			if (message->flags & I2C_M_RD)
				message->buf[at] = chip_read(chip);
			else
				chip_write(chip, message->buf[at]);
		}
	}
	if (chip)
		chip_end(chip);
	return count;
}

static u32 functionality(struct i2c_adapter *adapter)
{
	return I2C_FUNC_I2C | I2C_FUNC_SMBUS_EMUL;
}

static const struct i2c_algorithm algorithm = {
#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 12, 0)
	.xfer = transfer,
#else
	.master_xfer = transfer,
#endif
	.functionality = functionality,
};

static struct i2c_adapter adapter = { .owner = THIS_MODULE, .name = "kmodrig", .algo = &algorithm };

static int probe(struct platform_device *device)
{
	adapter.dev.parent = &device->dev;
	adapter.dev.of_node = device->dev.of_node;
	return i2c_add_numbered_adapter(&adapter);
}

static const struct of_device_id compatibles[] = { { .compatible = "kmodrig,i2c" }, {} };

static struct platform_driver driver = {
	.driver = { .name = "kmodrig-i2c", .of_match_table = compatibles, .suppress_bind_attrs = true },
	.probe = probe,
};

int i2c_start(void)
{
	return add_controller(&driver) ?: device_is_registered(&adapter.dev) ? 0 : -EBUSY;
}

/* i2c ADDRESS device NAME [LINE], or a command for the chip. */
int i2c_command(struct command *command)
{
	struct i2c_board_info info = {};
	char name[16];
	u32 address;
	int error;

	if (take_number(command, "an address", I2C_ADDRESSES - 1, &address))
		return -EINVAL;
	snprintf(name, sizeof(name), "i2c 0x%02x", address);
	if (!take_word(command, "device"))
		return chip_command(command, &i2c_chips[address], name);
	info.addr = address;
	snprintf(info.type, sizeof(info.type), "%s", next_word(command));
	error = take_irq(command, &info.irq) ?: PTR_ERR_OR_ZERO(i2c_new_client_device(&adapter, &info));
	return error == -EBUSY ? refuse(command, HAS_NODE) : error;
}
