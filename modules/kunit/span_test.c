// SPDX-License-Identifier: MIT OR GPL-2.0
/* A KUnit suite with a plain case, a parameterised one and one that is skipped. Loading the module runs it. */
#include <kunit/test.h>
#include <linux/module.h>

#include "span.h"

static void keeps_what_fits(struct kunit *test)
{
	KUNIT_EXPECT_EQ(test, span_within(512, 0, 479), 479);
}

static const struct cut {
	const char *name;
	size_t pos, count, left;
} cuts[] = {
	{ "across the end", 500, 100, 12 },
	{ "at the end", 512, 1, 0 },
	{ "with a count that would wrap", 1, SIZE_MAX, 511 },
};

static void cut_name(const struct cut *cut, char *name)
{
	strscpy(name, cut->name, KUNIT_PARAM_DESC_SIZE);
}

KUNIT_ARRAY_PARAM(cut, cuts, cut_name);

static void cuts_the_rest(struct kunit *test)
{
	const struct cut *cut = test->param_value;

	KUNIT_EXPECT_EQ(test, span_within(512, cut->pos, cut->count), cut->left);
}

static void fills_a_32_bit_address_space(struct kunit *test)
{
	if (IS_ENABLED(CONFIG_64BIT))
		kunit_skip(test, "needs a 32-bit kernel");
	KUNIT_EXPECT_EQ(test, span_within(U32_MAX, 0, SIZE_MAX), U32_MAX);
}

static struct kunit_case span_cases[] = {
	KUNIT_CASE(keeps_what_fits),
	KUNIT_CASE_PARAM(cuts_the_rest, cut_gen_params),
	KUNIT_CASE(fills_a_32_bit_address_space),
	{}
};

static struct kunit_suite span_suite = {
	.name = "span",
	.test_cases = span_cases,
};
kunit_test_suite(span_suite);

MODULE_DESCRIPTION("KUnit tests of span_within()");
MODULE_LICENSE("Dual MIT/GPL");
