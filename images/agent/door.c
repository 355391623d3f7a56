// SPDX-License-Identifier: MIT
/*
 * Other processes reach the session through this socket: its SSH channel hands
 * over its standard input and output, and the kernel's modprobe helper names a
 * missing module.
 */
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "agent.h"

static const struct sockaddr_un address = { AF_UNIX, "\0kmodrig" };

union two_fds {
	struct cmsghdr header;
	char space[CMSG_SPACE(2 * sizeof(int))];
};

int door_open(void)
{
	int door = must(socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0), "socket");

	must(bind(door, (const struct sockaddr *)&address, sizeof(address)), "bind");
	must(listen(door, 64), "listen");
	return door;
}

/* Gives the visitor's connection. The visitor waits until that is closed. */
int door_accept(int door, char *word, size_t size, int fds[2])
{
	int visitor = must(accept4(door, NULL, NULL, SOCK_CLOEXEC), "accept");
	struct iovec text = { word, size - 1 };
	union two_fds control;
	struct msghdr message = {
		.msg_iov = &text,
		.msg_iovlen = 1,
		.msg_control = &control,
		.msg_controllen = sizeof(control),
	};
	ssize_t got = recvmsg(visitor, &message, MSG_CMSG_CLOEXEC);

	word[got < 0 ? 0 : got] = '\0';
	if (got > 0 && message.msg_controllen)
		memcpy(fds, CMSG_DATA(&control.header), 2 * sizeof(int));
	return visitor;
}

int door_knock(const char *word, bool pass_stdio)
{
	int door = must(socket(AF_UNIX, SOCK_SEQPACKET, 0), "socket");
	int fds[2] = { STDIN_FILENO, STDOUT_FILENO };
	struct iovec text = { (void *)word, strlen(word) };
	struct msghdr message = { .msg_iov = &text, .msg_iovlen = 1 };
	union two_fds control = { .header = { CMSG_LEN(sizeof(fds)), SOL_SOCKET, SCM_RIGHTS } };
	char nothing;

	if (pass_stdio) {
		memcpy(CMSG_DATA(&control.header), fds, sizeof(fds));
		message.msg_control = &control;
		message.msg_controllen = sizeof(control);
	}
	must(connect(door, (const struct sockaddr *)&address, sizeof(address)), "connect");
	must(sendmsg(door, &message, 0), "sendmsg");
	return read(door, &nothing, 1) != 0;
}
