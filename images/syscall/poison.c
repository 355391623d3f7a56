// SPDX-License-Identifier: MIT
/* Tells SLUB's poison from data that only looks like it: its byte is also the letter k. */
#include <fcntl.h>
#include <glob.h>
#include <linux/magic.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <unistd.h>

#include "syscall.h"

/* Is there once the scenario itself has passed such bytes to the kernel. The shell's prelude makes it too. */
#define PASSED_IN "/run/kmodrig/kkkk"

/* Under slub_debug=P, memory from kmalloc() holds this until it is written. */
static const char poison[] = { 0x6b, 0x6b, 0x6b, 0x6b };

void poison_note_input(const char *bytes, size_t size)
{
	if (memmem(bytes, size, poison, sizeof(poison)))
		close(open(PASSED_IN, O_WRONLY | O_CREAT, 0644));
}

/* An ordinary user cannot ask, and so gets a yes. */
static bool any_cache_is_poisoned(void)
{
	bool found = false;
	glob_t files;

	if (glob("/sys/kernel/slab/*/poison", 0, NULL, &files))
		return false;
	for (size_t i = 0; i < files.gl_pathc && !found; i++) {
		int fd = open(files.gl_pathv[i], O_RDONLY);
		char answer;

		found = read(fd, &answer, 1) != 1 || answer == '1';
		close(fd);
	}
	globfree(&files);
	return found;
}

static bool is_plain_file(int fd)
{
	struct statfs system;
	struct stat file;

	return !fstat(fd, &file) && S_ISREG(file.st_mode) && !fstatfs(fd, &system) &&
	       (system.f_type == TMPFS_MAGIC || system.f_type == RAMFS_MAGIC);
}

/* With -d it gives the opposite: such bytes in a guest that has no poison, which proves them to be data. */
const char *poison_find(const char *bytes, size_t size)
{
	const char *found = memmem(bytes, size, poison, sizeof(poison));

	if (!found || !access(PASSED_IN, F_OK) || is_plain_file(self->state.fd))
		return NULL;
	return any_cache_is_poisoned() != doubting ? found : NULL;
}
