// SPDX-License-Identifier: MIT
/* Stores the modules and programs that the host sends. Starting tar for them would cost more than they do. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "agent.h"

static void make_parents(char *path)
{
	for (char *slash = strchr(path + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
		*slash = '\0';
		mkdir(path, 0755);
		*slash = '/';
	}
}

static bool store(const char *path, uint32_t mode, const char *content, size_t length)
{
	bool stored;
	int fd;

	if (S_ISLNK(mode))
		return !symlink(content, path);
	fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode);
	if (fd < 0)
		return false;
	stored = write_all(fd, content, length);
	close(fd);
	return stored;
}

void put_file(const char *data, size_t length, int host)
{
	const char *path = data + sizeof(uint32_t);
	const char *content = path + strlen(path) + 1;
	char draft[4096], message[4200];
	uint32_t mode;

	memcpy(&mode, data, sizeof(mode));
	length -= content - data;
	/* Renamed into place, because a modprobe may be reading the index that this replaces. */
	snprintf(draft, sizeof(draft), "%s~", path);
	make_parents(draft);
	if (store(draft, mode, content, length) && !rename(draft, path))
		return;
	snprintf(message, sizeof(message), "cannot store %s in the guest: %s", path, strerror(errno));
	send_frame(host, FRAME_ERROR, 0, message, strlen(message));
}
