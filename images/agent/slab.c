// SPDX-License-Identifier: MIT
/* SLUB looks at an object's poison and red zones only when it hands it out or takes it back, or when asked. */
#include <dirent.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "agent.h"

static bool has_flag(int cache, const char *name)
{
	char value[4];

	return read_file(cache, name, value, sizeof(value)) > 0 && value[0] == '1';
}

static void validate_all(void)
{
	DIR *caches = opendir("/sys/kernel/slab");
	struct dirent *entry;

	while (caches && (entry = readdir(caches))) {
		int cache, validate;

		/* A link is the alias of a merged cache, and caches with checks are never merged. */
		if (entry->d_type != DT_DIR || entry->d_name[0] == '.')
			continue;
		/* Linux 7.2 leaves the free pointer of this cache's first object unset, and then calls it corrupt. */
		if (!strcmp(entry->d_name, "kmem_cache_node"))
			continue;
		cache = openat(dirfd(caches), entry->d_name, O_RDONLY | O_DIRECTORY);
		if (has_flag(cache, "poison") || has_flag(cache, "red_zone")) {
			validate = openat(cache, "validate", O_WRONLY);
			write_all(validate, "1", 1);
			close(validate);
		}
		close(cache);
	}
}

/* Damage shows in the log. The work is a child's, as a damaged free list can oops. */
void slab_validate(void)
{
	pid_t child = fork();

	if (child > 0) {
		waitpid(child, NULL, 0);
		return;
	}
	validate_all();
	if (!child)
		_exit(0);
}
