// SPDX-License-Identifier: MIT OR GPL-2.0
/* Reads and writes a device with memory that may not be touched. */
#include <fcntl.h>
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

int main(int argc, char **argv)
{
	void *forbidden = mmap(NULL, 4096, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	int fd = argc == 2 ? open(argv[1], O_RDWR) : -1;

	if (read(fd, forbidden, 8) < 0)
		perror("read");
	if (write(fd, forbidden, 8) < 0)
		perror("write");
	return 0;
}
