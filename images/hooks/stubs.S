/* SPDX-License-Identifier: MIT OR GPL-2.0 */
/*
 * A hooked module calls these in place of the kernel's functions. Each asks
 * kmodrig_decide() and then jumps on with the stack as it was, so that no
 * frame of ours is ever in a report, and arguments on the stack stay in place.
 */
#include <linux/linkage.h>

#include "hooks.h"

	.text

#if defined(CONFIG_X86_64)

#include <asm/frame.h>
#include <asm/nospec-branch.h>
#include <asm/unwind_hints.h>

#ifndef RET
#define RET ret
#endif

SYM_FUNC_START(kmodrig_stubs)
	RET
	.balign 16, 0xcc
	.globl kmodrig_first_stub
kmodrig_first_stub:
	.set slot, 0
	.rept SLOTS
	UNWIND_HINT_FUNC
	nop
	movl $slot, %r11d
	/* The long form of jmp. With no gap between the stubs, the loader has few ORC entries to sort. */
	.byte 0xe9
	.long .Lcommon - . - 4
	.set slot, slot + 1
	.endr
.Lcommon:
	FRAME_BEGIN
	push %rax
	push %r9
	push %r8
	push %rcx
	push %rdx
	push %rsi
	push %rdi
	movl %r11d, %edi
	movq %rsp, %rsi
	call kmodrig_decide
	movq %rax, %r11
	pop %rdi
	pop %rsi
	pop %rdx
	pop %rcx
	pop %r8
	pop %r9
	pop %rax
	FRAME_END
	testq %r11, %r11
	jz 1f
	JMP_NOSPEC r11
1:	movq %rdi, %rax
	RET
SYM_FUNC_END(kmodrig_stubs)

#elif defined(CONFIG_ARM64)

#include <asm/assembler.h>

	.globl kmodrig_first_stub
SYM_CODE_START(kmodrig_stubs)
kmodrig_first_stub:
	.set slot, 0
	.rept SLOTS
	hint 34 /* bti c */
	mov w17, #slot
	b .Lcommon
	.set slot, slot + 1
	.endr
.Lcommon:
	stp x29, x30, [sp, #-96]!
	mov x29, sp
	stp x0, x1, [sp, #16]
	stp x2, x3, [sp, #32]
	stp x4, x5, [sp, #48]
	stp x6, x7, [sp, #64]
	str x8, [sp, #80]
	mov w0, w17
	add x1, sp, #16
	bl kmodrig_decide
	mov x16, x0
	ldp x0, x1, [sp, #16]
	ldp x2, x3, [sp, #32]
	ldp x4, x5, [sp, #48]
	ldp x6, x7, [sp, #64]
	ldr x8, [sp, #80]
	ldp x29, x30, [sp], #96
	cbz x16, 1f
	br x16
1:	ret
SYM_CODE_END(kmodrig_stubs)

#else
#error "there are no stubs for this architecture"
#endif
