// SPDX-License-Identifier: MIT OR GPL-2.0
/* Stands in for a file that does not compile, so that kbuild goes on to the other modules. */
#include <linux/module.h>

MODULE_INFO(kmodrig_broken, "@INDEX@");
MODULE_DESCRIPTION("Did not build");
MODULE_LICENSE("GPL");
