/* SPDX-License-Identifier: MIT OR GPL-2.0 */
#ifndef STUDIO_H
#define STUDIO_H

/* Each part's devices hang from it. */
extern struct device *parent;

#endif
