/* SPDX-License-Identifier: MIT OR GPL-2.0 */
#ifndef BOARD_H
#define BOARD_H

#include <linux/device.h>
#include <linux/kernel.h>
#include <linux/mutex.h>
#include <linux/property.h>
#include <linux/types.h>
#include <linux/version.h>
#if __has_include(<linux/hex.h>)
#include <linux/hex.h>
#endif

#include "include/kmodrig/model.h"

/* harness/devices has these too. */
#define GPIO_LINES 64
#define SPI_SELECTS 8
#define I2C_ADDRESSES 128
#define MOST_BYTES 4096

#define HISTORY_BYTES 30000
#define HAS_NODE "the device tree has a node there already, so give @device no name\n"

/* A register's address has its region in the top bits, as KMODRIG_REGION() puts it there. */
#define REGIONS 8
#define CONFIG_REGION 7
#define REGION_OF(address) ((address) >> 28)
#define OFFSET_OF(address) ((address) & 0x0fffffff)

#define MOST_BEHAVIOURS 128
#define MOST_QUEUED 512
#define MOST_READ 128
#define MOST_PROPERTIES 32
#define MOST_INTERRUPTS 8

struct platform_driver;
struct unit;

/* The words of one command, and what is said in answer. */
struct command {
	char **words;
	size_t used;
	u8 bytes[MOST_BYTES];
	char answer[HISTORY_BYTES + 200];
};

/* What a command returns where it does not know the next word. */
#define NOT_MINE (-ENOIOCTLCMD)

/* A kind of device. Its name is the first word of each command for one. */
struct kind {
	const char *name;
	/* That of the structure which starts with the unit. */
	size_t size;
	/* The commands of its own, for the message about a wrong one. */
	const char *commands;
	/* Its registers are numbered, and do not lie at offsets. */
	bool numbered;
	/* Its devices have no address or name, so there is only one. */
	bool single;
	int (*add)(struct unit *unit, struct command *command);
	int (*command)(struct unit *unit, struct command *command);
	int (*plug)(struct unit *unit, struct command *command);
	int (*unplug)(struct unit *unit, struct command *command);
	/* In any context. */
	void (*interrupt)(struct unit *unit, u32 number);
	/* Gives the kernel's number of an interrupt, or 0 where the device has no such one. */
	int (*irq)(struct unit *unit, u32 number);
	/* What a driver binds to, where that is not `device`. */
	struct device *(*driven)(struct unit *unit);
	struct list_head list;
};

struct behaviour {
	/* harness/devices/registers.ts has the same names. */
	enum { READONLY, READ_CLEARS, WRITE_CLEARS, SELF_CLEARS, QUEUE, SETS, INTERRUPTS } kind;
	/* For the last two, `mask` has the bits of which a write must set one, or is 0. */
	u32 address, mask;
	/* The register and the bits to set; the interrupt; or the next and the last place in `queued`. */
	u32 first, second;
};

/* One device of a scenario. Its driver's accesses allocate nothing, so all that a leak check sees is the driver's. */
struct unit {
	struct list_head list;
	const struct kind *kind;
	/* As commands have it, such as "i2c 0x48". */
	char name[96];
	u32 number;
	/* Held by a command, and by a transfer that may sleep. */
	struct mutex lock;
	/* The kernel's, while it is plugged in. */
	struct device *device;
	bool unplugged, was_used;

	/* Bytes in a register. */
	u32 width;
	/* Of each region: its bytes, and where the CPU finds it. */
	u32 sizes[REGIONS];
	phys_addr_t starts[REGIONS];
	/* A bit for each region that is made of I/O ports. */
	u8 port_regions;
	/* Writes have been lost, as there was no room for more registers. */
	bool forgetful;
	int behaviour_count, queued_count;
	struct behaviour behaviours[MOST_BEHAVIOURS];
	u32 queued[MOST_QUEUED];
	const struct kmodrig_model *model;
	struct kmodrig_device handle;

	/* See answers.c. */
	bool eager, answering;
	u32 polled[2], polls, steps;
	/* One more than the address of the latest write. */
	u32 written;
	unsigned long switches;
	u32 status, answer_size, answer_at;
	u8 answers[MOST_BYTES];
	int read_count;
	u32 read[MOST_READ];

	/* Counts down to the transfer that fails. */
	u32 failing;
	bool failed;
	size_t used, line_start;
	unsigned int lost;
	char history[HISTORY_BYTES];

