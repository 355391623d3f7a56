// SPDX-License-Identifier: MIT OR GPL-2.0
/* Each file of this module is one way in from storage. */
#include "../parts.h"

extern const struct part file_system, disk, target, config;

MODULE_OF_PARTS(&file_system, &disk, &target, &config);
MODULE_PARM_DESC(mistake, "any of option, rename, message and item");
MODULE_DESCRIPTION("A file system, a disk, a target of the device mapper and a directory in configfs");
