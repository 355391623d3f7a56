// SPDX-License-Identifier: MIT
/*
 * Interrupts a call that blocks, kills a task that stays in one, and reports a
 * task that will not die. Time is counted in looks, which a busy host slows too.
 */
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "syscall.h"

#define LOOKS_PER_SECOND 100
#define LOOKS_ASLEEP 2

struct sighting {
	unsigned long calls;
	/* Looks since the last call began, and those in a row that found it in interruptible sleep. */
	int looks, asleep;
	/* mutex_waits_begun() at the last look, and at the last one before this call. */
	uint64_t waits, earlier_waits;
};

static void read_proc(pid_t pid, const char *name, char *text, size_t size)
{
	char path[40];
	ssize_t got;
	int fd;

	snprintf(path, sizeof(path), "/proc/%d/%s", pid, name);
	fd = open(path, O_RDONLY);
	got = read(fd, text, size - 1);
	text[got < 0 ? 0 : got] = '\0';
	close(fd);
}

static char state_of(pid_t pid)
{
	char text[128], *name_end;

	read_proc(pid, "stat", text, sizeof(text));
	name_end = strrchr(text, ')');
	return name_end ? name_end[2] : 'Z';
}

/* True if the worker will not die. */
static bool look(struct worker *worker, struct sighting *seen, int patience)
{
	int limit = patience * LOOKS_PER_SECOND;
	uint64_t waits = mutex_waits_begun();
	bool at_mutex;
	char state;

	if (!worker->pid || worker->calls != seen->calls) {
		*seen = (struct sighting){ .calls = worker->calls, .waits = waits, .earlier_waits = seen->waits };
		return false;
	}
	seen->waits = waits;
	at_mutex = waits > seen->earlier_waits && !workers[1].pid;
	state = state_of(worker->pid);
	if (state == 'Z')
		return false;
	seen->looks++;
	seen->asleep = state == 'S' ? seen->asleep + 1 : 0;
	if (seen->looks >= limit) {
		read_proc(worker->pid, "stack", worker->stack, sizeof(worker->stack));
		report(worker->step, "does not return, and its task cannot be killed");
		fputs(worker->stack, stdout);
		return true;
	}
	if (seen->looks == limit / 2) {
		kill(worker->pid, SIGKILL);
	} else if (seen->looks == limit / 4 || (seen->asleep >= LOOKS_ASLEEP && !at_mutex)) {
		if (at_mutex && seen->asleep >= limit / 8) {
			read_proc(worker->pid, "stack", worker->stack, sizeof(worker->stack));
			worker->ended = lock_waits_ended();
			worker->suspected = true;
		}
		kill(worker->pid, SIGUSR1);
	}
	return false;
}

/* Gives the exit status, once no worker is left. */
int watch_workers(int patience)
{
	struct timespec pause = { 0, 1000000000 / LOOKS_PER_SECOND };
	struct sighting seen[WORKERS] = {};
	int status, result = 0;
	sigset_t child;

	sigemptyset(&child);
	sigaddset(&child, SIGCHLD);
	sigprocmask(SIG_BLOCK, &child, NULL);
	for (;;) {
		if (workers[0].pid && waitpid(workers[0].pid, &status, WNOHANG) > 0) {
			workers[0].pid = 0;
			if (WIFEXITED(status))
				result = WEXITSTATUS(status);
			else if (!quiet)
				printf("%s: killed\n", workers[0].step ? workers[0].step->text : "close");
			if (workers[1].pid)
				kill(workers[1].pid, SIGKILL);
		}
		if (!workers[0].pid && (!workers[1].pid || state_of(workers[1].pid) == 'Z'))
			return result;
		/* The second first, as the first may only be waiting for it. */
		for (int i = WORKERS - 1; i >= 0; i--) {
			if (look(&workers[i], &seen[i], patience)) {
				if (i && workers[0].pid)
					kill(workers[0].pid, SIGKILL);
				return FOUND;
			}
		}
		sigtimedwait(&child, NULL, &pause);
	}
}
