// SPDX-License-Identifier: MIT OR GPL-2.0
/* One temperature, through hwmon and through IIO. */
#include "../parts.h"

#include <linux/hwmon.h>
#include <linux/iio/iio.h>

#include "studio.h"

static struct device *monitor;
static struct iio_dev *converter;

static umode_t sensors_mode(const void *unused, enum hwmon_sensor_types type, u32 attribute, int channel)
{
	return 0444;
}

static int sensors_read(struct device *device, enum hwmon_sensor_types type, u32 attribute, int channel, long *value)
{
	*value = 21000;
	return 0;
}

static const struct hwmon_channel_info *monitor_channels[] = { HWMON_CHANNEL_INFO(temp, HWMON_T_INPUT), NULL };
static const struct hwmon_ops monitor_operations = { .is_visible = sensors_mode, .read = sensors_read };
static const struct hwmon_chip_info chip = { .ops = &monitor_operations, .info = monitor_channels };

static int sensors_sample(struct iio_dev *device, const struct iio_chan_spec *channel, int *value, int *fraction, long what)
{
	*value = 21;
	return IIO_VAL_INT;
}

static const struct iio_chan_spec converter_channel = { .type = IIO_TEMP, .info_mask_separate = BIT(IIO_CHAN_INFO_RAW) };
static const struct iio_info converter_operations = { .read_raw = sensors_sample };

static int sensors_start(void)
{
	int error;

	converter = iio_device_alloc(parent, 0);
	if (!converter)
		return -ENOMEM;
	converter->name = "studio";
	converter->info = &converter_operations;
	converter->channels = &converter_channel;
	converter->num_channels = 1;
	error = iio_device_register(converter);
	if (error)
		goto free_converter;
	monitor = hwmon_device_register_with_info(parent, "studio", NULL, &chip, NULL);
	if (!IS_ERR(monitor))
		return 0;
	error = PTR_ERR(monitor);
	iio_device_unregister(converter);
free_converter:
	iio_device_free(converter);
	return error;
}

static void sensors_stop(void)
{
	hwmon_device_unregister(monitor);
	iio_device_unregister(converter);
	iio_device_free(converter);
}

const struct part sensors = { sensors_start, sensors_stop };
