// SPDX-License-Identifier: MIT OR GPL-2.0
/* A lamp's dimmer on SPI. The first byte names the register, and its top bit asks to read. */
#include <linux/module.h>
#include <linux/spi/spi.h>

#define REG_LEVEL 0x01
#define READING BIT(7)

static ssize_t level_show(struct device *dev, struct device_attribute *attribute, char *text)
{
	ssize_t level = spi_w8r8(to_spi_device(dev), READING | REG_LEVEL);

	return level < 0 ? level : sysfs_emit(text, "%zd\n", level);
}

static ssize_t level_store(struct device *dev, struct device_attribute *attribute, const char *text, size_t count)
{
	u8 frame[2] = { REG_LEVEL };

	/* Unlike spi_write(), this copies the bytes, so they may lie on the stack. */
	return kstrtou8(text, 0, &frame[1]) ?: spi_write_then_read(to_spi_device(dev), frame, sizeof(frame), NULL, 0) ?: count;
}
static DEVICE_ATTR_RW(level);

static struct attribute *dimmer_attrs[] = { &dev_attr_level.attr, NULL };
ATTRIBUTE_GROUPS(dimmer);

static int dimmer_probe(struct spi_device *spi)
{
	spi->mode = SPI_MODE_0;
	return spi_setup(spi);
}

static const struct spi_device_id dimmer_ids[] = { { .name = "dimmer" }, {} };
MODULE_DEVICE_TABLE(spi, dimmer_ids);

static struct spi_driver dimmer_driver = {
	.driver = { .name = "dimmer", .dev_groups = dimmer_groups },
	.id_table = dimmer_ids,
	.probe = dimmer_probe,
};
module_spi_driver(dimmer_driver);

MODULE_DESCRIPTION("A dimmer on SPI");
MODULE_LICENSE("Dual MIT/GPL");
