// SPDX-License-Identifier: MIT OR GPL-2.0
/* Carries out an instruction that has faulted on a device's memory. */
#include <linux/uaccess.h>

#include "cards.h"

/* As the opcodes number them. The two with a carry are left out. */
enum operation { OP_ADD, OP_OR, OP_AND = 4, OP_SUB, OP_XOR, OP_CMP, OP_TEST };

static u8 *register_at(struct pt_regs *regs, const struct instruction *instruction, u32 number, u32 size)
{
#define AT(name) offsetof(struct pt_regs, name)
	static const u8 offsets[] = {
		AT(ax), AT(cx), AT(dx), AT(bx), AT(sp), AT(bp), AT(si), AT(di),
		AT(r8), AT(r9), AT(r10), AT(r11), AT(r12), AT(r13), AT(r14), AT(r15),
	};
#undef AT
	bool high_byte = size == 1 && !instruction->rex && number >= 4;

	return (u8 *)regs + (high_byte ? offsets[number - 4] + 1 : offsets[number]);
}

static u64 get_register(struct pt_regs *regs, const struct instruction *instruction, u32 size)
{
	u64 value = 0;

	memcpy(&value, register_at(regs, instruction, instruction->reg, size), size);
	return value;
}

/* Writing the lower half clears the upper. */
void set_register(struct pt_regs *regs, const struct instruction *instruction, u32 number, u32 size, u64 value)
{
	value &= ALL_ONES(size);
	memcpy(register_at(regs, instruction, number, size), &value, size == 4 ? 8 : size);
}

/* With the operands at the top of 64 bits, the flags come out the same for every size. */
static u64 calculate(struct pt_regs *regs, enum operation operation, u32 size, u64 a, u64 b)
{
	u32 shift = 64 - 8 * size;
	bool carry = false, overflow = false;
	u64 result;

	a <<= shift;
	b <<= shift;
	if (operation == OP_ADD) {
		result = a + b;
		carry = result < a;
		overflow = (~(a ^ b) & (a ^ result)) >> 63;
	} else if (operation == OP_SUB || operation == OP_CMP) {
		result = a - b;
		carry = a < b;
		overflow = ((a ^ b) & (a ^ result)) >> 63;
	} else {
		result = operation == OP_OR ? a | b : operation == OP_XOR ? a ^ b : a & b;
	}
	regs->flags &= ~(X86_EFLAGS_CF | X86_EFLAGS_OF | X86_EFLAGS_ZF | X86_EFLAGS_SF);
	regs->flags |= (carry ? X86_EFLAGS_CF : 0) | (overflow ? X86_EFLAGS_OF : 0) | (result ? 0 : X86_EFLAGS_ZF) |
		       (result >> 63 ? X86_EFLAGS_SF : 0);
	return result >> shift;
}

/* What the compiler makes of a driver that follows its pointer to the device as it would any other. */
static bool emulate_arithmetic(struct pt_regs *regs, const struct instruction *instruction, phys_addr_t place, u32 size)
{
	u32 opcode = instruction->opcode, form = opcode & ~1;
	bool immediate = form == 0x80 || form == 0x82 || form == 0xf6, to_register = opcode < 0x40 && opcode & 2;
	u64 other = immediate ? instruction->immediate : get_register(regs, instruction, size), value;
	enum operation operation;

	if (form == 0x84 || (form == 0xf6 && !(instruction->reg & 7)))
		operation = OP_TEST;
	else if (opcode < 0x40 || form == 0x80 || form == 0x82)
		operation = (immediate ? instruction->reg : opcode >> 3) & 7;
	else
		return false;
	if (operation > OP_OR && operation < OP_AND)
		return false;

	value = memory_read(place, size);
	value = calculate(regs, operation, size, to_register ? other : value, to_register ? value : other);
	if (operation < OP_CMP && to_register)
		set_register(regs, instruction, instruction->reg, size, value);
	else if (operation < OP_CMP)
		memory_write(place, size, value);
	return true;
}

