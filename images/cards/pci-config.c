// SPDX-License-Identifier: MIT OR GPL-2.0
/* A card's configuration space. What the standard defines behaves as it says, and the rest are registers like any others. */
#include <linux/log2.h>

#include "cards.h"

static void define(struct card *card, u32 offset, u32 size, u32 value, u32 writable)
{
	unit_poke(&card->unit, CONFIG(offset), size, value);
	memcpy(card->writable + offset, &writable, size);
}

/* `link` is the byte that points to the next capability. */
static void add_capability(struct card *card, u32 *link, u32 offset, u8 id, u16 flags, u16 writable)
{
	define(card, *link, 1, offset, 0);
	define(card, offset, 4, id | (u32)flags << 16, (u32)writable << 16);
	*link = offset + PCI_CAP_LIST_NEXT;
}

static void reset_bars(struct card *card)
{
	const struct unit *unit = &card->unit;
	u32 i;

	for (i = 0; i < PCI_STD_NUM_BARS; i++) {
		define(card, PCI_BASE_ADDRESS_0 + 4 * i, 4, unit->starts[i] | card->bar_flags[i], -unit->sizes[i]);
		if (card->bar_flags[i] & PCI_BASE_ADDRESS_MEM_TYPE_64)
			define(card, PCI_BASE_ADDRESS_0 + 4 * ++i, 4, 0, U32_MAX);
	}
}

static void reset_msi(struct card *card, u32 *link)
{
	add_capability(card, link, MSI_AT, PCI_CAP_ID_MSI, PCI_MSI_FLAGS_64BIT | min(order_base_2(card->vectors), 5) << 1,
		       PCI_MSI_FLAGS_ENABLE | PCI_MSI_FLAGS_QSIZE);
	define(card, MSI_AT + PCI_MSI_ADDRESS_LO, 4, 0, U32_MAX);
	define(card, MSI_AT + PCI_MSI_ADDRESS_HI, 4, 0, U32_MAX);
	define(card, MSI_AT + PCI_MSI_DATA_64, 2, 0, U16_MAX);
}

static void reset_msix(struct card *card, u32 *link)
{
	u32 table = OFFSET_OF(card->table) | REGION_OF(card->table), i;

	add_capability(card, link, MSIX_AT, PCI_CAP_ID_MSIX, card->vectors - 1, PCI_MSIX_FLAGS_ENABLE | PCI_MSIX_FLAGS_MASKALL);
	define(card, MSIX_AT + PCI_MSIX_TABLE, 4, table, 0);
	define(card, MSIX_AT + PCI_MSIX_PBA, 4, table + MOST_VECTORS * PCI_MSIX_ENTRY_SIZE, 0);
	for (i = 0; i < card->vectors; i++)
		unit_poke(&card->unit, card->table + i * PCI_MSIX_ENTRY_SIZE + PCI_MSIX_ENTRY_VECTOR_CTRL, 4, PCI_MSIX_ENTRY_CTRL_MASKBIT);
}

/* An endpoint with eight lanes of 8 GT/s. */
static void reset_express(struct card *card, u32 *link)
{
	add_capability(card, link, EXPRESS_AT, PCI_CAP_ID_EXP, 2 | PCI_EXP_TYPE_ENDPOINT << 4, 0);
	define(card, EXPRESS_AT + PCI_EXP_DEVCAP, 4, PCI_EXP_DEVCAP_FLR | PCI_EXP_DEVCAP_RBER | 1, 0);
	define(card, EXPRESS_AT + PCI_EXP_DEVCTL, 2, PCI_EXP_DEVCTL_READRQ_512B, (u16)~PCI_EXP_DEVCTL_BCR_FLR);
	define(card, EXPRESS_AT + PCI_EXP_LNKCAP, 4, PCI_EXP_LNKCAP_SLS_8_0GB | PCI_EXP_LNKSTA_NLW_X8, 0);
	define(card, EXPRESS_AT + PCI_EXP_LNKCTL, 2, 0, U16_MAX);
	define(card, EXPRESS_AT + PCI_EXP_LNKSTA, 2, PCI_EXP_LNKSTA_CLS_8_0GB | PCI_EXP_LNKSTA_NLW_X8, 0);
	define(card, EXPRESS_AT + PCI_EXP_DEVCTL2, 2, 0, U16_MAX);
}

/* Leaves it as firmware does. The ids and the class are there already. */
void config_reset(struct card *card)
{
	u32 link = PCI_CAPABILITY_LIST;

	define(card, PCI_COMMAND, 2, PCI_COMMAND_IO | PCI_COMMAND_MEMORY, 0x7ff);
	define(card, PCI_STATUS, 2, card->capabilities ? PCI_STATUS_CAP_LIST : 0, 0);
	define(card, PCI_CACHE_LINE_SIZE, 1, 16, U8_MAX);
	define(card, PCI_LATENCY_TIMER, 1, 64, U8_MAX);
	define(card, PCI_INTERRUPT_LINE, 1, card->irq, U8_MAX);
	define(card, PCI_INTERRUPT_PIN, 1, 1, 0);
	reset_bars(card);
	if (card->capabilities & HAS_PM) {
		add_capability(card, &link, PM_AT, PCI_CAP_ID_PM, 3, 0);
		define(card, PM_AT + PCI_PM_CTRL, 2, PCI_PM_CTRL_NO_SOFT_RESET, PCI_PM_CTRL_STATE_MASK);
	}
	if (card->capabilities & HAS_MSI)
		reset_msi(card, &link);
	if (card->capabilities & HAS_MSIX)
		reset_msix(card, &link);
	if (card->capabilities & HAS_EXPRESS)
		reset_express(card, &link);
	bitmap_zero(card->pending, MOST_VECTORS);
}

static bool is_standard(const struct card *card, u32 offset)
{
	/* The kernel looks at the first word after 256 bytes for extended capabilities. */
	if (offset < PCI_STD_HEADER_SIZEOF || offset >= PCI_CFG_SPACE_SIZE)
		return offset < PCI_CFG_SPACE_SIZE + 4;
	return offset >= PM_AT && card->capabilities &
	       (offset >= EXPRESS_AT ? HAS_EXPRESS : offset >= MSIX_AT ? HAS_MSIX : offset >= MSI_AT ? HAS_MSI : HAS_PM);
}

u32 config_read(struct card *card, u32 offset, u32 size)
{
	if (!is_standard(card, offset))
		return access_read(&card->unit, CONFIG(offset), size);
	return card->unit.unplugged ? ALL_ONES(size) : unit_peek(&card->unit, CONFIG(offset), size);
}

void config_write(struct card *card, u32 offset, u32 size, u32 value)
{
	struct unit *unit = &card->unit;
	u32 writable = 0;

	if (!is_standard(card, offset)) {
		access_write(unit, CONFIG(offset), size, value);
	} else if (offset < PCI_CFG_SPACE_SIZE && !unit->unplugged) {
		memcpy(&writable, card->writable + offset, size);
		unit_poke(unit, CONFIG(offset), size, (unit_peek(unit, CONFIG(offset), size) & ~writable) | (value & writable));
		card_send_pending(card);
	}
}

/* In D3hot, only its configuration space answers. */
bool card_is_asleep(struct card *card)
{
	return card->capabilities & HAS_PM &&
	       (unit_peek(&card->unit, CONFIG(PM_AT + PCI_PM_CTRL), 1) & PCI_PM_CTRL_STATE_MASK) == (__force u32)PCI_D3hot;
}
