// SPDX-License-Identifier: MIT OR GPL-2.0
/* A program for the guest. All that shelffs wants of its disk is its name at the start. */
#include <stdio.h>

int main(int argc, char **argv)
{
	FILE *disk = argc == 2 ? fopen(argv[1], "r+") : NULL;

	if (disk && fputs("shelffs", disk) >= 0 && !fclose(disk))
		return 0;
	perror("mkfs");
	return 1;
}
