// SPDX-License-Identifier: MIT OR GPL-2.0
#include "replies.c"
#include "responses.c"
#include "peripheral.c"
#include "transfers.c"
#include "root-hub.c"
#include "port.c"
#include "main.c"
