/* SPDX-License-Identifier: MIT OR GPL-2.0 */
#ifndef BOARD_H
#define BOARD_H

#include <linux/kernel.h>
#include <linux/types.h>

/* harness/devices/device-text.ts has these too. */
#define GPIO_LINES 64
#define SPI_SELECTS 8
#define I2C_ADDRESSES 128

#define HISTORY_BYTES 30000
#define HAS_NODE "the device tree has a node there already, so give @device no name\n"

struct platform_driver;

/* The words of one command, and what is said in answer. */
struct command {
	char **words;
	size_t used;
	char answer[HISTORY_BYTES + 200];
};

/* main.c */
const char *next_word(struct command *command);
bool take_word(struct command *command, const char *word);
int take_number(struct command *command, const char *what, u32 most, u32 *number);
int at_end(struct command *command);
__printf(2, 3) void answer(struct command *command, const char *format, ...);
#define refuse(command, ...) (answer(command, __VA_ARGS__), -EINVAL)

/* chips.c */
struct chip;
extern struct chip *i2c_chips[I2C_ADDRESSES], *spi_chips[SPI_SELECTS];
int chip_command(struct command *command, struct chip **chip, const char *name);
void chips_unspent(struct command *command);
int chip_begin(struct chip *chip);
void chip_select(struct chip *chip);
void chip_write(struct chip *chip, u8 byte);
u8 chip_read(struct chip *chip);
bool chip_clock(struct chip *chip, bool bit, bool lsb_first);
void chip_deselect(struct chip *chip, bool lsb_first);
void chip_end(struct chip *chip);

/* platform.c */
int add_controller(struct platform_driver *driver);
int platform_command(struct command *command);
int take_irq(struct command *command, int *irq);

/* gpio.c */
int gpio_start(void);
int gpio_command(struct command *command);
int gpio_lookup_command(struct command *command);
int irq_of_line(unsigned int line);

/* i2c.c */
int i2c_start(void);
int i2c_command(struct command *command);

/* spi.c */
int spi_start(void);
int spi_command(struct command *command);

/* tree.c */
int tree_command(struct command *command);

/* drivers.c */
void list_drivers(struct command *command);

#endif
