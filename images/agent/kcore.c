// SPDX-License-Identifier: MIT
/* Reads single bytes of the kernel's memory. */
#include <elf.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "agent.h"

#define KCORE "/proc/kcore"
#define MOST_SEGMENTS 128

/* Prints the byte at each address. Both are in hex. */
int kcore_peek(char **addresses)
{
	int core = must(open(KCORE, O_RDONLY), KCORE), count;
	Elf64_Phdr segments[MOST_SEGMENTS];
	Elf64_Ehdr header;

	must(read(core, &header, sizeof(header)), KCORE);
	count = header.e_phnum < MOST_SEGMENTS ? header.e_phnum : MOST_SEGMENTS;
	must(pread(core, segments, count * sizeof(*segments), header.e_phoff), KCORE);
	for (; *addresses; addresses++) {
		uint64_t address = strtoull(*addresses, NULL, 16);
		const Elf64_Phdr *segment = segments;
		unsigned char byte;

		while (segment < segments + count && (segment->p_type != PT_LOAD || address - segment->p_vaddr >= segment->p_memsz))
			segment++;
		errno = EFAULT;
		must(segment < segments + count ? pread(core, &byte, 1, segment->p_offset + address - segment->p_vaddr) : -1, *addresses);
		printf("%02x\n", byte);
	}
	return 0;
}
