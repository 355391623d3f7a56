// SPDX-License-Identifier: MIT OR GPL-2.0
/*
 * Never loaded. harness/inspect/facts.ts builds a copy beside a questions.h that
 * has a line for each header and each constant, and reads the values from it.
 */
#include <linux/module.h>

#define FACT(number, value) const unsigned long long fact__##number = (value);

#include "questions.h"

MODULE_DESCRIPTION("Constants of the kernel's headers");
MODULE_LICENSE("Dual MIT/GPL");
