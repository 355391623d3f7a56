// SPDX-License-Identifier: MIT OR GPL-2.0
/* A laptop's extras, each behind another part of its firmware. One translation unit compiles fastest. */
#include "../parts.h"

#include "model.c"
#include "fan.c"
#include "keys.c"
#include "light.c"

MODULE_OF_PARTS(&model, &fan, &keys, &light);
MODULE_PARM_DESC(mistake, "any of quirks, level, info and reply");
MODULE_DESCRIPTION("Talks to DMI, an embedded controller, ACPI and WMI");