static bool emulate_one(struct pt_regs *regs, const struct instruction *instruction, phys_addr_t place, u32 size)
{
	u32 narrow = instruction->opcode == 0x63 ? 4 : 1 + (instruction->opcode & 1);
	u64 value;

	switch (instruction->opcode) {
	case 0x88 ... 0x89: /* mov */
	case 0x0fc3: /* movnti */
		memory_write(place, size, get_register(regs, instruction, size));
		return true;
	case 0xc6 ... 0xc7:
		memory_write(place, size, instruction->immediate);
		return true;
	case 0x8a ... 0x8b:
		set_register(regs, instruction, instruction->reg, size, memory_read(place, size));
		return true;
	case 0x0fb6 ... 0x0fb7: /* movzx */
		set_register(regs, instruction, instruction->reg, instruction->size, memory_read(place, narrow));
		return true;
	case 0x0fbe ... 0x0fbf: /* movsx */
	case 0x63:
		value = sign_extend64(memory_read(place, narrow), 8 * narrow - 1);
		set_register(regs, instruction, instruction->reg, instruction->size, value);
		return true;
	case 0x86 ... 0x87: /* xchg */
		value = memory_read(place, size);
		memory_write(place, size, get_register(regs, instruction, size));
		set_register(regs, instruction, instruction->reg, size, value);
		return true;
	}
	return emulate_arithmetic(regs, instruction, place, size);
}

/* The side of a copy that is not the device's. In copy_to_user() and the like, that may have to be paged in. */
static int copy_plain(struct pt_regs *regs, unsigned long address, u64 *value, u32 size, bool write)
{
	unsigned long left;

	if (address >= TASK_SIZE_MAX) {
		memcpy(write ? (void *)address : value, write ? value : (void *)address, size);
		return 0;
	}
	if (!(regs->flags & X86_EFLAGS_AC) && boot_cpu_has(X86_FEATURE_SMAP))
		return -EFAULT;
	if (regs->flags & X86_EFLAGS_IF)
		local_irq_enable();
	left = write ? raw_copy_to_user((void __user *)address, value, size) : raw_copy_from_user(value, (void __user *)address, size);
	local_irq_disable();
	return left ? -EFAULT : 0;
}

/* movs and stos. This stops at the end of a page, where the CPU takes an interrupt if it has one, and tries again. */
static int emulate_string(struct pt_regs *regs, const struct instruction *instruction, u32 size)
{
	bool copies = instruction->opcode < 0xaa;
	long step = regs->flags & X86_EFLAGS_DF ? -(long)size : size;
	unsigned long source = regs->si, target = regs->di;
	phys_addr_t from = copies ? trapped_address(source) : 0, to = trapped_address(target);

	do {
		u64 value = regs->ax;

		if (from)
			value = memory_read(from + regs->si - source, size);
		else if (copies && copy_plain(regs, regs->si, &value, size, false))
			return -EFAULT;
		if (to)
			memory_write(to + regs->di - target, size, value);
		else if (copy_plain(regs, regs->di, &value, size, true))
			return -EFAULT;
		regs->si += copies ? step : 0;
		regs->di += step;
		if (!instruction->repeats || !--regs->cx) {
			regs->ip += instruction->length;
			break;
		}
	} while (((regs->si ^ source) | (regs->di ^ target)) < PAGE_SIZE);
	return 0;
}

/* Gives -EFAULT where its other operand is at fault, and -EINVAL for an instruction that is not known here. */
int emulate(struct pt_regs *regs, unsigned long address)
{
	struct instruction instruction;
	u32 size;

	if (!decode((u8 *)regs->ip, &instruction))
		return -EINVAL;
	size = instruction.opcode & 1 ? instruction.size : 1;
	if ((instruction.opcode & ~1) == 0xa4 || (instruction.opcode & ~1) == 0xaa)
		return emulate_string(regs, &instruction, size);
	if (!emulate_one(regs, &instruction, trapped_address(address), size))
		return -EINVAL;
	regs->ip += instruction.length;
	return 0;
}
