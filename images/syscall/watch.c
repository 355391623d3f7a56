// SPDX-License-Identifier: MIT
/*
 * Interrupts a call that blocks, kills a task that stays in one and has another
 * go on in its place, and reports a task that will not die. Time is counted in
 * looks, which a busy host slows too.
 */
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "syscall.h"

#define LOOKS_PER_SECOND 100
#define LOOKS_ASLEEP 2
/* Above every descriptor that steps open. */
#define MOST_FDS 480

struct sighting {
	unsigned long calls;
	/* Looks since the last call began, and those in a row that found it in interruptible sleep. */
	int looks, asleep;
	bool doomed;
	/* mutex_waits_begun() at the last look, and at the last one before this call. */
	uint64_t waits, earlier_waits;
};

/* Our copies of the descriptors of a worker that we have killed, by their numbers there; 0 where it had none. */
static int held[MOST_FDS];
static bool killed;
/* The function in which it slept. A call that sleeps there again is not waited for as long. */
static char killed_in[64];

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

static void kill_worker(struct worker *worker)
{
	int task = worker->looping ? -1 : syscall(SYS_pidfd_open, worker->pid, 0);

	killed = task >= 0;
	for (int fd = 3; killed && fd < MOST_FDS; fd++) {
		int copy = syscall(SYS_pidfd_getfd, task, fd, 0);

		if (copy >= 0 && (held[fd] = fcntl(copy, F_DUPFD, MOST_FDS)) < 0)
			killed = false;
		if (copy < 0 && errno != EBADF)
			killed = false;
		close(copy);
	}
	close(task);
	read_proc(worker->pid, "wchan", killed_in, sizeof(killed_in));
	kill(worker->pid, SIGKILL);
}

static bool sleeps_where_one_was_killed(pid_t pid)
{
	char function[sizeof(killed_in)];

	read_proc(pid, "wchan", function, sizeof(function));
	return strlen(function) > 1 && !strcmp(function, killed_in);
}

static bool is_any_held(void)
{
	return hooks && (hooks->race.parties[0].hold == HELD || hooks->race.parties[1].hold == HELD);
}

/* True if the worker will not die. */
static bool look(struct worker *worker, struct sighting *seen, int patience)
{
	int limit = patience * LOOKS_PER_SECOND;
	/* Reading the count waits for the worker's CPU, which a race may be holding. */
	uint64_t waits = workers[1].pid ? UINT64_MAX : mutex_waits_begun();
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
	/* A hold delays its own task, and any that waits for that one. */
	seen->looks += !is_any_held();
	seen->asleep = state == 'S' ? seen->asleep + 1 : 0;
	if (seen->looks >= limit) {
		read_proc(worker->pid, "stack", worker->stack, sizeof(worker->stack));
		report(UNKILLABLE, worker->step, "does not return, and its task cannot be killed");
		fputs(worker->stack, stdout);
		return true;
	}
	if (!seen->doomed && (seen->looks == limit / 2 ||
			      (*killed_in && state == 'D' && !at_mutex && sleeps_where_one_was_killed(worker->pid)))) {
		seen->doomed = true;
		kill_worker(worker);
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

/* It takes over the files of one that was killed. */
static void start_worker(const struct step *first)
{
	pid_t pid = fork();

	if (pid < 0) {
		perror("syscall");
		exit(BAD_USAGE);
	}
	for (int fd = 0; killed && fd < MOST_FDS; fd++) {
		if (held[fd] && !pid)
			dup2(held[fd], fd);
		if (held[fd])
			close(held[fd]);
		held[fd] = 0;
	}
	if (!pid)
		run_worker(first);
	killed = false;
	workers[0].pid = pid;
}

/* The first worker has died in a call, by our hand or by an oops. Gives the exit status so far. */
static int follow_death(void)
{
	const struct step *step = workers[0].step;
	int later = step ? program + step_count - step - 1 : 0;

	if (!quiet)
		printf("%s: killed\n", step ? step->text : "close");
	if (step)
		note_result(step, EINTR);
	if (killed && step) {
		start_worker(step + 1);
	} else if (step && (later || workers[0].looping)) {
		report(CUT_SHORT, step, "was killed, so the steps after it were not run");
		return FOUND;
	}
	return 0;
}

/* Runs the program. Gives the exit status, once no worker is left. */
int run_watched(int patience)
{
	struct timespec pause = { 0, 1000000000 / LOOKS_PER_SECOND };
	struct sighting seen[WORKERS] = {};
	int status, result = 0;
	sigset_t child;

	start_worker(program);
	sigemptyset(&child);
	sigaddset(&child, SIGCHLD);
	sigprocmask(SIG_BLOCK, &child, NULL);
	for (;;) {
		if (workers[0].pid && waitpid(workers[0].pid, &status, WNOHANG) > 0) {
			workers[0].pid = 0;
			if (workers[1].pid)
				kill(workers[1].pid, SIGKILL);
			result = WIFEXITED(status) ? WEXITSTATUS(status) : follow_death();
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
		pace_tick();
	}
}
