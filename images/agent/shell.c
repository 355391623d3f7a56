// SPDX-License-Identifier: MIT
/* The scenario's one shell. It reads lines from the host and writes each exit status to STATUS_FD. */
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "agent.h"

/* Out of the way of a scenario's own redirections. The prelude knows the number. */
#define STATUS_FD 99
#define PRELUDE "/lib/kmodrig/prelude"

/* Becomes a shell: for one command, or reading standard input where there is none. */
void shell_exec(const char *command)
{
	set_expendable(true);
	setenv("PATH", "/usr/local/bin:/bin", 1);
	setenv("HOME", "/root", 1);
	setenv("SHELL", "/bin/sh", 1);
	must(chdir("/root"), "/root");
	if (command)
		execl("/bin/sh", "sh", "-c", command, NULL);
	else
		execl("/bin/sh", "sh", NULL);
	die("/bin/sh");
}

/* The pipes for output and status outlive a shell, since its background jobs still hold them. */
void shell_start(struct shell *shell)
{
	static int output[2], status[2];
	char prelude[1024];
	int commands[2];
	sigset_t none;

	if (shell->pid) {
		close(shell->commands);
	} else {
		must(pipe2(output, O_CLOEXEC), "pipe");
		must(pipe2(status, O_CLOEXEC), "pipe");
	}
	must(pipe2(commands, O_CLOEXEC), "pipe");
	*shell = (struct shell){ must(fork(), "fork"), commands[1], output[0], status[0] };
	if (shell->pid) {
		close(commands[0]);
		write_all(commands[1], prelude, must(read_file(AT_FDCWD, PRELUDE, prelude, sizeof(prelude)), PRELUDE));
		return;
	}
	sigemptyset(&none);
	sigprocmask(SIG_SETMASK, &none, NULL);
	setsid();
	dup2(commands[0], STDIN_FILENO);
	dup2(output[1], STDOUT_FILENO);
	dup2(output[1], STDERR_FILENO);
	dup2(status[1], STATUS_FD);
	clearenv();
	shell_exec(NULL);
}

/* Sends what has been written so far, and no more: a background job may never stop. */
void shell_forward_output(struct shell *shell, int host)
{
	static char buffer[65536];
	int left = 0;

	ioctl(shell->output, FIONREAD, &left);
	while (left > 0) {
		ssize_t got = must(read(shell->output, buffer, sizeof(buffer)), "the shell's output");

		send_frame(host, FRAME_OUTPUT, 0, buffer, got);
		left -= got;
	}
}
