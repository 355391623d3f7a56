// SPDX-License-Identifier: MIT OR GPL-2.0
/* A few nested calls for the function tracers to watch. They cannot see a function that was inlined. */
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/module.h>

#define LARGEST 100

static noinline int square_of(int n)
{
	return n * n;
}

static noinline int sum_of_squares(int count)
{
	int sum = 0, n;

	if (count > LARGEST)
		return -ERANGE;

	for (n = 1; n <= count; n++)
		sum += square_of(n);
	return sum;
}

static int count_set(const char *text, const struct kernel_param *param)
{
	int count, sum, err;

	err = kstrtoint(text, 10, &count);
	if (err)
		return err;

	sum = sum_of_squares(count);
	if (sum < 0)
		return sum;

	pr_info("the first %d add up to %d\n", count, sum);
	return 0;
}

static const struct kernel_param_ops count_ops = { .set = count_set };
module_param_cb(count, &count_ops, NULL, 0200);
MODULE_PARM_DESC(count, "Write N to add up the first N squares");

MODULE_DESCRIPTION("Adds up squares, one call at a time");
MODULE_LICENSE("Dual MIT/GPL");
