// SPDX-License-Identifier: MIT
/* Lists the files that a module could have made. It opens none, and find would stat each of them. */
#include <dirent.h>
#include <fnmatch.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>

#include "agent.h"

/* Large, and all the kernel's own. */
static const char *const passed_over[] = {
	"/proc/[0-9]*", "/proc/irq", "/proc/sys/net/*/conf", "/proc/sys/net/*/neigh", "/dev/pts", "/dev/shm",
	"/sys/kernel/slab", "/sys/kernel/tracing", "/sys/kernel/irq", "/sys/kernel/btf",
	"/sys/kernel/debug/tracing", "/sys/kernel/debug/slab", "/sys/kernel/debug/gcov", "/sys/kernel/debug/printk",
	"/sys/kernel/debug/block", "/sys/kernel/debug/bdi", "/sys/module/*/sections", "/sys/module/*/notes", NULL
};

static bool is_passed_over(const char *path, const char *name)
{
	for (const char *const *pattern = passed_over; *pattern; pattern++)
		if (!fnmatch(*pattern, path, FNM_PATHNAME))
			return true;
	return !strcmp(name, "power") && !strncmp(path, "/sys/devices/", 13);
}

/* A line for each entry: d, l or f, and its path. */
static void list(char *path)
{
	size_t length = strlen(path);
	DIR *directory = opendir(path);
	struct dirent *entry;

	while (directory && (entry = readdir(directory))) {
		bool inner = entry->d_type == DT_DIR;

		if (!strcmp(entry->d_name, ".") || !strcmp(entry->d_name, "..") ||
		    snprintf(path + length, PATH_MAX - length, "/%s", entry->d_name) >= PATH_MAX - length ||
		    (inner && is_passed_over(path, entry->d_name)))
			continue;
		printf("%c %s\n", inner ? 'd' : entry->d_type == DT_LNK ? 'l' : 'f', path);
		if (inner)
			list(path);
	}
	if (directory)
		closedir(directory);
}

int list_files(void)
{
	static char buffer[65536];
	char roots[][PATH_MAX] = { "/dev", "/proc", "/proc/net", "/sys" };

	setvbuf(stdout, buffer, _IOFBF, sizeof(buffer));
	for (size_t i = 0; i < sizeof(roots) / sizeof(*roots); i++)
		list(roots[i]);
	return 0;
}
