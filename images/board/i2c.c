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
	struct chip *chip = message->flags & I2C_M_TEN || message->addr >= I2C_ADDRESSES ? NULL : i2c_chips[message->addr];

	return chip && !chip->unit.unplugged ? chip : NULL;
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

static int i2c_controller_probe(struct platform_device *device)
{
	adapter.dev.parent = &device->dev;
	adapter.dev.of_node = device->dev.of_node;
	return i2c_add_numbered_adapter(&adapter);
}

static const struct of_device_id i2c_compatibles[] = { { .compatible = "kmodrig,i2c" }, {} };

static struct platform_driver i2c_controller = {
	.driver = { .name = "kmodrig-i2c", .of_match_table = i2c_compatibles, .suppress_bind_attrs = true },
	.probe = i2c_controller_probe,
};

int i2c_start(void)
{
	return add_controller(&i2c_controller) ?: device_is_registered(&adapter.dev) ? 0 : -EBUSY;
}

static int plug_client(struct unit *unit, struct command *command)
{
	struct i2c_board_info info = { .addr = container_of(unit, struct chip, unit)->at, .irq = wiring_irq(unit, 0) };
	struct i2c_client *client;

	if (!*unit->driver_name)
		return 0;
	strscpy(info.type, unit->driver_name, sizeof(info.type));
	if (unit->property_count)
		GIVE_PROPERTIES(info, unit);
	client = i2c_new_client_device(&adapter, &info);
	if (IS_ERR(client))
		return PTR_ERR(client) == -EBUSY ? refuse(command, HAS_NODE) : PTR_ERR(client);
	unit->device = &client->dev;
	return 0;
}

static int unplug_client(struct unit *unit, struct command *command)
{
	struct device *device = xchg(&unit->device, NULL);

	i2c_unregister_device(to_i2c_client(device));
	return 0;
}

struct kind i2c_kind = {
	.name = "i2c",
	.size = sizeof(struct chip),
	.commands = CHIP_COMMANDS,
	.numbered = true,
	.add = chip_add,
	.command = wiring_command,
	.plug = plug_client,
	.unplug = unplug_client,
	.interrupt = wiring_interrupt,
	.irq = wiring_irq,
};
