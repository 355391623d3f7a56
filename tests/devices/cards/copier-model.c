// SPDX-License-Identifier: MIT OR GPL-2.0
/* A card for modules/copier, which turns the text into capitals. */
#include <kmodrig/model.h>
#include <linux/ctype.h>

static void copier_write(struct kmodrig_device *card, u32 reg, u32 value)
{
	u32 address = card->get(card, 0x04), length = card->get(card, 0x08), i;
	char text[64];

	if (reg != 0x0c || length > sizeof(text) || card->dma_read(address, text, length))
		return;
	for (i = 0; i < length; i++)
		text[i] = toupper(text[i]);
	card->dma_write(address, text, length);
	card->set(card, 0x10, 1);
	card->interrupt(card, 0);
}

KMODRIG_MODEL(.write = copier_write);
