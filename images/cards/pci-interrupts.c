// SPDX-License-Identifier: MIT OR GPL-2.0
/* A card's interrupts: the message that the kernel has programmed if MSI or MSI-X is on, and else its pin. */
#include <linux/irq.h>
#include <linux/msi.h>
#include <asm/apic.h>

#include "cards.h"

static u32 config_word(struct card *card, u32 offset)
{
	return unit_peek(&card->unit, CONFIG(offset), 2);
}

/* A handler that shares the pin may ask the status whether this card has raised it. */
static void deliver_pin(struct irq_work *work)
{
	struct card *card = container_of(work, struct card, raising);
	u32 status = config_word(card, PCI_STATUS);

	unit_poke(&card->unit, CONFIG(PCI_STATUS), 2, status | PCI_STATUS_INTERRUPT);
	generic_handle_irq(card->irq);
	unit_poke(&card->unit, CONFIG(PCI_STATUS), 2, status);
}

int card_make_irq(struct card *card)
{
	card->irq = irq_alloc_desc_from(NR_IRQS_LEGACY, NUMA_NO_NODE);
	if (card->irq < 0)
		return card->irq;
	irq_set_chip_and_handler(card->irq, &dummy_irq_chip, handle_simple_irq);
	irq_clear_status_flags(card->irq, IRQ_NOREQUEST);
	init_raising(&card->raising, deliver_pin);
	return 0;
}

bool card_has_table_at(const struct card *card, u32 address)
{
	return card->capabilities & HAS_MSIX && address - card->table < TABLE_BYTES;
}

/* A message names a vector and a CPU, just as an interrupt from another CPU does. */
static void send_message(u32 address, u32 data)
{
	if ((address & 0xfff00000) != APIC_DEFAULT_PHYS_BASE)
		return;
	apic->icr_write(APIC_DM_FIXED | (address & BIT(2) ? APIC_DEST_LOGICAL : 0) | (data & 0xff), address >> 12 & 0xff);
}

/* Gives false where it is masked. */
static bool send(struct card *card, u32 number)
{
	struct unit *unit = &card->unit;
	u32 msix = card->capabilities & HAS_MSIX ? config_word(card, MSIX_AT + PCI_MSIX_FLAGS) : 0;
	u32 msi = card->capabilities & HAS_MSI ? config_word(card, MSI_AT + PCI_MSI_FLAGS) : 0;
	u32 entry = card->table + number * PCI_MSIX_ENTRY_SIZE;

	if (msix & PCI_MSIX_FLAGS_ENABLE) {
		if (msix & PCI_MSIX_FLAGS_MASKALL || unit_peek(unit, entry + PCI_MSIX_ENTRY_VECTOR_CTRL, 4) & PCI_MSIX_ENTRY_CTRL_MASKBIT)
			return false;
		send_message(unit_peek(unit, entry + PCI_MSIX_ENTRY_LOWER_ADDR, 4), unit_peek(unit, entry + PCI_MSIX_ENTRY_DATA, 4));
	} else if (msi & PCI_MSI_FLAGS_ENABLE) {
		number %= 1 << ((msi & PCI_MSI_FLAGS_QSIZE) >> 4);
		send_message(unit_peek(unit, CONFIG(MSI_AT + PCI_MSI_ADDRESS_LO), 4), config_word(card, MSI_AT + PCI_MSI_DATA_64) | number);
	} else if (config_word(card, PCI_COMMAND) & PCI_COMMAND_INTX_DISABLE) {
		return false;
	} else {
		irq_work_queue(&card->raising);
	}
	return true;
}

void card_send_pending(struct card *card)
{
	unsigned long flags;
	unsigned int number;

	local_irq_save(flags);
	for_each_set_bit(number, card->pending, MOST_VECTORS)
		if (test_and_clear_bit(number, card->pending) && !send(card, number))
			set_bit(number, card->pending);
	local_irq_restore(flags);
}

void card_interrupt(struct unit *unit, u32 number)
{
	struct card *card = card_of(unit);

	if (number >= card->vectors || unit->unplugged)
		return;
	set_bit(number, card->pending);
	card_send_pending(card);
	await_raising(&card->raising);
}

static int irq_of_message(struct pci_dev *device, u32 number)
{
#if LINUX_VERSION_CODE >= KERNEL_VERSION(5, 17, 0)
	return pci_irq_vector(device, number);
#elif defined(CONFIG_PCI_MSI)
	/* There, pci_irq_vector() warns of a number that it does not have. */
	struct msi_desc *message;

	for_each_pci_msi_entry(message, device)
		if (number - (device->msix_enabled ? message->msi_attrib.entry_nr : 0) < message->nvec_used)
			return message->irq + (device->msix_enabled ? 0 : number);
#endif
	return 0;
}

int card_irq(struct unit *unit, u32 number)
{
	struct pci_dev *device = card_get_device(card_of(unit));
	int irq = number ? 0 : card_of(unit)->irq;

	if (device && (device->msi_enabled || device->msix_enabled))
		irq = irq_of_message(device, number);
	pci_dev_put(device);
	return irq;
}
