// SPDX-License-Identifier: MIT OR GPL-2.0
#include "../usb/replies.c"
#include "../usb/responses.c"
#include "../usb/peripheral.c"
#include "bluetooth.c"
#include "main.c"
