// SPDX-License-Identifier: MIT OR GPL-2.0
/* Joins a device to the user's model of it, and gives both it and the commands the device's view of memory. */
#include <linux/mm.h>
#include <linux/module.h>

#include "board.h"

#define MOST_DMA 1024

/* There is no IOMMU, so a device has the physical addresses. */
int unit_dma(u64 address, void *bytes, u32 size, bool write)
{
	u64 page;

	for (page = address & PAGE_MASK; page < address + size; page += PAGE_SIZE)
		if (!pfn_valid(PHYS_PFN(page)) || PageReserved(pfn_to_page(PHYS_PFN(page))))
			return -EFAULT;
	memcpy(write ? __va(address) : bytes, write ? bytes : __va(address), size);
	return 0;
}

static struct unit *unit_of(struct kmodrig_device *device)
{
	return container_of(device, struct unit, handle);
}

static u32 address_for(const struct unit *unit, u32 reg)
{
	return unit->kind->numbered ? reg * unit->width : reg;
}

static u32 model_get(struct kmodrig_device *device, u32 reg)
{
	return unit_peek(unit_of(device), address_for(unit_of(device), reg), unit_of(device)->width);
}

static void model_set(struct kmodrig_device *device, u32 reg, u32 value)
{
	unit_poke(unit_of(device), address_for(unit_of(device), reg), unit_of(device)->width, value);
}

static void model_interrupt(struct kmodrig_device *device, u32 number)
{
	if (unit_of(device)->kind->interrupt)
		unit_of(device)->kind->interrupt(unit_of(device), number);
}

static int model_dma_read(u64 address, void *to, u32 size)
{
	return unit_dma(address, to, size, false);
}

static int model_dma_write(u64 address, const void *from, u32 size)
{
	return unit_dma(address, (void *)from, size, true);
}

/* model SYMBOL */
static int attach_model(struct unit *unit, struct command *command)
{
	unit->handle = (struct kmodrig_device){ model_get, model_set, model_interrupt, model_dma_read, model_dma_write };
	unit->model = __symbol_get(board_word(command));
	return unit->model ? 0 : refuse(command, "its model does not end in KMODRIG_MODEL()\n");
}

/* A number, or @REGISTER for what the driver has put there. */
static int take_dma_address(struct unit *unit, struct command *command, u32 *address)
{
	if (!*command->words || **command->words != '@')
		return board_number(command, "an address or @REGISTER", U32_MAX, address);
	++*command->words;
	if (unit_take_register(unit, command, address))
		return -EINVAL;
	*address = unit_peek(unit, *address, 4);
	return 0;
}

/* dma read ADDRESS COUNT, or dma write ADDRESS BYTE... */
static int dma_command(struct unit *unit, struct command *command)
{
	bool write = board_takes(command, "write");
	u32 address, i;
	int size;

	if (!write && !board_takes(command, "read"))
		return refuse(command, "expected read or write, got \"%s\"\n", board_word(command));
	if (take_dma_address(unit, command, &address))
		return -EINVAL;
	size = write ? board_bytes(command) : board_number(command, "a count", MOST_DMA, &i) ?: board_end(command) ?: (int)i;
	if (size < 0)
		return size;
	if (unit_dma(address, command->bytes, size, write))
		return refuse(command, "%#x is no address that a driver could have given its device\n", address);
	for (i = 0; i < size && !write; i++)
		board_answer(command, "%02x%c", command->bytes[i], i + 1 < size ? ' ' : '\n');
	return 0;
}

int model_command(struct unit *unit, struct command *command)
{
	if (board_takes(command, "model"))
		return attach_model(unit, command);
	return board_takes(command, "dma") ? dma_command(unit, command) : NOT_MINE;
}
