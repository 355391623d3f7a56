// SPDX-License-Identifier: MIT
/* Process 1: runs the scenario's commands and streams the log, on one SSH channel. */
#include <fcntl.h>
#include <poll.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/signalfd.h>
#include <sys/wait.h>
#include <unistd.h>

#include "agent.h"

static struct shell shell;
static int from_host = -1, to_host = -1;
/* The id of the RUN frame that the shell is working on, or 0. */
static uint32_t running;
static int tainted, boot_taint;

static int read_taint(void)
{
	char text[24] = "";

	return pread(tainted, text, sizeof(text) - 1, 0) > 0 ? atol(text) : 0;
}

static void answer(uint32_t id, int32_t status)
{
	/* Before the fence: the kernel prints a report first, and then notes the taint. */
	int32_t reply[] = { status, read_taint() & ~boot_taint };

	kmsg_fence(to_host);
	shell_forward_output(&shell, to_host);
	send_frame(to_host, FRAME_DONE, id, reply, sizeof(reply));
}

static void finish_command(int status)
{
	if (running)
		answer(running, status);
	running = 0;
}

static void serve_host(void)
{
	struct frame frame;
	char *data = receive_frame(from_host, &frame);

	if (!data) {
		from_host = to_host = -1;
		return;
	}
	switch (frame.type) {
	case FRAME_PUT:
		put_file(data, frame.length, to_host);
		break;
	case FRAME_RUN:
		running = frame.id;
		write_all(shell.commands, data, frame.length);
		break;
	case FRAME_FENCE:
		answer(frame.id, 0);
		break;
	case FRAME_VALIDATE:
		slab_validate();
		answer(frame.id, 0);
		break;
	case FRAME_PING:
		send_frame(to_host, FRAME_DONE, frame.id, NULL, 0);
		break;
	case FRAME_PROVIDED:
		close(frame.id);
		break;
	}
	free(data);
}

static void serve_visitor(int door)
{
	int fds[2] = { -1, -1 };
	char word[512];
	int visitor = door_accept(door, word, sizeof(word), fds);

	if (fds[0] >= 0) {
		from_host = fds[0];
		to_host = fds[1];
		/* Says hello, and tells the host the number that the log has reached. */
		answer(0, 0);
	} else if (to_host >= 0) {
		send_frame(to_host, FRAME_WANTED, visitor, word, strlen(word));
	} else {
		close(visitor);
	}
}

static void read_status(void)
{
	char text[16] = "";

	if (read(shell.status, text, sizeof(text) - 1) > 0)
		finish_command(atoi(text));
}

/* The shell dies of `exit`, or of an oops in one of its built-in commands. The next command gets a new one. */
static void reap(int signals)
{
	struct signalfd_siginfo info;
	int status;
	pid_t pid;

	must(read(signals, &info, sizeof(info)), "signalfd");
	while ((pid = waitpid(-1, &status, WNOHANG)) > 0) {
		if (pid != shell.pid)
			continue;
		shell_start(&shell);
		finish_command(WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status));
	}
}

static int watch_children(void)
{
	sigset_t set;

	sigemptyset(&set);
	sigaddset(&set, SIGCHLD);
	sigprocmask(SIG_BLOCK, &set, NULL);
	return must(signalfd(-1, &set, SFD_CLOEXEC), "signalfd");
}

void session_serve(void)
{
	enum { SUSPEND, DOOR, UEVENTS, OUTPUT, KMSG, STATUS, SIGNALS, HOST, COUNT };
	struct sched_param priority = { 1 };
	int door = door_open(), kmsg = kmsg_open(), uevents = modules_watch();
	int suspends = suspend_watch(), signals;

	shell_start(&shell);
	kmsg_skip_boot();
	tainted = open("/proc/sys/kernel/tainted", O_RDONLY | O_CLOEXEC);
	boot_taint = read_taint();
	/* dropbear's greeting tells the host that the guest is ready, so it comes last. */
	ssh_start();
	signals = watch_children();
	/* Real-time, to drain a flood as it comes and to see a module before rmmod does. */
	sched_setscheduler(0, SCHED_FIFO | SCHED_RESET_ON_FORK, &priority);

	for (;;) {
		bool attached = to_host >= 0;
		struct pollfd fds[COUNT] = {
			[SUSPEND] = { suspends, POLLIN },
			[DOOR] = { door, POLLIN },
			[UEVENTS] = { attached ? uevents : -1, POLLIN },
			[OUTPUT] = { attached ? shell.output : -1, POLLIN },
			[KMSG] = { attached ? kmsg : -1, POLLIN },
			[STATUS] = { shell.status, POLLIN },
			[SIGNALS] = { signals, POLLIN },
			[HOST] = { from_host, POLLIN },
		};

		poll(fds, COUNT, -1);
		if (fds[SUSPEND].revents)
			suspend_follow(suspends);
		if (fds[DOOR].revents)
			serve_visitor(door);
		if (fds[UEVENTS].revents)
			modules_forward(uevents, to_host);
		if (fds[OUTPUT].revents)
			shell_forward_output(&shell, to_host);
		if (fds[KMSG].revents)
			kmsg_forward(to_host);
		if (fds[STATUS].revents)
			read_status();
		if (fds[SIGNALS].revents)
			reap(signals);
		if (fds[HOST].revents)
			serve_host();
	}
}
