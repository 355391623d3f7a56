// SPDX-License-Identifier: MIT OR GPL-2.0
/* Several threads each fill a device with a byte of their own, and check that it never holds a mix. */
#include <fcntl.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define WRITERS	3
#define ROUNDS	200
#define SIZE	1024

static atomic_int torn;
static int fd;

static void *writer(void *letter)
{
	char mine[SIZE], seen[SIZE];

	memset(mine, (long)letter, SIZE);
	for (int round = 0; round < ROUNDS; round++) {
		if (pwrite(fd, mine, SIZE, 0) != SIZE || pread(fd, seen, SIZE, 0) != SIZE) {
			perror("writers");
			exit(1);
		}
		if (memcmp(seen, seen + 1, SIZE - 1))
			torn++;
	}
	return NULL;
}

int main(int argc, char **argv)
{
	pthread_t threads[WRITERS];

	fd = argc == 2 ? open(argv[1], O_RDWR) : -1;
	for (long i = 0; i < WRITERS; i++)
		pthread_create(&threads[i], NULL, writer, (void *)('a' + i));
	for (int i = 0; i < WRITERS; i++)
		pthread_join(threads[i], NULL);
	printf("%d of %d reads were torn\n", torn, WRITERS * ROUNDS);
	return 0;
}
