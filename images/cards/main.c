// SPDX-License-Identifier: MIT OR GPL-2.0
/* Memory-mapped registers, I/O ports and PCI cards, on x86-64. A driver's access to one faults, and is carried out here. */
#include <linux/module.h>

#include "cards.h"

static int __init cards_init(void)
{
	int error = memory_start();

	if (error)
		return error;
	board_add_kind(&ports_kind);
	if (IS_ENABLED(CONFIG_PCI))
		board_add_kind(&pci_kind);
	return 0;
}
module_init(cards_init);

MODULE_DESCRIPTION("The memory-mapped registers, I/O ports and PCI cards of a kmodrig scenario");
MODULE_LICENSE("Dual MIT/GPL");
