// SPDX-License-Identifier: MIT OR GPL-2.0
/* Takes an instruction of x86-64 apart, as far as its length and its operands go. The kernel's decoder is not exported. */
#include <linux/kallsyms.h>

#include "cards.h"

/*
 * What follows each opcode: nothing (.), a ModRM byte (m), an immediate of one byte (b), of two (w), of three (e), of
 * four (d), of eight (a), of the operand's size (v) or of that but at most four (z), or ModRM and such an immediate
 * (B, Z). A test has an immediate where others of its opcode do not (t). Some are prefixes (p), some are followed by more
 * of the opcode (2, 3), and a driver has no use for the rest (x).
 */
static const char plain_forms[] =
	"mmmmbz..mmmmbz.x" "mmmmbz..mmmmbz.." "mmmmbzp.mmmmbzp." "mmmmbzp.mmmmbzp."
	"xxxxxxxxxxxxxxxx" "................" "..xmppppzZbB...." "bbbbbbbbbbbbbbbb"
	"BZxBmmmmmmmmmmmm" "..........x....." "aaaa....bz......" "bbbbbbbbvvvvvvvv"
	"BBw.xxBZe.w..bx." "mmmmxx..mmmmmmmm" "bbbbbbbbddxb...." "p.pp..tt......mm";
static const char escaped_forms[] =
	"mmmmx.....x.xm.x" "mmmmmmmmmmmmmmmm" "mmmmxxxxmmmmmmmm" "......x.2x3xxxxx"
	"mmmmmmmmmmmmmmmm" "mmmmmmmmmmmmmmmm" "mmmmmmmmmmmmmmmm" "BBBBmmm.mmxxmmmm"
	"dddddddddddddddd" "mmmmmmmmmmmmmmmm" "...mBmxx...mBmmm" "mmmmmmmmmmBmmmmm"
	"mmBmBBBm........" "mmmmmmmmmmmmmmmm" "mmmmmmmmmmmmmmmm" "mmmmmmmmmmmmmmmm";

static const u8 *skip_modrm(const u8 *at, struct instruction *instruction)
{
	u8 modrm = *at++, mode = modrm >> 6, base = modrm & 7;

	instruction->reg = (modrm >> 3 & 7) | (instruction->rex & 4 ? 8 : 0);
	if (mode == 3)
		return at;
	if (base == 4)
		base = *at++ & 7;
	return at + (mode == 1 ? 1 : mode == 2 || base == 5 ? 4 : 0);
}

static u32 immediate_size(char form, const struct instruction *instruction)
{
	switch (form) {
	case 'b':
	case 'B':
	case '3':
		return 1;
	case 'w':
		return 2;
	case 'e':
		return 3;
	case 'd':
		return 4;
	case 'a':
		return 8;
	case 'v':
		return instruction->size;
	case 't':
		if (instruction->reg & 6)
			return 0;
		if (!(instruction->opcode & 1))
			return 1;
		fallthrough;
	case 'z':
	case 'Z':
		return instruction->size == 2 ? 2 : 4;
	}
	return 0;
}

bool decode(const u8 *code, struct instruction *instruction)
{
	const u8 *at;
	u32 size, i;
	char form;

	*instruction = (struct instruction){ .size = 4 };
	for (at = code; plain_forms[*at] == 'p'; at++) {
		instruction->repeats |= *at == 0xf3;
		if (*at == 0x66)
			instruction->size = 2;
	}
	if ((*at & 0xf0) == 0x40)
		instruction->rex = *at++;
	if (instruction->rex & 8)
		instruction->size = 8;

	instruction->opcode_at = at - code;
	instruction->opcode = *at++;
	if (instruction->opcode == 0x0f)
		instruction->opcode = 0x0f00 | *at++;
	form = (instruction->opcode >> 8 ? escaped_forms : plain_forms)[instruction->opcode & 0xff];
	if (form == 'x')
		return false;
	if (form == '2' || form == '3')
		at++;
	if (form == 'm' || form == 'B' || form == 'Z' || form == 't' || form == '2' || form == '3')
		at = skip_modrm(at, instruction);

	size = immediate_size(form, instruction);
	for (i = 0; i < size; i++)
		instruction->immediate |= (u64)*at++ << 8 * i;
	if (size)
		instruction->immediate = sign_extend64(instruction->immediate, 8 * size - 1);
	instruction->length = at - code;
	return true;
}

u32 function_size(const void *function)
{
	char name[KSYM_SYMBOL_LEN], *slash;
	u32 size;

	sprint_symbol(name, (unsigned long)function);
	slash = strchr(name, '/');
	return slash && !kstrtou32(slash + 1, 16, &size) ? size : 0;
}
