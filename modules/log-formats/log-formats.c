// SPDX-License-Identifier: MIT OR GPL-2.0
/*
 * The format specifiers that drivers need most:
 *
 *	echo numbers > /sys/module/log_formats/parameters/emit
 *
 * The other words are "pointers" and "bytes".
 */
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/err.h>
#include <linux/module.h>
#include <linux/string.h>

static const u8 packet[20] = "\xde\xad\xbe\xef" "kernel logging\r\n";

static void emit_numbers(void)
{
	pr_info("%%zu %zu\n", sizeof(packet));
	pr_info("%%lld %lld\n", S64_MIN);
	pr_info("%%pe %pe\n", ERR_PTR(-ENOMEM));
	pr_info("%%pe %pe\n", ERR_PTR(-1234));
}

static void emit_pointers(void)
{
	pr_info("%%p %p\n", packet);
	pr_info("%%p %p\n", NULL);
	pr_info("%%px %px\n", packet);
	pr_info("%%pS %pS\n", packet + 4);
	pr_info("%%ps %ps\n", emit_numbers);
}

static void emit_bytes(void)
{
	pr_info("%%*ph %*ph\n", 4, packet);
	pr_info("%%*phC %*phC\n", 4, packet);
	pr_info("%%*phN %*phN\n", 4, packet);
	print_hex_dump(KERN_INFO, "packet ", DUMP_PREFIX_OFFSET, 16, 1, packet, sizeof(packet), true);
}

static int emit_set(const char *word, const struct kernel_param *kp)
{
	if (sysfs_streq(word, "numbers"))
		emit_numbers();
	else if (sysfs_streq(word, "pointers"))
		emit_pointers();
	else if (sysfs_streq(word, "bytes"))
		emit_bytes();
	else
		return -EINVAL;
	return 0;
}

static const struct kernel_param_ops emit_ops = {
	.set = emit_set,
};
module_param_cb(emit, &emit_ops, NULL, 0200);
MODULE_PARM_DESC(emit, "What to print: numbers, pointers or bytes");

MODULE_DESCRIPTION("Prints with the kernel's format specifiers");
MODULE_LICENSE("Dual MIT/GPL");
