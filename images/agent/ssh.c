// SPDX-License-Identifier: MIT
/*
 * SSH without a network. dropbear insists on a socket, so it gets one end of a
 * socket pair, and two processes copy between the other end and a virtio port.
 */
#include <fcntl.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <unistd.h>

#include "agent.h"

/* One process for each direction, so that neither can block the other. */
static void start_relay(int from, int to)
{
	static char buffer[32768];
	ssize_t got;

	if (must(fork(), "fork"))
		return;
	prctl(PR_SET_NAME, "kmodrig-relay");
	set_expendable(false);
	while ((got = read(from, buffer, sizeof(buffer))) > 0)
		if (!write_all(to, buffer, got))
			break;
	_exit(0);
}

void ssh_start(void)
{
	int port = must(open("/run/kmodrig/port", O_RDWR | O_CLOEXEC), "the virtio port");
	int pair[2];

	must(socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, pair), "socketpair");
	if (!must(fork(), "fork")) {
		set_expendable(false);
		dup2(pair[1], STDIN_FILENO);
		dup2(pair[1], STDOUT_FILENO);
		dup2(open("/run/kmodrig/dropbear.log", O_WRONLY | O_CREAT | O_CLOEXEC, 0600), STDERR_FILENO);
		/*
		 * No password (-B): only the process that started QEMU holds the
		 * other end of the port. A large window (-W) speeds up copying.
		 */
		execl("/bin/dropbear", "dropbear", "-i", "-B", "-m", "-j", "-k", "-W", "1048576",
		      "-r", "/run/kmodrig/host-key", NULL);
		die("dropbear");
	}
	close(pair[1]);
	start_relay(port, pair[0]);
	start_relay(pair[0], port);
	close(pair[0]);
	close(port);
}
