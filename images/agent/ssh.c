// SPDX-License-Identifier: MIT
/*
 * SSH without a network. dropbear insists on a socket, so it gets one end of a
 * socket pair, and a process of ours copies between the other end and a virtio port.
 */
#include <fcntl.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#include "agent.h"

void ssh_start(void)
{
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
	if (!must(fork(), "fork"))
		relay_serve(pair[0]);
	close(pair[0]);
}
