// SPDX-License-Identifier: MIT
/* The steps that only a socket takes. It is a file to all the others. */
#include <errno.h>
#include <netinet/in.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "syscall.h"

#define DATAGRAM_BYTES 16

#define state (self->state)

int64_t do_socket(const struct step *step)
{
	return files_add(socket(operand(step, 0), step->flags ?: SOCK_DGRAM, operand(step, 1)));
}

int64_t do_bind(const struct step *step)
{
	return bind(state.fd, (struct sockaddr *)fields_buffer(step, operand(step, 0)), operand(step, 0));
}

int64_t do_connect(const struct step *step)
{
	return connect(state.fd, (struct sockaddr *)fields_buffer(step, operand(step, 0)), operand(step, 0));
}

int64_t do_listen(const struct step *step)
{
	return listen(state.fd, operand(step, 0));
}

/* The next steps go to the new socket, if there is one. */
int64_t do_accept(const struct step *step)
{
	struct sockaddr_storage peer;
	int accepted = accept(state.fd, (struct sockaddr *)&peer, &(socklen_t){ sizeof(peer) });

	return accepted < 0 ? -1 : files_add(accepted);
}

int64_t do_shutdown(const struct step *step)
{
	return shutdown(state.fd, operand(step, 0));
}

/* Asks for both addresses, and gives the socket's own. */
int64_t do_names(const struct step *step)
{
	const size_t room = sizeof(struct sockaddr_storage);
	char *buffer = buffer_for(GOOD, room, 0);
	socklen_t size = room;

	if (!getpeername(state.fd, (struct sockaddr *)buffer, &size))
		check_initialised(step, buffer, room);
	size = room;
	return getsockname(state.fd, (struct sockaddr *)buffer, &size) ?: check_given(step, buffer, room, size);
}

int64_t do_setsockopt(const struct step *step)
{
	size_t size = operand(step, 2);

	if (step->data && size < (size_t)step->amount.value)
		size = step->amount.value;
	return setsockopt(state.fd, operand(step, 0), operand(step, 1), fields_buffer(step, size), size);
}

/* Gives the length. */
int64_t do_getsockopt(const struct step *step)
{
	socklen_t room = operand(step, 2), size = room;
	char *buffer = fields_buffer(step, room);

	buffers_watch();
	return getsockopt(state.fd, operand(step, 0), operand(step, 1), buffer, &size) ?: check_given(step, buffer, room, size);
}

/* The fields are those of the address, and the text is what is sent. */
int64_t do_sendto(const struct step *step)
{
	static char filler[DATAGRAM_BYTES] = { [0 ... DATAGRAM_BYTES - 1] = FILLER };
	size_t size = operand(step, 0);
	char *address = buffer_for(GOOD, size, 0);

	fields_set(step, address, size < ARENA ? size : ARENA);
	if (step->data)
		poison_note_input(step->data, step->amount.value);
	return sendto(state.fd, step->data ?: filler, step->data ? step->amount.value : DATAGRAM_BYTES, 0,
		      (struct sockaddr *)address, size);
}

/* With room for an address and for control messages, which `read` has not. */
int64_t do_receive(const struct step *step)
{
	size_t size = (size_t)operand(step, 0) < ARENA ? operand(step, 0) : ARENA;
	struct iovec part = { buffer_for(GOOD, size, 0), size };
	struct sockaddr_storage from;
	char control[256];
	struct msghdr message = { &from, sizeof(from), &part, 1, control, sizeof(control) };

	buffers_watch();
	return check_given(step, part.iov_base, size, recvmsg(state.fd, &message, step->flags | MSG_DONTWAIT));
}

/* Connects to a port of this guest's own. */
int64_t do_dial(const struct step *step)
{
	in_port_t port = htons(operand(step, 0));
	struct sockaddr_in to = { AF_INET, port, { htonl(INADDR_LOOPBACK) } };
	struct sockaddr_in6 to6 = { AF_INET6, port, .sin6_addr = in6addr_loopback };
	bool six = step->flags & IPV6;
	int fd = socket(six ? AF_INET6 : AF_INET, step->flags & UDP ? SOCK_DGRAM : SOCK_STREAM, 0), error;

	loopback_start();
	work_is_elsewhere(IN_SOFTIRQS | IN_OTHER_TASKS);
	if (fd < 0 || !connect(fd, six ? (void *)&to6 : (void *)&to, six ? sizeof(to6) : sizeof(to)))
		return files_add(fd);
	error = errno;
	close(fd);
	return files_add(fail(error));
}

/* Closes a connection with a reset in place of a goodbye. */
int64_t do_reset(const struct step *step)
{
	return setsockopt(state.fd, SOL_SOCKET, SO_LINGER, &(struct linger){ 1, 0 }, sizeof(struct linger)) ?: do_close(step);
}
