/* SPDX-License-Identifier: MIT OR GPL-2.0 */
#ifndef CARDS_H
#define CARDS_H

#include <linux/irq_work.h>
#include <linux/pci.h>
#include <linux/ptrace.h>

#include "../board/board.h"

#define ALL_ONES(size) (U64_MAX >> 8 * (8 - (size)))

/* A handler runs in a real interrupt, as for the board's GPIO lines. */
static inline void init_raising(struct irq_work *work, void (*deliver)(struct irq_work *work))
{
	init_irq_work(work, deliver);
	atomic_set(&work->node.a_flags, IRQ_WORK_HARD_IRQ);
}

/* Where interrupts are on, the handler has begun when this returns. */
static inline void await_raising(struct irq_work *work)
{
	while (!irqs_disabled() && atomic_read(&work->node.a_flags) & IRQ_WORK_PENDING)
		cpu_relax();
}

/* decode.c */
struct instruction {
	u8 length, opcode_at;
	/* Those after the escape byte are 0x0fNN. */
	u16 opcode;
	u8 rex;
	/* Bytes in an operand, where the opcode does not make it one. */
	u8 size;
	bool repeats;
	/* The middle field of the ModRM byte, with its bit from REX. */
	u8 reg;
	s64 immediate;
};

bool decode(const u8 *code, struct instruction *instruction);
u32 function_size(const void *function);

/* access.c */
struct unit *unit_at(u64 place, bool port, u32 *address);
u64 access_read(struct unit *unit, u32 address, u32 size);
void access_write(struct unit *unit, u32 address, u32 size, u64 value);

/* emulate.c */
void set_register(struct pt_regs *regs, const struct instruction *instruction, u32 number, u32 size, u64 value);
int emulate(struct pt_regs *regs, unsigned long address);

/* memory.c */
int memory_start(void);
phys_addr_t trapped_address(unsigned long address);
u64 memory_read(phys_addr_t place, u32 size);
void memory_write(phys_addr_t place, u32 size, u64 value);

/* port-traps.c */
int port_traps_start(void);

/* ports.c */
extern struct kind ports_kind;
u32 port_read(u16 port, u32 size);
void port_write(u16 port, u32 size, u32 value);

/* harness/devices has these too. */
#define MOST_VECTORS 128
#define TABLE_BYTES 4096
enum { HAS_PM = 1, HAS_MSI = 2, HAS_MSIX = 4, HAS_EXPRESS = 8 };

/* Vendors start their own registers at 0x40, so the capabilities keep as far from there as they can. */
enum { PM_AT = 0xa0, MSI_AT = 0xa8, MSIX_AT = 0xb8, EXPRESS_AT = 0xc4 };
#define CONFIG(offset) KMODRIG_REGION(CONFIG_REGION, offset)

struct card {
	struct unit unit;
	u32 slot, capabilities, vectors;
	/* Where the table of MSI-X is, as a register's address. */
	u32 table;
	u8 bar_flags[PCI_STD_NUM_BARS];
	/* The bits of the configuration space that a write changes. */
	u8 writable[PCI_CFG_SPACE_SIZE];
	int irq;
	struct irq_work raising;
	/* Interrupts that are masked, and wait for that to end. */
	DECLARE_BITMAP(pending, MOST_VECTORS);
};

#define card_of(pointer) container_of(pointer, struct card, unit)

/* pci-config.c */
void config_reset(struct card *card);
u32 config_read(struct card *card, u32 offset, u32 size);
void config_write(struct card *card, u32 offset, u32 size, u32 value);
bool card_is_asleep(struct card *card);

/* pci-interrupts.c */
int card_make_irq(struct card *card);
bool card_has_table_at(const struct card *card, u32 address);
void card_interrupt(struct unit *unit, u32 number);
void card_send_pending(struct card *card);
int card_irq(struct unit *unit, u32 number);

/* pci.c */
extern struct kind pci_kind;
struct pci_dev *card_get_device(const struct card *card);

#endif
