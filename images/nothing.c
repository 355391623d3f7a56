// SPDX-License-Identifier: MIT
/* Stands for each function of OpenSSL in the kmod that loads modules. To kmod, NULL means "no signature". */
void *nothing(void)
{
	return 0;
}
