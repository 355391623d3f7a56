// SPDX-License-Identifier: MIT
/* The memory that is shared with images/hooks, in a guest whose modules are hooked. */
#include <fcntl.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <unistd.h>

#include "syscall.h"

struct shared *hooks;

bool hooks_map(void)
{
	int fd = hooks ? -1 : open(HOOKS_FILE, O_RDWR);
	struct shared *start;

	if (fd < 0)
		return hooks;
	/* Only its start tells how large it is. */
	start = mmap(NULL, sizeof(*start), PROT_READ, MAP_SHARED, fd, 0);
	if (start != MAP_FAILED) {
		hooks = mmap(NULL, sizeof(*start) + BYTES_FOR_A_PLACE * start->places, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
		hooks = hooks == MAP_FAILED ? NULL : hooks;
		munmap(start, sizeof(*start));
	}
	close(fd);
	return hooks;
}

/* Has the hooks log which blocks ran last. */
void hooks_print_trail(void)
{
	int fd = open(HOOKS_FILE, O_WRONLY);

	if (fd >= 0 && write(fd, "trail", 5) == 5)
		close(fd);
}

int hooks_command(enum race_command command, int argument)
{
	static int fd = -1;

	if (fd < 0)
		fd = set_aside(open(HOOKS_FILE, O_RDWR));
	return ioctl(fd, command, argument);
}
