// SPDX-License-Identifier: MIT
/* Makes raw system calls for the host, in one process, so that descriptors stay open between them. */
#include <errno.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "agent.h"

#define ARGS 4

/* harness/guest/syscalls.ts lays out both structures. */
struct call {
	char name[16];
	int64_t args[ARGS];
	/* Bit N set: argument N is the address of the buffer. */
	uint32_t pointers;
	/* The buffer starts with `data`; the rest is zeroes. */
	uint32_t buffer_size;
	char data[];
};

struct result {
	int64_t value;
	/* An errno, or KILLED. */
	int32_t error;
	char error_name[20];
	char buffer[];
};

#define KILLED (-1)

enum gives { NOTHING, BYTES_COUNTED, WHOLE_BUFFER };

static const struct syscall {
	const char *name;
	long number;
	enum gives gives;
} syscalls[] = {
	{ "openat", SYS_openat, NOTHING },
	{ "close", SYS_close, NOTHING },
	{ "read", SYS_read, BYTES_COUNTED },
	{ "write", SYS_write, NOTHING },
	{ "lseek", SYS_lseek, NOTHING },
	{ "ioctl", SYS_ioctl, WHOLE_BUFFER },
	{ "getdents64", SYS_getdents64, BYTES_COUNTED },
	{ "syslog", SYS_syslog, BYTES_COUNTED },
	{ NULL, -1, NOTHING },
};

struct job {
	struct frame frame;
	struct call *call;
	struct result *result;
	const struct syscall *syscall;
};

static void *make_call(void *argument)
{
	struct job *job = argument;
	long args[ARGS];

	for (int i = 0; i < ARGS; i++)
		args[i] = job->call->pointers & (1 << i) ? (long)job->result->buffer : job->call->args[i];
	job->result->value = syscall(job->syscall->number, args[0], args[1], args[2], args[3]);
	job->result->error = job->result->value == -1 ? errno : 0;
	return NULL;
}

static size_t bytes_to_return(const struct job *job)
{
	size_t size = job->call->buffer_size;

	if (job->result->error || job->syscall->gives == NOTHING)
		return 0;
	/* A driver may claim more than it was asked for. */
	if (job->syscall->gives == BYTES_COUNTED && (uint64_t)job->result->value < size)
		return job->result->value;
	return size;
}

/* The call has a thread of its own: an oops kills that thread, and this one lives to say so. */
static void *supervise(void *argument)
{
	static pthread_mutex_t sending = PTHREAD_MUTEX_INITIALIZER;
	struct job *job = argument;
	struct result *result = calloc(1, sizeof(*result) + job->call->buffer_size);
	pthread_t thread;

	if (!result)
		die("calloc");
	memcpy(result->buffer, job->call->data, job->frame.length - sizeof(struct call));
	result->error = KILLED;
	job->result = result;
	for (job->syscall = syscalls; job->syscall->name; job->syscall++)
		if (!strcmp(job->syscall->name, job->call->name))
			break;
	if ((errno = pthread_create(&thread, NULL, make_call, job)))
		die("pthread_create");
	pthread_join(thread, NULL);
	if (result->error > 0)
		strncpy(result->error_name, strerrorname_np(result->error) ?: "", sizeof(result->error_name) - 1);

	pthread_mutex_lock(&sending);
	send_frame(STDOUT_FILENO, FRAME_DONE, job->frame.id, result, sizeof(*result) + bytes_to_return(job));
	pthread_mutex_unlock(&sending);
	free(result);
	free(job->call);
	free(job);
	return NULL;
}

/* Calls run side by side, so that a write can wake a read that blocks. */
int calls_serve(void)
{
	set_expendable(true);
	send_frame(STDOUT_FILENO, FRAME_DONE, 0, NULL, 0);
	for (;;) {
		struct job *job = calloc(1, sizeof(*job));
		pthread_t thread;

		if (!job)
			die("calloc");
		job->call = (struct call *)receive_frame(STDIN_FILENO, &job->frame);
		if (!job->call)
			return 0;
		if ((errno = pthread_create(&thread, NULL, supervise, job)))
			die("pthread_create");
		pthread_detach(thread);
	}
}
