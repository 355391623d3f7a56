// SPDX-License-Identifier: MIT OR GPL-2.0
/* SPI bus 0. */
#include <linux/platform_device.h>
#include <linux/spi/spi.h>
#include <linux/version.h>

#include "board.h"

#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 3, 0)
#define spi_get_chipselect(device, index) ((device)->chip_select)
#endif

#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 1, 0)
#define is_unselected(transfer) ((transfer)->cs_off)
#else
#define is_unselected(transfer) false
#endif

static struct spi_controller *bus;

/* The chip whose select line is active. cs_change on a message's last transfer keeps it so until the next message. */
static struct chip *selected;

/* With no chip to drive it, the input reads as ones. */
static u32 exchange_word(u32 out, unsigned int bits, bool lsb_first)
{
	unsigned int i;
	u32 in = 0;

	for (i = 0; i < bits; i++) {
		u32 place = 1U << (lsb_first ? i : bits - 1 - i);

		if (!selected || chip_clock(selected, out & place, lsb_first))
			in |= place;
	}
	return in;
}

/* In memory a word takes 1, 2 or 4 bytes, in the CPU's order. */
static void exchange(struct spi_transfer *transfer, bool lsb_first)
{
	unsigned int bits = transfer->bits_per_word, size = bits <= 8 ? 1 : bits <= 16 ? 2 : 4, at;
	unsigned int low = IS_ENABLED(CONFIG_CPU_BIG_ENDIAN) ? sizeof(u32) - size : 0;

	for (at = 0; at < transfer->len; at += size) {
		u32 word = 0;

		if (transfer->tx_buf)
			memcpy((u8 *)&word + low, transfer->tx_buf + at, size);
		word = exchange_word(word, bits, lsb_first);
		if (transfer->rx_buf)
			memcpy(transfer->rx_buf + at, (u8 *)&word + low, size);
	}
}

/* Makes this chip's select line the active one, or with NULL none. */
static void set_select(struct chip *chip, bool lsb_first)
{
	if (selected && selected != chip)
		chip_deselect(selected, lsb_first);
	if (chip && selected != chip)
		chip_select(chip);
	selected = chip;
}

static void carry_message(struct chip *chip, struct spi_message *message)
{
	bool lsb_first = message->spi->mode & SPI_LSB_FIRST;
	struct spi_transfer *transfer;

	list_for_each_entry(transfer, &message->transfers, transfer_list) {
		set_select(is_unselected(transfer) ? NULL : chip, lsb_first);
		exchange(transfer, lsb_first);
		message->actual_length += transfer->len;
		if (transfer->cs_change != list_is_last(&transfer->transfer_list, &message->transfers))
			set_select(NULL, lsb_first);
	}
}

static int transfer_message(struct spi_controller *controller, struct spi_message *message)
{
	struct chip *chip = spi_chips[spi_get_chipselect(message->spi, 0)];

	if (chip && chip->unit.unplugged)
		chip = NULL;
	message->status = chip ? chip_begin(chip) : 0;
	/* A message for another chip ends what cs_change has kept going, and so does one that fails. */
	if (message->status || selected != chip)
		selected = NULL;
	if (!message->status) {
		carry_message(chip, message);
		if (chip)
			chip_end(chip);
	}
	spi_finalize_current_message(controller);
	return 0;
}

static int spi_controller_probe(struct platform_device *device)
{
	struct spi_controller *controller = __spi_alloc_controller(&device->dev, 0, false);
	int error;

	if (!controller)
		return -ENOMEM;
	controller->dev.of_node = device->dev.of_node;
	controller->bus_num = 0;
	controller->num_chipselect = SPI_SELECTS;
	controller->mode_bits = SPI_CPOL | SPI_CPHA | SPI_CS_HIGH | SPI_LSB_FIRST | SPI_3WIRE;
	controller->bits_per_word_mask = SPI_BPW_RANGE_MASK(1, 32);
	controller->max_speed_hz = 100000000;
	controller->transfer_one_message = transfer_message;
	error = spi_register_controller(controller);
	if (!error)
		bus = controller;
	return error;
}

static const struct of_device_id spi_compatibles[] = { { .compatible = "kmodrig,spi" }, {} };

static struct platform_driver spi_bus_driver = {
	.driver = { .name = "kmodrig-spi", .of_match_table = spi_compatibles, .suppress_bind_attrs = true },
	.probe = spi_controller_probe,
};

int spi_start(void)
{
	return add_controller(&spi_bus_driver) ?: bus ? 0 : -EBUSY;
}

static int plug_device(struct unit *unit, struct command *command)
{
	struct spi_board_info info = {
		.max_speed_hz = 1000000, .chip_select = container_of(unit, struct chip, unit)->at, .irq = wiring_irq(unit, 0),
	};
	struct spi_device *device;

	if (!*unit->driver_name)
		return 0;
	strscpy(info.modalias, unit->driver_name, sizeof(info.modalias));
	if (unit->property_count)
		GIVE_PROPERTIES(info, unit);
	device = spi_new_device(bus, &info);
	if (!device)
		return refuse(command, HAS_NODE);
	unit->device = &device->dev;
	return 0;
}

static int unplug_device(struct unit *unit, struct command *command)
{
	struct device *device = xchg(&unit->device, NULL);

	spi_unregister_device(to_spi_device(device));
	return 0;
}

struct kind spi_kind = {
	.name = "spi",
	.size = sizeof(struct chip),
	.commands = CHIP_COMMANDS,
	.numbered = true,
	.add = chip_add,
	.command = wiring_command,
	.plug = plug_device,
	.unplug = unplug_device,
	.interrupt = wiring_interrupt,
	.irq = wiring_irq,
};
