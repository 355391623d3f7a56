// SPDX-License-Identifier: MIT OR GPL-2.0
/* Gets at a card in each way that a driver might, and logs what it reads. */
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/interrupt.h>
#include <linux/irq.h>
#include <linux/module.h>
#include <linux/pci.h>
#include <linux/regmap.h>
#include <linux/uaccess.h>

static char *way = "";
module_param(way, charp, 0);

static void widths(u8 __iomem *base)
{
	u64 value = ~0ull;

	writeq(0x8877665544332211, base + 8);
	pr_info("%x\n", readb(base + 9));
	pr_info("%x\n", ioread16be(base + 10));
	pr_info("%llx\n", readq(base + 8));
	asm volatile("movb (%1), %h0" : "+a"(value) : "D"(base + 8));
	pr_info("%llx\n", value);
	asm volatile("movswl (%1), %k0" : "+a"(value) : "D"(base + 14));
	pr_info("%llx\n", value);
	asm volatile("movw $-2, (%0)" : : "r"(base));
}

static void arithmetic(u8 __iomem *base)
{
	bool zero, below, less;
	u32 value = 50;

	asm volatile("orl $0x30, (%0)" : : "r"(base) : "cc");
	asm volatile("subl (%1), %0" : "+r"(value) : "r"(base) : "cc");
	asm volatile("testb $0x40, (%1); setz %0" : "=q"(zero) : "r"(base) : "cc");
	asm volatile("cmpl $-1, (%2); setb %0; setl %1" : "=&q"(below), "=&q"(less) : "r"(base) : "cc");
	pr_info("%u, zero %d, below %d, less %d\n", value, zero, below, less);
}

/* The copies cross the end of a page, in a part of the BAR that has a huge page. */
static void blocks(u8 __iomem *base)
{
	char text[16] = {};

	memset_io(base + 0x200ff8, '-', 15);
	memcpy_toio(base + 0x200ffb, "registers", 9);
	memcpy_fromio(text, base + 0x200ff8, 15);
	pr_info("%s\n", text);
}

static void with_regmap(struct device *device, u8 __iomem *base)
{
#if IS_ENABLED(CONFIG_REGMAP_MMIO)
	static const struct regmap_config config = { .reg_bits = 32, .val_bits = 32, .reg_stride = 4 };
	struct regmap *map = devm_regmap_init_mmio(device, base, &config);

	if (!IS_ERR(map))
		regmap_update_bits(map, 0, 0xf0, 0x50);
#endif
}

static void ports(struct pci_dev *pci)
{
	u8 __iomem *mapped = pcim_iomap(pci, 1, 0);
	u16 first = pci_resource_start(pci, 1);
	u8 bytes[3];

	outl(0x44332211, first + 4);
	pr_info("%x\n", ioread16(mapped + 6));
	iowrite8_rep(mapped, "ab", 2);
	insb(first + 8, bytes, sizeof(bytes));
	pr_info("%3ph\n", bytes);
	/* The line status of the machine's own serial port. */
	pr_info("the console %s\n", inb(0x3fd) == 0xff ? "has gone" : "answers");
}

static void config(struct pci_dev *pci)
{
	u16 value;

	pci_read_config_word(pci, 0x42, &value);
	pci_write_config_byte(pci, 0x200, value);
}

static irqreturn_t on_vector(int irq, void *number)
{
	pr_info("vector %lu\n", (unsigned long)number);
	return IRQ_HANDLED;
}

/* The second is masked while it is raised. */
static void vectors(struct pci_dev *pci, u8 __iomem *base)
{
	unsigned long i;

	if (pci_alloc_irq_vectors(pci, 3, 3, PCI_IRQ_MSIX) < 0)
		return;
	for (i = 1; i < 3; i++)
		if (devm_request_irq(&pci->dev, pci_irq_vector(pci, i), on_vector, 0, "accesses", (void *)i))
			return;
	irq_set_status_flags(pci_irq_vector(pci, 1), IRQ_DISABLE_UNLAZY);
	disable_irq(pci_irq_vector(pci, 1));
	writel(1, base);
	pr_info("unmasking\n");
	enable_irq(pci_irq_vector(pci, 1));
}

static int accesses_probe(struct pci_dev *pci, const struct pci_device_id *id)
{
	u8 __iomem *base = pcim_enable_device(pci) ? NULL : pcim_iomap(pci, 0, 0);

	if (!base)
		return -ENOMEM;
	if (!strcmp(way, "widths"))
		widths(base);
	if (!strcmp(way, "arithmetic"))
		arithmetic(base);
	if (!strcmp(way, "blocks"))
		blocks(base);
	if (!strcmp(way, "regmap"))
		with_regmap(&pci->dev, base);
	if (!strcmp(way, "ports"))
		ports(pci);
	if (!strcmp(way, "config"))
		config(pci);
	if (!strcmp(way, "vectors"))
		vectors(pci, base);
	if (!strcmp(way, "nofault"))
		pr_info("%ld\n", copy_from_kernel_nofault(&(char){ 0 }, (void __force *)base, 1));
	if (!strcmp(way, "unknown"))
		asm volatile("btsl $1, (%0)" : : "r"(base) : "cc");
	if (!strcmp(way, "unmapped")) {
		pcim_iounmap(pci, base);
		writel(0, base);
	}
	return 0;
}

static const struct pci_device_id accesses_ids[] = { { PCI_DEVICE(0x1234, 0xacce) }, {} };
static struct pci_driver accesses_driver = { .name = "accesses", .id_table = accesses_ids, .probe = accesses_probe };
module_pci_driver(accesses_driver);

MODULE_DESCRIPTION("Each way to reach a card");
MODULE_LICENSE("Dual MIT/GPL");
