// SPDX-License-Identifier: MIT OR GPL-2.0
/* trace_printk() and trace_puts() write to the trace buffer, where printk() would be too slow or too loud. */
#include <linux/kernel.h>
#include <linux/module.h>

static int note_set(const char *text, const struct kernel_param *param)
{
	int number, err;

	err = kstrtoint(text, 0, &number);
	if (err)
		return err;

	trace_printk("the number is %d\n", number);
	trace_puts("and that is all\n");
	return 0;
}

static const struct kernel_param_ops note_ops = { .set = note_set };
module_param_cb(note, &note_ops, NULL, 0200);
MODULE_PARM_DESC(note, "Write a number to have it noted in the trace buffer");

MODULE_DESCRIPTION("Writes to the trace buffer");
MODULE_LICENSE("Dual MIT/GPL");
