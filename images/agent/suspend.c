// SPDX-License-Identifier: MIT
/*
 * A suspend freezes the agent with every other process, so nobody can list the
 * tasks if a driver's callback never returns. The host then makes the kernel
 * panic, and this has that panic print each task's stack. Other panics go
 * without, as the list is long and takes locks that a dying kernel may hold.
 */
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/inotify.h>
#include <unistd.h>

#include "agent.h"

#define PANIC_PRINT "/proc/sys/kernel/panic_print"
#define PANIC_PRINT_TASKS 1

/* Gives -1 for a kernel that cannot suspend. */
int suspend_watch(void)
{
	int events = inotify_init1(IN_NONBLOCK | IN_CLOEXEC);

	if (events < 0 || inotify_add_watch(events, "/sys/power/state", IN_OPEN | IN_CLOSE) >= 0)
		return events;
	close(events);
	return -1;
}

static void list_tasks_on_panic(bool wanted)
{
	static bool ours;
	char text[24];
	long flags;
	int fd;

	if (wanted == ours || read_file(AT_FDCWD, PANIC_PRINT, text, sizeof(text)) <= 0)
		return;
	flags = atol(text);
	/* The scenario has asked for the list itself. */
	if (wanted && (flags & PANIC_PRINT_TASKS))
		return;
	fd = open(PANIC_PRINT, O_WRONLY | O_CLOEXEC);
	dprintf(fd, "%ld", wanted ? flags | PANIC_PRINT_TASKS : flags & ~PANIC_PRINT_TASKS);
	close(fd);
	ours = wanted;
}

/* The agent is a real-time task, so it gets here between the open and the freeze. */
void suspend_follow(int events)
{
	struct inotify_event event;

	while (read(events, &event, sizeof(event)) > 0)
		list_tasks_on_panic(event.mask & IN_OPEN);
}
