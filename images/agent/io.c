// SPDX-License-Identifier: MIT
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/uio.h>
#include <unistd.h>

#include "agent.h"

void die(const char *what)
{
	fprintf(stderr, "kmodrig-agent: %s: %s\n", what, strerror(errno));
	exit(1);
}

int must(int result, const char *what)
{
	if (result < 0)
		die(what);
	return result;
}

bool write_all(int fd, const void *data, size_t length)
{
	while (length) {
		ssize_t written = write(fd, data, length);

		if (written < 0 && errno == EINTR)
			continue;
		if (written < 0)
			return false;
		data += written;
		length -= written;
	}
	return true;
}

static bool read_all(int fd, void *data, size_t length)
{
	while (length) {
		ssize_t got = read(fd, data, length);

		if (got < 0 && errno == EINTR)
			continue;
		if (got <= 0)
			return false;
		data += got;
		length -= got;
	}
	return true;
}

/* Reads a short file as a string. */
ssize_t read_file(int dir, const char *path, char *text, size_t size)
{
	int fd = openat(dir, path, O_RDONLY | O_CLOEXEC);
	ssize_t got;

	if (fd < 0)
		return -1;
	got = read(fd, text, size - 1);
	close(fd);
	text[got < 0 ? 0 : got] = '\0';
	return got;
}

/* One write where it fits, so that dropbear makes one packet of it. */
void send_frame(int fd, enum frame_type type, uint32_t id, const void *data, size_t length)
{
	struct frame frame = { length, id, type };
	struct iovec parts[] = { { &frame, sizeof(frame) }, { (void *)data, length } };
	ssize_t sent = writev(fd, parts, 2) - sizeof(frame);

	if (sent >= 0)
		write_all(fd, data + sent, length - sent);
}

/* Gives the content with a NUL after it, or NULL once the host has gone. */
char *receive_frame(int fd, struct frame *frame)
{
	char *data;

	if (!read_all(fd, frame, sizeof(*frame)))
		return NULL;
	data = malloc(frame->length + 1);
	if (!data)
		die("malloc");
	if (!read_all(fd, data, frame->length)) {
		free(data);
		return NULL;
	}
	data[frame->length] = '\0';
	return data;
}

/* The link to the host must outlast a scenario that runs the guest out of memory. */
void set_expendable(bool expendable)
{
	int fd = open("/proc/self/oom_score_adj", O_WRONLY | O_CLOEXEC);
	const char *score = expendable ? "0" : "-1000";

	write_all(fd, score, strlen(score));
	close(fd);
}
