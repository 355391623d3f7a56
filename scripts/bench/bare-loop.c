// SPDX-License-Identifier: MIT
/* Makes one ioctl of modules/vault again and again, and prints how many it made in a second. */
#include <fcntl.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <time.h>

#define CALLS 500000
#define VAULT_CLOSE _IOW('V', 3, unsigned int)

int main(void)
{
	int fd = open("/dev/vault", O_RDWR);
	struct timespec start, end;
	unsigned int ticket = 0;

	if (fd < 0) {
		perror("/dev/vault");
		return 1;
	}
	clock_gettime(CLOCK_MONOTONIC, &start);
	for (int i = 0; i < CALLS; i++)
		ioctl(fd, VAULT_CLOSE, &ticket);
	clock_gettime(CLOCK_MONOTONIC, &end);
	printf("%.0f\n", CALLS / (end.tv_sec - start.tv_sec + (end.tv_nsec - start.tv_nsec) / 1e9));
	return 0;
}
