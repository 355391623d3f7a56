// SPDX-License-Identifier: MIT OR GPL-2.0
/* An I2C thermometer. It interrupts when it crosses its limit, and the driver then switches a fan. */
#include <linux/gpio/consumer.h>
#include <linux/i2c.h>
#include <linux/interrupt.h>
#include <linux/module.h>
#include <linux/version.h>

#define REG_ID 0x00
#define REG_CONTROL 0x01
#define REG_STATUS 0x02
/* Two registers: hundredths of a degree, signed, the high byte first. */
#define REG_TEMPERATURE 0x04

#define CHIP_ID 0x5a
#define CONTROL_ON BIT(0)
#define STATUS_HOT BIT(0)

static ssize_t temperature_show(struct device *dev, struct device_attribute *attribute, char *text)
{
	int value = i2c_smbus_read_word_swapped(to_i2c_client(dev), REG_TEMPERATURE);

	return value < 0 ? value : sysfs_emit(text, "%d\n", (s16)value * 10);
}
static DEVICE_ATTR_RO(temperature);

static struct attribute *sensor_attrs[] = { &dev_attr_temperature.attr, NULL };
ATTRIBUTE_GROUPS(sensor);

/* In a thread, as a transfer sleeps. */
static irqreturn_t sensor_alert(int irq, void *data)
{
	struct i2c_client *client = data;
	int status = i2c_smbus_read_byte_data(client, REG_STATUS);

	if (status < 0)
		return IRQ_NONE;
	gpiod_set_value_cansleep(i2c_get_clientdata(client), status & STATUS_HOT);
	dev_info(&client->dev, "%s\n", status & STATUS_HOT ? "too hot" : "cool again");
	return IRQ_HANDLED;
}

static void sensor_off(void *client)
{
	i2c_smbus_write_byte_data(client, REG_CONTROL, 0);
}

static int sensor_probe(struct i2c_client *client)
{
	struct device *dev = &client->dev;
	struct gpio_desc *fan;
	int ret;

	ret = i2c_smbus_read_byte_data(client, REG_ID);
	if (ret != CHIP_ID)
		return ret < 0 ? ret : -ENODEV;
	fan = devm_gpiod_get_optional(dev, "fan", GPIOD_OUT_LOW);
	if (IS_ERR(fan))
		return PTR_ERR(fan);
	i2c_set_clientdata(client, fan);

	ret = i2c_smbus_write_byte_data(client, REG_CONTROL, CONTROL_ON) ?: devm_add_action_or_reset(dev, sensor_off, client);
	if (ret || client->irq <= 0)
		return ret;
	return devm_request_threaded_irq(dev, client->irq, NULL, sensor_alert, IRQF_TRIGGER_RISING | IRQF_ONESHOT, "sensor",
					 client);
}

static const struct i2c_device_id sensor_ids[] = { { .name = "sensor" }, {} };
MODULE_DEVICE_TABLE(i2c, sensor_ids);

static const struct of_device_id sensor_compatibles[] = { { .compatible = "acme,sensor" }, {} };
MODULE_DEVICE_TABLE(of, sensor_compatibles);

static struct i2c_driver sensor_driver = {
	.driver = { .name = "sensor", .of_match_table = sensor_compatibles, .dev_groups = sensor_groups },
	.id_table = sensor_ids,
#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 3, 0)
	.probe = sensor_probe,
#else
	.probe_new = sensor_probe,
#endif
};
module_i2c_driver(sensor_driver);

MODULE_DESCRIPTION("An I2C thermometer with an interrupt line");
MODULE_LICENSE("Dual MIT/GPL");
