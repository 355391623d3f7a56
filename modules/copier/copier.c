// SPDX-License-Identifier: MIT OR GPL-2.0
/* A PCI driver for a card that works on a text by DMA, and interrupts when it has finished. */
#include <linux/dma-mapping.h>
#include <linux/interrupt.h>
#include <linux/module.h>
#include <linux/pci.h>
#include <linux/pm_runtime.h>
#include <linux/slab.h>

#define REG_ID 0x00
#define REG_ADDRESS 0x04
#define REG_LENGTH 0x08
#define REG_START 0x0c
#define REG_STATUS 0x10

#define COPIER_ID 0xc0b1e500
#define STATUS_DONE BIT(0)
#define BUFFER_BYTES 64

static char *mistake = "";
module_param(mistake, charp, 0);

struct copier {
	struct device *device;
	void __iomem *base;
	char *buffer;
	dma_addr_t address;
	struct mutex lock;
};

static irqreturn_t copier_interrupt(int irq, void *data)
{
	struct copier *copier = data;
	u32 status = ioread32(copier->base + REG_STATUS);

	/* A card that has gone, or is asleep, reads as all ones. */
	if (status == U32_MAX || !(status & STATUS_DONE))
		return IRQ_NONE;
	iowrite32(STATUS_DONE, copier->base + REG_STATUS);
	dev_info(copier->device, "done: %*pE\n", (int)strnlen(copier->buffer, BUFFER_BYTES), copier->buffer);
	return IRQ_HANDLED;
}

static ssize_t text_store(struct device *device, struct device_attribute *attribute, const char *text, size_t size)
{
	struct copier *copier = dev_get_drvdata(device);
	int error;

	if (size >= BUFFER_BYTES)
		return -E2BIG;
	error = pm_runtime_resume_and_get(device);
	if (error < 0)
		return error;
	mutex_lock(&copier->lock);
	strscpy_pad(copier->buffer, text, BUFFER_BYTES);
	iowrite32(copier->address, copier->base + REG_ADDRESS);
	iowrite32(size, copier->base + REG_LENGTH);
	iowrite32(1, copier->base + REG_START);
	mutex_unlock(&copier->lock);
	pm_runtime_put(device);
	return size;
}
static DEVICE_ATTR_WO(text);

static int copier_probe(struct pci_dev *pci, const struct pci_device_id *id)
{
	int error = pcim_enable_device(pci) ?: pcim_iomap_regions(pci, BIT(0), "copier");
	struct device *device = &pci->dev;
	struct copier *copier;

	if (error)
		return error;
	if (ioread32(pcim_iomap_table(pci)[0] + REG_ID) != COPIER_ID)
		return -ENODEV;

	copier = kzalloc(sizeof(*copier), GFP_KERNEL); /* fault: leak */
	if (!copier)
		return -ENOMEM;
	copier->device = device;
	copier->base = pcim_iomap_table(pci)[0];
	mutex_init(&copier->lock);
	pci_set_drvdata(pci, copier);
	pci_set_master(pci);
	copier->buffer = dmam_alloc_coherent(device, BUFFER_BYTES, &copier->address, GFP_KERNEL);
	error = copier->buffer ? pci_alloc_irq_vectors(pci, 1, 1, PCI_IRQ_ALL_TYPES) : -ENOMEM;
	if (error < 0)
		goto free;
	error = request_irq(pci_irq_vector(pci, 0), copier_interrupt, IRQF_SHARED, "copier", copier);
	if (error)
		goto free;
	error = device_create_file(device, &dev_attr_text);
	if (error)
		goto release;

	dev_info(device, "ready, with %s\n", pci->msix_enabled ? "MSI-X" : pci->msi_enabled ? "MSI" : "INTx");
	pm_runtime_put_noidle(device);
	return 0;

release:
	free_irq(pci_irq_vector(pci, 0), copier);
free:
	kfree(copier);
	return error;
}

static void copier_remove(struct pci_dev *pci)
{
	struct copier *copier = pci_get_drvdata(pci);

	device_remove_file(&pci->dev, &dev_attr_text);
	pm_runtime_get_noresume(&pci->dev);
	free_irq(pci_irq_vector(pci, 0), copier);
	if (strcmp(mistake, "leak"))
		kfree(copier);
}

/* The PCI core saves the card's state and powers it down. */
static int __maybe_unused copier_suspend(struct device *device)
{
	dev_info(device, "going to sleep\n");
	return 0;
}

static int __maybe_unused copier_resume(struct device *device)
{
	struct copier *copier = dev_get_drvdata(device);

	dev_info(device, "awake, with id %#x\n", ioread32(copier->base + REG_ID));
	return 0;
}

static const struct dev_pm_ops copier_power = {
	SET_SYSTEM_SLEEP_PM_OPS(copier_suspend, copier_resume)
	SET_RUNTIME_PM_OPS(copier_suspend, copier_resume, NULL)
};

static const struct pci_device_id copier_ids[] = { { PCI_DEVICE(0x1234, 0xc0b1) }, {} };
MODULE_DEVICE_TABLE(pci, copier_ids);

static struct pci_driver copier_driver = {
	.name = "copier",
	.id_table = copier_ids,
	.probe = copier_probe,
	.remove = copier_remove,
	.driver.pm = &copier_power,
};
module_pci_driver(copier_driver);

MODULE_DESCRIPTION("A PCI card with DMA and an interrupt");
MODULE_LICENSE("Dual MIT/GPL");
