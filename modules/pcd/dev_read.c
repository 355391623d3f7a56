// SPDX-License-Identifier: MIT OR GPL-2.0
/* A user-space program: asks /dev/pcdev-3 for COUNT bytes, in up to two tries. */
#include <ctype.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#define DEVICE		"/dev/pcdev-3"
#define TRIES		2
#define MAX_COUNT	(1 << 20)

static char buffer[MAX_COUNT];

/* Gives -1 for anything but a number from 0 to MAX_COUNT. */
static long parse_count(const char *text)
{
	char *end;
	long count = strtol(text, &end, 10);

	return isdigit((unsigned char)*text) && !*end && count <= MAX_COUNT ? count : -1;
}

int main(int argc, char **argv)
{
	long count = argc == 2 ? parse_count(argv[1]) : -1;
	long total = 0;
	int fd, try;

	if (count < 0) {
		fprintf(stderr, "usage: dev_read COUNT\n");
		return 2;
	}

	fd = open(DEVICE, O_RDONLY);
	if (fd < 0) {
		perror("dev_read: " DEVICE);
		return 1;
	}

	for (try = 0; try < TRIES && total < count; try++) {
		ssize_t got = read(fd, buffer + total, count - total);

		if (got < 0) {
			perror("dev_read: read");
			return 1;
		}
		printf("asked for %ld bytes, got %zd\n", count - total, got);
		if (!got) {
			printf("end of file\n");
			break;
		}
		total += got;
	}

	printf("read %ld of %ld bytes\n", total, count);
	close(fd);
	return 0;
}
