// SPDX-License-Identifier: MIT
/* The task that makes the calls. */
#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "../agent/agent.h"
#include "syscall.h"

#define UNBIND_MS 5000
#define SETTLING_TURNS 40
#define SETTLING_US 500

int64_t fail(int error)
{
	errno = error;
	return -1;
}

static uint64_t left_in_buffer(struct amount amount)
{
	const typeof(*self->state.named) *named = &self->state.named[amount.name];
	int64_t offset = named->by_attribute ? 4 * amount.value % KEPT_BYTES : amount.value;
	const char *left = amount.behind ? NULL : named->left;
	uint64_t word = 0;

	for (int i = 0; i < MOST_AREAS && !left; i++)
		left = named->behind[i].pointer == amount.behind ? named->behind[i].left : NULL;
	if (left)
		memcpy(&word, left + offset, amount.sized && amount.width == 8 ? 8 : 4);
	return word;
}

int64_t value_of(struct amount amount)
{
	switch (amount.source) {
	case FROM_SIZE:
		return self->state.revealed + amount.value;
	case RETURNED:
		return self->state.named[amount.name].returned;
	case LEFT_IN_BUFFER:
		return left_in_buffer(amount);
	default:
		return amount.value;
	}
}

/* One of the numbers of a step with a form. */
int64_t operand(const struct step *step, int index)
{
	return value_of(step->arguments[index]);
}

/* Keeps what a named step has left in its buffer, for $NAME@OFFSET. */
void keep_buffer(const struct step *step, const char *buffer, size_t size)
{
	typeof(*self->state.named) *named = &self->state.named[step->named];

	if (!step->named)
		return;
	memset(named, 0, sizeof(*named));
	memcpy(named->left, buffer, size < KEPT_BYTES ? size : KEPT_BYTES);
	named->by_attribute = form_has(step, 'a');
	for (int i = 1; i < area_count && step->field_count && !named->by_attribute; i++) {
		named->behind[i].pointer = areas[i].path >> 16 ? 0 : areas[i].path;
		memcpy(named->behind[i].left, areas[i].start, KEPT_BEHIND);
	}
}

int64_t do_rmmod(const struct step *step)
{
	return syscall(SYS_delete_module, step->name, O_NONBLOCK);
}

/* In a process that holds none of our files, and is not waited for for ever: a remove() may wait until they are closed. */
int64_t do_unbind(const struct step *step)
{
	const char *device = strchr(step->name, '/');
	char path[300];
	pid_t child;
	int status;

	if (!device)
		return fail(EINVAL);
	snprintf(path, sizeof(path), "/sys/bus/%.*s/devices%s/driver/unbind", (int)(device - step->name), step->name, device);
	if (access(path, W_OK))
		return -1;
	child = fork();
	if (!child) {
		for (int fd = 3; fd < 1024; fd++)
			close(fd);
		execl("/bin/sh", "sh", "-c", "echo \"$0\" >\"$1\"", device + 1, path, NULL);
		_exit(1);
	}
	for (int waited = 0; child > 0 && waited < UNBIND_MS; waited += 10) {
		if (waitpid(child, &status, WNOHANG) == child)
			return status ? fail(EIO) : 0;
		usleep(10000);
		self->calls++;
	}
	return fail(EINPROGRESS);
}

int64_t do_suspend(const struct step *step)
{
	char why[200];
	int error = sleep_and_wake(why, sizeof(why));

	return error ? fail(error) : 0;
}

int64_t do_sleep(const struct step *step)
{
	int64_t milliseconds = value_of(step->amount);
	struct timespec left = { milliseconds / 1000, milliseconds % 1000 * 1000000 };

	while (nanosleep(&left, &left) && errno == EINTR)
		self->calls++;
	return 0;
}

/*
 * A call may block for as long as it likes, but not on a mutex that nobody is left to unlock.
 * Its result does not tell: woken by the signal, a task gets a mutex that it holds already.
 */
static void check_for_held_mutex(const struct step *step)
{
	self->suspected = false;
	if (lock_waits_ended() == self->ended)
		return;
	report(MUTEX, step, "waits for a mutex that was left locked");
	fputs(self->stack, stdout);
	exit(FOUND);
}

/* Whether the kernel has reported a fault since the first call of this function. Most faults taint it. */
bool has_faulted(void)
{
	static char first[24];
	char now[sizeof(first)] = "";

	read_file(AT_FDCWD, "/proc/sys/kernel/tainted", now, sizeof(now));
	if (!*first)
		strcpy(first, now);
	return strcmp(first, now);
}

/* With -v: damage to the heap is found before a later step spreads it. */
static void validate(void)
{
	static bool over;

	if (over)
		return;
	/* First, as the kernel may not survive what it finds. */
	hooks_print_trail();
	if (!has_faulted())
		slab_validate();
	over = has_faulted();
}

/* Until the steps end, the hooks follow the module there too. */
void work_is_elsewhere(int where)
{
	self->state.elsewhere = true;
	if (hooks)
		hooks->widely |= where;
}

/* The wait itself comes after every step from here on. */
int64_t do_wait(const struct step *step)
{
	work_is_elsewhere(IN_OTHER_TASKS);
	return 0;
}

/* Lets the tasks that a call has woken have their turn. In a search, a sleep ends as soon as nothing else can run. */
void settle(void)
{
	for (int turn = 0; turn < SETTLING_TURNS && !searching; turn++) {
		char text[128] = "";

		read_file(AT_FDCWD, "/proc/loadavg", text, sizeof(text));
		if (strstr(text, " 1/"))
			return;
		usleep(SETTLING_US);
		self->calls++;
	}
	if (searching)
		usleep(SETTLING_TURNS * SETTLING_US);
}

