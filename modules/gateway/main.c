// SPDX-License-Identifier: MIT OR GPL-2.0
/* Each file of this module is one way in from the network. */
#include "../parts.h"

extern const struct part family, raw, link, filter, match, sockets, server;

MODULE_OF_PARTS(&family, &raw, &link, &filter, &match, &sockets, &server);
MODULE_PARM_DESC(mistake, "any of attribute, reference, header, stolen, stride, option and thread");
MODULE_DESCRIPTION("Netlink, packets and sockets");
