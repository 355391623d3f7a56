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

static int open_port(void)
{
	return open(PORT, O_RDWR | O_NONBLOCK | O_CLOEXEC);
}

static bool is_hung_up(int port)
{
	struct pollfd state = { port };

	return poll(&state, 1, 0) != 0;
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
static int reconnect(int port)
{
	for (int turns = FIRST_TURNS;; turns *= 2) {
		for (int turn = 0; turn < turns; turn++) {
			if (port < 0)
				port = open_port();
			else if (!is_hung_up(port))
				return port;
			usleep(PAUSE_US);
		}
		close(port);
		port = -1;
		tell_driver(DRIVER "unbind");
		tell_driver(DRIVER "bind");
	}
}

/* Writes as much as fits. True once nothing is left. */
static bool give(struct bytes *bytes, int to)
{
	ssize_t count = bytes->length ? write(to, bytes->data, bytes->length) : 0;

	if (count > 0)
		*bytes = (struct bytes){ bytes->data + count, bytes->length - count };
	return !bytes->length;
}

/* No read or write blocks, so that neither direction can hold up the other. */
void relay_serve(int socket)
{
	enum { HOST, SERVER };
	static char buffer[32768];
	struct bytes inward = {}, outward = {};
	int port = must(open_port(), "the virtio port");

	prctl(PR_SET_NAME, "kmodrig-relay");
	set_expendable(false);
	fcntl(socket, F_SETFL, O_NONBLOCK);
	for (;;) {
		struct pollfd fds[] = {
			[HOST] = { port, (inward.length ? 0 : POLLIN) | (outward.length ? POLLOUT : 0) },
			[SERVER] = { socket, (outward.length ? 0 : POLLIN) | (inward.length ? POLLOUT : 0) },
		};

		poll(fds, 2, -1);
		if (fds[HOST].revents & POLLHUP)
			port = reconnect(port);
		else if (fds[HOST].revents & POLLIN)
			packets_read(port);
		while (give(&inward, socket) && (inward = packets_next()).length)
			;
		if (fds[SERVER].revents & POLLHUP)
			_exit(0);
		if (fds[SERVER].revents & POLLIN)
			outward = (struct bytes){ buffer, must(read(socket, buffer, sizeof(buffer)), "dropbear") };
		give(&outward, port);
	}
}
