/* SPDX-License-Identifier: MIT OR GPL-2.0 */
#ifndef SHOP_H
#define SHOP_H

/* The private data of an item's file. */
struct shop_item {
	const char *name;
	int price;
};

#endif
