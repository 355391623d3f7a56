// SPDX-License-Identifier: MIT OR GPL-2.0
/* I2C bus 0. The kernel emulates SMBus on top of it. */
#include <linux/i2c.h>
#include <linux/module.h>
#include <linux/platform_device.h>
#include <linux/version.h>

#include "board.h"

/* With no chip to drive it, the data line reads as ones. */
static int carry(struct chip *chip, struct i2c_msg *message)
{
	int at;

	for (at = 0; at < message->len; at++) {
		if (!(message->flags & I2C_M_RD)) {
			if (chip)
				chip_write(chip, message->buf[at]);
			continue;
		}
		message->buf[at] = chip ? chip_read(chip) : 0xff;
		if (at == 0 && message->flags & I2C_M_RECV_LEN) {
			if (!message->buf[0] || message->buf[0] > I2C_SMBUS_BLOCK_MAX)
				return -EPROTO;
			message->len += message->buf[0];
		}
	}
	return 0;
}

static struct chip *addressee(const struct i2c_msg *message)
{
	return message->flags & I2C_M_TEN || message->addr >= I2C_ADDRESSES ? NULL : i2c_chips[message->addr];
}

static int transfer(struct i2c_adapter *adapter, struct i2c_msg *messages, int count)
{
	struct chip *chip = NULL;
	int error = 0, i;

	for (i = 0; i < count && !error; i++) {
		struct i2c_msg *message = &messages[i];

		if (i == 0 || !(message->flags & I2C_M_NOSTART)) {
			if (addressee(message) != chip) {
				if (chip)
					chip_end(chip);
				chip = addressee(message);
				if (chip && chip_begin(chip))
					return -EIO;
			}
			if (chip)
				chip_select(chip);
			else if (!(message->flags & I2C_M_IGNORE_NAK))
				return -ENXIO;
		}
		error = carry(chip, message);
	}
	if (chip)
		chip_end(chip);
	return error ?: count;
}

/*
 * A chip cannot tell a packet error code from data, so the code is dealt with here, as by a controller that has it in
 * hardware, and is always right. EOPNOTSUPP leaves a transaction to the kernel's emulation.
 */
static int smbus_transfer(struct i2c_adapter *adapter, u16 address, unsigned short flags, char direction, u8 command,
			  int size, union i2c_smbus_data *data)
{
	if (!(flags & I2C_CLIENT_PEC))
		return -EOPNOTSUPP;
	return __i2c_smbus_xfer(adapter, address, flags & ~I2C_CLIENT_PEC, direction, command, size, data);
}

static u32 functionality(struct i2c_adapter *adapter)
{
	return I2C_FUNC_I2C | I2C_FUNC_NOSTART | I2C_FUNC_PROTOCOL_MANGLING | I2C_FUNC_SMBUS_EMUL |
	       I2C_FUNC_SMBUS_READ_BLOCK_DATA | I2C_FUNC_SMBUS_BLOCK_PROC_CALL;
}

static const struct i2c_algorithm algorithm = {
#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 12, 0)
	.xfer = transfer,
#else
	.master_xfer = transfer,
#endif
	.smbus_xfer = smbus_transfer,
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