	/* See wiring.c. */
	char driver_name[64];
	int line_count, property_count;
	u32 lines[MOST_INTERRUPTS];
	const char *line_names[MOST_INTERRUPTS];
	struct property_entry properties[MOST_PROPERTIES + 1];
	struct software_node node;
};

/* main.c */
const char *board_word(struct command *command);
bool board_takes(struct command *command, const char *word);
int board_number(struct command *command, const char *what, u32 most, u32 *number);
int board_bytes(struct command *command);
int board_end(struct command *command);
__printf(2, 3) void board_answer(struct command *command, const char *format, ...);
#define refuse(command, ...) (board_answer(command, __VA_ARGS__), -EINVAL)

/* units.c */
extern struct list_head board_units;
void board_add_kind(struct kind *kind);
int unit_command(struct command *command, const char *kind);
bool unit_is_bound(struct unit *unit);
void units_note_bindings(void);
void units_list_troubles(struct command *command);

/* registers.c */
extern raw_spinlock_t registers_lock;
int registers_start(void);
u32 unit_peek(struct unit *unit, u32 address, u32 size);
void unit_poke(struct unit *unit, u32 address, u32 size, u32 value);
u32 unit_read(struct unit *unit, u32 address, u32 size);
void unit_write(struct unit *unit, u32 address, u32 size, u32 value);

/* register-commands.c */
int unit_take_register(struct unit *unit, struct command *command, u32 *address);
int unit_name_register(const struct unit *unit, u32 address, char *text, size_t size);
int register_command(struct unit *unit, struct command *command);

/* answers.c */
extern u32 blank;
void answers_note_module(bool coming);
u32 answers_read(struct unit *unit, u32 address, u32 size, u32 value);
int unit_take_answer(struct unit *unit, u8 *to, u32 room);
int answer_command(struct command *command);
int answers_command(struct unit *unit, struct command *command);

/* history.c */
extern raw_spinlock_t history_lock;
int unit_begin(struct unit *unit);
__printf(2, 3) void unit_record(struct unit *unit, const char *format, ...);
void unit_end(struct unit *unit);
bool history_is_unspent(const struct unit *unit);
int history_command(struct unit *unit, struct command *command);

/* model.c */
int model_command(struct unit *unit, struct command *command);
int unit_dma(u64 address, void *bytes, u32 size, bool write);

/* power.c */
int power_command(struct unit *unit, struct command *command);

/* wiring.c */
#if LINUX_VERSION_CODE >= KERNEL_VERSION(5, 13, 0)
#define GIVE_PROPERTIES(info, unit) ((unit)->node.properties = (unit)->properties, (info).swnode = &(unit)->node)
#else
#define GIVE_PROPERTIES(info, unit) ((info).properties = (unit)->properties)
#endif
int wiring_command(struct unit *unit, struct command *command);
void wiring_interrupt(struct unit *unit, u32 number);
int wiring_irq(struct unit *unit, u32 number);

/* chips.c */
#define CHIP_COMMANDS "get, set, queue, transfers, fail, interrupt, unplug, plug, suspend or resume"

struct chip {
	struct unit unit;
	u32 at, address_bytes;
	/* On SPI the first byte reads if its `direction` bits are `reading`, and `mask` leaves its register. */
	u32 direction, reading, mask;
	/* The register that is on its way, and how many of its bytes have travelled. */
	u32 pointer, value, written, within;
	bool on_i2c, is_read, is_writing;
	/* On SPI, the byte that is on its way, and how many of its bits have travelled. */
	u8 shifting, bits;
	const char *phase;
};

extern struct chip *i2c_chips[I2C_ADDRESSES], *spi_chips[SPI_SELECTS];
int chip_add(struct unit *unit, struct command *command);
int chip_begin(struct chip *chip);
void chip_select(struct chip *chip);
void chip_write(struct chip *chip, u8 byte);
u8 chip_read(struct chip *chip);
bool chip_clock(struct chip *chip, bool bit, bool lsb_first);
void chip_deselect(struct chip *chip, bool lsb_first);
void chip_end(struct chip *chip);

/* platform.c */
extern struct kind platform_kind;
int add_controller(struct platform_driver *driver);

/* supplies.c */
int supply_command(struct command *command);

/* gpio.c */
int gpio_start(void);
int gpio_command(struct command *command);
int gpio_lookup_command(struct command *command);
int irq_of_line(unsigned int line);
void raise_line(unsigned int line);

/* i2c.c */
extern struct kind i2c_kind;
int i2c_start(void);

/* spi.c */
extern struct kind spi_kind;
int spi_start(void);

/* tree.c */
int tree_command(struct command *command);

/* drivers.c */
void list_drivers(struct command *command);

#endif
