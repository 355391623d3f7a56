// SPDX-License-Identifier: MIT OR GPL-2.0
/* Maps a device's memory so that every access faults, and takes those faults just before they would become an oops. */
#include <linux/mm.h>
#include <linux/rculist.h>
#include <linux/uaccess.h>
#include <asm/trapnr.h>
#include <asm/traps.h>

#include "cards.h"
#include "divert.h"

/* An instruction whose next fault is left to the kernel. */
static DEFINE_PER_CPU(unsigned long, declined);

/* The hooks and tracers try out pointers with copy_from_kernel_nofault(), and that is no access of the driver's. */
static u32 nofault_bytes;

static bool has_registers(phys_addr_t start, size_t size)
{
	struct unit *unit;
	int i;

	list_for_each_entry_lockless(unit, &board_units, list)
		for (i = 0; i < CONFIG_REGION; i++)
			if (unit->starts[i] && !(unit->port_regions & BIT(i)) && start < unit->starts[i] + unit->sizes[i] &&
			    unit->starts[i] < start + size)
				return true;
	return false;
}

/* ioremap_page_range(start, end, physical, protection). Such an entry keeps its address, and is unmapped like any other. */
static bool hide_mapping(struct pt_regs *regs)
{
	if (has_registers(regs->dx, regs->si - regs->di))
		regs->cx = (regs->cx & ~_PAGE_PRESENT) | _PAGE_PROTNONE;
	return false;
}

/* Gives 0 unless hide_mapping() has mapped it, so an access after iounmap() is still an oops. */
phys_addr_t trapped_address(unsigned long address)
{
	unsigned int level;
	pte_t *entry = address < TASK_SIZE_MAX ? NULL : lookup_address(address, &level);
	phys_addr_t offset;

	if (!entry || (pte_flags(*entry) & (_PAGE_PRESENT | _PAGE_PROTNONE)) != _PAGE_PROTNONE)
		return 0;
	offset = address & ~page_level_mask(level);
	return (PFN_PHYS(pte_pfn(*entry)) & page_level_mask(level)) | offset;
}

u64 memory_read(phys_addr_t place, u32 size)
{
	u32 address;
	struct unit *unit = unit_at(place, false, &address);

	return unit ? access_read(unit, address, size) : ALL_ONES(size);
}

void memory_write(phys_addr_t place, u32 size, u64 value)
{
	u32 address;
	struct unit *unit = unit_at(place, false, &address);

	if (unit)
		access_write(unit, address, size, value);
}

/* fixup_exception(regs, trap, error_code, address) */
static bool is_access(struct pt_regs *regs)
{
	const struct pt_regs *faulted = (struct pt_regs *)regs->di;

	if ((int)regs->si != X86_TRAP_PF || regs->dx & X86_PF_INSTR ||
	    faulted->ip - (unsigned long)copy_from_kernel_nofault < nofault_bytes)
		return false;
	return is_vmalloc_addr((void *)regs->cx) && trapped_address(regs->cx) && this_cpu_xchg(declined, 0) != faulted->ip;
}

static int take_fault(struct pt_regs *regs, int trap, unsigned long error_code, unsigned long address)
{
	int error = emulate(regs, address);

	if (error == -EINVAL)
		pr_err("kmodrig: the instruction at %pS cannot reach a device's register here; use readl() or the like\n",
		       (void *)regs->ip);
	if (error)
		this_cpu_write(declined, regs->ip);
	return 1;
}

int memory_start(void)
{
	static struct diversion faults = { .name = "fixup_exception", .to = take_fault, .wants = is_access };
	static struct diversion mappings = { .name = "ioremap_page_range", .wants = hide_mapping };
	int error = divert(&faults);

	if (error)
		return error;
	nofault_bytes = function_size(copy_from_kernel_nofault);
	error = divert(&mappings);
	if (error)
		unregister_kprobe(&faults.probe);
	return error;
}
