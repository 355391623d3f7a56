// SPDX-License-Identifier: MIT OR GPL-2.0
/* One translation unit, as the board is. */
#include "main.c"
#include "divert.c"
#include "decode.c"
#include "access.c"
#include "emulate.c"
#include "memory.c"
#include "port-traps.c"
#include "ports.c"
#if IS_ENABLED(CONFIG_PCI)
#include "pci-config.c"
#include "pci-interrupts.c"
#include "pci.c"
#endif
