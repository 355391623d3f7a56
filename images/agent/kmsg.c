// SPDX-License-Identifier: MIT
/* Streams /dev/kmsg to the host, and fences it. */
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "agent.h"

/* Facility 15 has no name, which lets dmesg filter it out. harness/guest/link/journal.ts knows this text. */
#define FENCE_LEVEL "<127>"
#define FENCE_TEXT "kmodrig: fence\n"

#define RECORD_MAX 8192
#define QUIET_MS 200
#define YIELD_US 500
#define YIELD_TURNS 40

static int reader, writer, loadavg, consoles;
static bool fence_awaited;

int kmsg_open(void)
{
	reader = must(open("/dev/kmsg", O_RDONLY | O_NONBLOCK | O_CLOEXEC), "/dev/kmsg");
	writer = must(open("/dev/kmsg", O_WRONLY | O_CLOEXEC), "/dev/kmsg");
	loadavg = must(open("/proc/loadavg", O_RDONLY | O_CLOEXEC), "/proc/loadavg");
	consoles = open("/sys/class/tty/console/active", O_RDONLY | O_CLOEXEC);
	printer_find();
	return reader;
}

/* Waits until the boot has had its say, so that none of it lands in a scenario. */
void kmsg_skip_boot(void)
{
	struct pollfd more = { reader, POLLIN };
	int turns = 25;

	do
		lseek(reader, 0, SEEK_END);
	while (poll(&more, 1, QUIET_MS) > 0 && --turns);
}

/* Sends one batch of records. True if there may be more. */
bool kmsg_forward(int host)
{
	static char batch[32768 + RECORD_MAX];
	size_t used = 0;
	bool more = true;

	while (more && used + RECORD_MAX < sizeof(batch)) {
		ssize_t got = read(reader, batch + used, RECORD_MAX);

		if (got > 0) {
			if (fence_awaited && !strncmp(batch + used, "127,", 4))
				fence_awaited = false;
			used += got;
		} else if (errno == EPIPE) {
			/* Overwritten, the fence perhaps too. The host sees the gap in the numbers. */
			fence_awaited = false;
		} else {
			more = false;
		}
	}
	if (used)
		send_frame(host, FRAME_KMSG, 0, batch, used);
	return more;
}

/* Lets work that is ready to run have its turn, so that it logs under the command that queued it. */
static void yield_to_others(void)
{
	for (int turn = 0; turn < YIELD_TURNS; turn++) {
		char text[128] = "", *slash;

		if (pread(loadavg, text, sizeof(text) - 1, 0) < 0)
			return;
		slash = strchr(text, '/');
		if (!slash || !strncmp(slash - 2, " 1", 2))
			return;
		usleep(YIELD_US);
	}
}

/*
 * Once this returns, all that was printed before it has been sent, and has
 * been through the console. The record is needed because a printk without a
 * newline stays invisible until another one follows.
 */
void kmsg_fence(int host)
{
	struct pollfd more = { reader, POLLIN };
	char names[64];

	yield_to_others();
	fence_awaited = write_all(writer, FENCE_LEVEL FENCE_TEXT, strlen(FENCE_LEVEL FENCE_TEXT));
	/* Reading this file takes the console lock, so it waits for a CPU that is still printing. */
	if (pread(consoles, names, sizeof(names), 0) < 0)
		consoles = -1;
	printer_wait(host);
	while (fence_awaited)
		if (!kmsg_forward(host) && fence_awaited)
			poll(&more, 1, 10);
}
