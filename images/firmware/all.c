// SPDX-License-Identifier: MIT OR GPL-2.0
/* One translation unit, as in images/board. */
#include "main.c"
#include "values.c"
#if IS_ENABLED(CONFIG_DMI)
#include "dmi.c"
#endif
#if IS_ENABLED(CONFIG_ACPI)
#include "table.c"
#include "methods.c"
#include "acpi.c"
#include "ec.c"
#endif
