/* SPDX-License-Identifier: MIT OR GPL-2.0 */
#ifndef LAMP_H
#define LAMP_H

void lamp_on(void);
void lamp_off(void);

#endif
