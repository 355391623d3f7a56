// SPDX-License-Identifier: MIT
/* Copies between dropbear's socket and the virtio port, and brings the port back after a suspend. */
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "agent.h"

#define PORT "/run/kmodrig/port"
#define DRIVER "/sys/bus/virtio/drivers/virtio_console/"
#define PAUSE_US 2000
#define FIRST_TURNS 25

/* What has been read from one side, and is still to be written to the other. It is empty where `end` is 0. */
struct flow {
	size_t start, end;
	char data[32768];
};

static int open_port(void)
{
	return open(PORT, O_RDWR | O_NONBLOCK | O_CLOEXEC);
}

static bool is_hung_up(int port)
{
	struct pollfd state = { port };

	return poll(&state, 1, 0) != 0;
}

static ssize_t take(struct flow *flow, int from)
{
	ssize_t count = read(from, flow->data, sizeof(flow->data));

	flow->start = 0;
	flow->end = count > 0 ? count : 0;
	return count;
}

static void give(struct flow *flow, int to)
{
	ssize_t count = flow->end ? write(to, flow->data + flow->start, flow->end - flow->start) : 0;

	if (count > 0 && (flow->start += count) == flow->end)
		flow->end = 0;
}

static void tell_driver(const char *file)
{
	char target[64] = "";
	int fd = must(open(file, O_WRONLY | O_CLOEXEC), file), device;

	must(readlink(PORT, target, sizeof(target) - 1), PORT);
	if (sscanf(target, "/dev/vport%d", &device) == 1)
		dprintf(fd, "virtio%d", device);
	close(fd);
}

/*
 * After a resume the port counts as hung up, until its driver has heard from
 * QEMU that the host is still there. Linux 7.3 asks before it has a buffer for
 * the answer, which QEMU then drops. A driver that is bound anew asks again.
 */
static int reconnect(int port, struct flow *inward)
{
	for (int turns = FIRST_TURNS;; turns *= 2) {
		for (int turn = 0; turn < turns; turn++) {
			if (port < 0)
				port = open_port();
			/* What still arrives goes first, as unbinding would discard it. */
			else if (!is_hung_up(port) || take(inward, port) > 0)
				return port;
			usleep(PAUSE_US);
		}
		close(port);
		port = -1;
		tell_driver(DRIVER "unbind");
		tell_driver(DRIVER "bind");
	}
}

/* No read or write blocks, so that neither direction can hold up the other. */
void relay_serve(int socket)
{
	enum { HOST, SERVER };
	static struct flow inward, outward;
	int port = must(open_port(), "the virtio port");

	prctl(PR_SET_NAME, "kmodrig-relay");
	set_expendable(false);
	fcntl(socket, F_SETFL, O_NONBLOCK);
	for (;;) {
		struct pollfd fds[] = {
			[HOST] = { port, (inward.end ? 0 : POLLIN) | (outward.end ? POLLOUT : 0) },
			[SERVER] = { socket, (outward.end ? 0 : POLLIN) | (inward.end ? POLLOUT : 0) },
		};

		poll(fds, 2, -1);
		if (fds[HOST].revents & POLLIN)
			take(&inward, port);
		if ((fds[SERVER].revents & POLLIN) && !take(&outward, socket))
			_exit(0);
		give(&inward, socket);
		give(&outward, port);
		if ((fds[HOST].revents & POLLHUP) && !inward.end)
			port = reconnect(port, &inward);
	}
}
