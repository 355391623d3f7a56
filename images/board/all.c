// SPDX-License-Identifier: MIT OR GPL-2.0
/* The compiler spends nearly all its time on the kernel's headers, and reads them only once this way. */
#include "main.c"
#include "units.c"
#include "registers.c"
#include "register-commands.c"
#include "answers.c"
#include "history.c"
#include "model.c"
#include "power.c"
#include "wiring.c"
#include "supplies.c"
#include "platform.c"
#include "chips.c"
#include "drivers.c"
#if IS_ENABLED(CONFIG_GPIOLIB)
#include "gpio.c"
#endif
#if IS_ENABLED(CONFIG_I2C)
#include "i2c.c"
#endif
#if IS_ENABLED(CONFIG_SPI_MASTER)
#include "spi.c"
#endif
#if IS_ENABLED(CONFIG_OF_DYNAMIC)
#include "tree.c"
#endif
