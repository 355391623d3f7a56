// SPDX-License-Identifier: MIT OR GPL-2.0
/* SPI bus 0. */
#include <linux/platform_device.h>
#include <linux/spi/spi.h>
#include <linux/version.h>

#include "board.h"

#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 3, 0)
#define spi_get_chipselect(device, index) ((device)->chip_select)
#endif

static struct spi_controller *bus;

/* With no chip to drive it, the input reads as ones. */
static void exchange(struct chip *chip, struct spi_message *message)
{
	struct spi_transfer *transfer;
	bool selected = false;
	unsigned int at;

	list_for_each_entry(transfer, &message->transfers, transfer_list) {
		const u8 *out = transfer->tx_buf;
		u8 *in = transfer->rx_buf;

		if (chip && !selected)
			chip_select(chip);
		for (at = 0; at < transfer->len; at++) {
			u8 byte = chip ? chip_exchange(chip, out ? out[at] : 0) : 0xff;

			if (in)
				in[at] = byte;
		}
		message->actual_length += transfer->len;
		selected = !transfer->cs_change;
	}
}

static int transfer_message(struct spi_controller *controller, struct spi_message *message)
{
	struct chip *chip = spi_chips[spi_get_chipselect(message->spi, 0)];

	message->status = chip ? chip_begin(chip) : 0;
	if (!message->status) {
		exchange(chip, message);
		if (chip)
			chip_end(chip);
	}
	spi_finalize_current_message(controller);
	return 0;
}

static int probe(struct platform_device *device)
{
	struct spi_controller *controller = __spi_alloc_controller(&device->dev, 0, false);
	int error;

	if (!controller)
		return -ENOMEM;
	controller->dev.of_node = device->dev.of_node;
	controller->bus_num = 0;
	controller->num_chipselect = SPI_SELECTS;
	controller->mode_bits = SPI_CPOL | SPI_CPHA | SPI_CS_HIGH | SPI_LSB_FIRST | SPI_3WIRE;
	controller->max_speed_hz = 100000000;
	controller->transfer_one_message = transfer_message;
	error = spi_register_controller(controller);
	if (!error)
		bus = controller;
	return error;
}

static const struct of_device_id compatibles[] = { { .compatible = "kmodrig,spi" }, {} };

static struct platform_driver driver = {
	.driver = { .name = "kmodrig-spi", .of_match_table = compatibles, .suppress_bind_attrs = true },
	.probe = probe,
};

int spi_start(void)
{
	return add_controller(&driver) ?: bus ? 0 : -EBUSY;
}

/* spi SELECT device NAME [LINE], or a command for the chip. */
int spi_command(struct command *command)
{
	struct spi_board_info info = { .max_speed_hz = 1000000 };
	char name[16];
	u32 select;

	if (take_number(command, "a chip select", SPI_SELECTS - 1, &select))
		return -EINVAL;
	snprintf(name, sizeof(name), "spi %u", select);
	if (!take_word(command, "device"))
		return chip_command(command, &spi_chips[select], name);
	info.chip_select = select;
	snprintf(info.modalias, sizeof(info.modalias), "%s", next_word(command));
	return take_irq(command, &info.irq) ?: spi_new_device(bus, &info) ? 0 : refuse(command, HAS_NODE);
}
