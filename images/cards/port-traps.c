// SPDX-License-Identifier: MIT OR GPL-2.0
/*
 * Nothing makes `in` and `out` fault in the kernel. So in each module, and in ioread8() and its like, their opcodes give
 * way to others that are invalid, and the fault of those is carried out here.
 */
#include <linux/io.h>
#include <linux/kdebug.h>
#include <linux/module.h>
#include <linux/vmalloc.h>
#include <asm/trapnr.h>

#include "cards.h"

/* In each four, bit 0 is for more than a byte and bit 1 for `out`. They name a port, take it from dx, or are for strings. */
static const u8 opcodes[] = { 0xe4, 0xe5, 0xe6, 0xe7, 0xec, 0xed, 0xee, 0xef, 0x6c, 0x6d, 0x6e, 0x6f };
static const u8 stand_ins[] = { 0x06, 0x07, 0x0e, 0x16, 0x17, 0x1e, 0x1f, 0x27, 0x2f, 0x37, 0x3f, 0x60 };

static int index_in(const u8 *list, u16 opcode)
{
	int i = ARRAY_SIZE(opcodes);

	while (i-- && list[i] != opcode)
		continue;
	return i;
}

/* Code is read-only where it runs. */
static int patch(const u8 *code, u8 byte)
{
	struct page *page = pfn_to_page(PHYS_PFN(slow_virt_to_phys((void *)code)));
	u8 *alias = vmap(&page, 1, VM_MAP, PAGE_KERNEL);

	if (!alias)
		return -ENOMEM;
	WRITE_ONCE(alias[offset_in_page(code)], byte);
	vunmap(alias);
	return 0;
}

static void trap_function(const u8 *code, size_t size)
{
	const u8 *end = code + size;
	struct instruction instruction;

	for (; code < end && decode(code, &instruction); code += instruction.length) {
		int index = index_in(opcodes, instruction.opcode);

		if (index >= 0 && patch(code + instruction.opcode_at, stand_ins[index]))
			pr_err("kmodrig: no memory to trap the port access at %pS\n", code);
	}
}

static void trap_module(struct module *module)
{
	const struct mod_kallsyms *symbols = rcu_dereference_raw(module->kallsyms);
	unsigned int i, j;

	if (module == THIS_MODULE)
		return;
	for (i = 0; i < symbols->num_symtab; i++) {
		const Elf_Sym *symbol = &symbols->symtab[i];

		if (ELF_ST_TYPE(symbol->st_info) != STT_FUNC || symbol->st_shndx == SHN_UNDEF || !symbol->st_size ||
		    !within_module(symbol->st_value, module))
			continue;
		/* A function with two names must not be read again, as a stand-in does not tell its length. */
		for (j = 0; j < i; j++)
			if (symbols->symtab[j].st_value == symbol->st_value && symbols->symtab[j].st_size == symbol->st_size)
				break;
		if (j == i)
			trap_function((u8 *)symbol->st_value, symbol->st_size);
	}
}

static void trap_accessors(void)
{
	const void *const accessors[] = {
		ioread8, ioread16, ioread16be, ioread32, ioread32be, ioread8_rep, ioread16_rep, ioread32_rep,
		iowrite8, iowrite16, iowrite16be, iowrite32, iowrite32be, iowrite8_rep, iowrite16_rep, iowrite32_rep,
	};
	int i;

	for (i = 0; i < ARRAY_SIZE(accessors); i++)
		trap_function(accessors[i], function_size(accessors[i]));
}

static void move_string(struct pt_regs *regs, const struct instruction *instruction, u32 size, bool out)
{
	unsigned long *pointer = out ? &regs->si : &regs->di;
	unsigned long count = instruction->repeats ? xchg(&regs->cx, 0) : 1;

	for (; count; count--, *pointer += size) {
		u32 value = out ? 0 : port_read(regs->dx, size);

		memcpy(out ? &value : (void *)*pointer, out ? (void *)*pointer : &value, size);
		if (out)
			port_write(regs->dx, size, value);
	}
}

static int on_trap(struct notifier_block *block, unsigned long event, void *data)
{
	const struct die_args *trap = data;
	struct pt_regs *regs = trap->regs;
	struct instruction instruction;
	int index;
	u32 size;
	u16 port;

	if (event != DIE_TRAP || trap->trapnr != X86_TRAP_UD || user_mode(regs) || !decode((u8 *)regs->ip, &instruction))
		return NOTIFY_DONE;
	index = index_in(stand_ins, instruction.opcode);
	if (index < 0)
		return NOTIFY_DONE;

	size = index & 1 ? min_t(u32, instruction.size, 4) : 1;
	port = index < 4 ? ((u8 *)regs->ip)[instruction.length++] : regs->dx;
	if (index >= 8)
		move_string(regs, &instruction, size, index & 2);
	else if (index & 2)
		port_write(port, size, regs->ax);
	else
		set_register(regs, &instruction, 0, size, port_read(port, size));
	regs->ip += instruction.length;
	return NOTIFY_STOP;
}

static int on_coming(struct notifier_block *block, unsigned long state, void *module)
{
	if (state == MODULE_STATE_COMING)
		trap_module(module);
	return NOTIFY_DONE;
}

/* Only a guest that has a device with ports pays for this. */
int port_traps_start(void)
{
	static struct notifier_block traps = { .notifier_call = on_trap, .priority = INT_MAX };
	/* Before ftrace and jump labels have their turn at the code. */
	static struct notifier_block modules = { .notifier_call = on_coming, .priority = INT_MAX };
	static bool started;
	struct list_head *each;

	if (xchg(&started, true))
		return 0;
	register_die_notifier(&traps);
	trap_accessors();
	/* The list's head is the kernel's. No module comes or goes while the devices are made. */
	list_for_each(each, &THIS_MODULE->list)
		if ((unsigned long)each >= MODULES_VADDR)
			trap_module(list_entry(each, struct module, list));
	return register_module_notifier(&modules);
}