int64_t make_call(const struct step *step)
{
	int64_t result;
	int error;

	self->step = step;
	self->calls++;
	shown[0] = '\0';
	/* With -a. A call that loops in the kernel keeps the agent from passing anything on, so that comes first. */
	if (announcing && printf("{\"next\":%td}\n", step - program))
		settle();
	result = step->verb->call(step);
	error = errno;
	if (step->verb->call != do_answered)
		self->state.previous = step;
	if (self->state.elsewhere && result >= 0)
		settle();
	/* For a packet that is never freed, these lines are all that points at the module. */
	if (locating && (step->verb->call == do_packet || step->verb->call == do_frame || step->verb->call == do_send))
		hooks_print_trail();
	self->state.named[step->named].returned = result;
	self->last_error = result < 0 ? error : self->last_error;
	note_result(step, result < 0 ? error : 0);
	if (self->suspected)
		check_for_held_mutex(step);
	if (searching)
		search_note_call(step, result, error);
	if (validating)
		validate();
	errno = error;
	return result;
}

void run_step(const struct step *step, bool failing)
{
	int64_t result;
	int error, made = 0;

	if (failing)
		return run_failing(step);
	do
		result = make_call(step);
	while (++made < step->times && result >= 0 && pace_allows(step));
	error = errno;
	if (step->times && !quiet)
		sprintf(shown + strlen(shown), " (%d calls)", made);

	if (!quiet && result < 0 && strerrorname_np(error))
		printf("%s: %s%s\n", step->text, strerrorname_np(error), step->times ? strrchr(shown, '(') - 1 : "");
	else if (!quiet && result < 0)
		printf("%s: errno %d\n", step->text, error);
	else if (!quiet)
		printf("%s: %lld%s\n", step->text, (long long)result, shown);
}

void pin_to(pid_t task, int cpu)
{
	cpu_set_t set;

	CPU_ZERO(&set);
	CPU_SET(cpu, &set);
	sched_setaffinity(task, sizeof(set), &set);
}

static void run_rounds(const struct step *steps, int count, int64_t rounds)
{
	int before = files_open();

	self->looping = true;
	while (rounds-- > 0 && pace_allows(steps)) {
		run_steps(steps, count);
		files_close_from(before);
	}
}

static void run_together(const struct step *steps, int count, int64_t rounds)
{
	cpu_set_t all;
	pid_t other;
	int status;

	if (workers[1].pid) {
		run_rounds(steps, count, rounds);
		return;
	}
	sched_getaffinity(0, sizeof(all), &all);
	workers[1].state = self->state;
	other = fork();
	if (!other) {
		self = &workers[1];
		self->pid = getpid();
		buffers_map();
	}
	pin_to(0, !other);
	while (other > 0 && !workers[1].pid)
		self->calls++;
	run_rounds(steps, count, rounds);
	if (!other)
		exit(0);
	while (waitpid(other, &status, 0) < 0 && errno == EINTR)
		self->calls++;
	workers[1].pid = 0;
	sched_setaffinity(0, sizeof(all), &all);
	if (other > 0 && WIFEXITED(status) && WEXITSTATUS(status))
		exit(WEXITSTATUS(status));
	if (other > 0 && WIFSIGNALED(status)) {
		report(CUT_SHORT, workers[1].step, "was killed in the second task, whose later steps were not run");
		exit(FOUND);
	}
}

void run_steps(const struct step *steps, int count)
{
	for (const struct step *step = steps; count-- && pace_allows(step); step++) {
		const char *verb = step->verb->name;

		if (!strcmp(verb, "repeat"))
			return run_rounds(step + 1, count, value_of(step->amount));
		if (!strcmp(verb, "together"))
			return run_together(step + 1, count, value_of(step->amount));
		if (!step->verb->call)
			continue;
		run_step(step, step > steps && !strcmp(step[-1].verb->name, "failing"));
	}
}

static void ignore(int number)
{
}

/* Lets go of all that steps hold, as the end of the process would. */
void start_afresh(void)
{
	struct state *state = &self->state;

	self->step = NULL;
	self->looping = false;
	files_close_from(0);
	files_unmap();
	rules_undo();
	links_undo();
	mounts_undo();
	maps_undo();
	devices_undo();
	if (state->elsewhere)
		settle();
	if (hooks)
		hooks->widely = 0;
	state->fd = -1;
	state->elsewhere = false;
	state->interface[0] = state->family = 0;
	state->revealed = state->content_size = state->content_kept = 0;
}

void become_worker(void)
{
	/* With no SA_RESTART, a signal ends a call that blocks. One that a driver sends ends nothing else. */
	struct sigaction action = { .sa_handler = ignore };

	for (int number = 1; number < NSIG; number++)
		if (number != SIGSEGV && number != SIGBUS && number != SIGCHLD)
			sigaction(number, &action, NULL);
	buffers_map();
}

void run_worker(const struct step *first)
{
	const struct step *end = program + step_count, *last;

	become_worker();
	/* What follows a fault would only bury it. */
	for (; first < end && !has_faulted(); first = last + 1) {
		for (last = first; last < end && strcmp(last->verb->name, "next");)
			last++;
		if (is_race(first, last - first)) {
			run_race(first, last - first);
		} else {
			races_end();
			run_steps(first, last - first);
		}
		start_afresh();
		if (validating)
			validate();
		pace_end_sequence();
	}
	races_end();
	exit(0);
}
