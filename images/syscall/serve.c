// SPDX-License-Identifier: MIT
/* Takes `call` steps from the host one by one, in one process, so that descriptors stay open between them. */
#include <errno.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "../agent/agent.h"
#include "syscall.h"

#define KILLED (-1)

/* harness/executor/raw.ts reads this. The bytes that the call gave follow it. */
struct result {
	int64_t value;
	/* An errno, or KILLED. */
	int32_t error;
	char error_name[20];
};

struct job {
	struct frame frame;
	struct step step;
	struct result result;
};

static void *call_for_job(void *argument)
{
	struct job *job = argument;

	job->result.value = do_call(&job->step);
	job->result.error = job->result.value == -1 ? errno : 0;
	return NULL;
}

/* The call has a thread of its own: an oops kills that thread, and this one lives to say so. */
static void *supervise(void *argument)
{
	static pthread_mutex_t sending = PTHREAD_MUTEX_INITIALIZER;
	struct job *job = argument;
	struct result *answer;
	pthread_t thread;
	size_t size;

	job->result = (struct result){ .value = -1, .error = KILLED };
	if ((errno = pthread_create(&thread, NULL, call_for_job, job)))
		die("pthread_create");
	pthread_join(thread, NULL);
	if (job->result.error > 0)
		strncpy(job->result.error_name, strerrorname_np(job->result.error) ?: "", sizeof(answer->error_name) - 1);
	size = bytes_given(&job->step, job->result.value);
	answer = malloc(sizeof(*answer) + size);
	if (!answer)
		die("malloc");
	*answer = job->result;
	memcpy(answer + 1, job->step.buffer, size);

	pthread_mutex_lock(&sending);
	send_frame(STDOUT_FILENO, FRAME_DONE, job->frame.id, answer, sizeof(*answer) + size);
	pthread_mutex_unlock(&sending);
	free(answer);
	free_step(&job->step);
	free(job);
	return NULL;
}

/* Calls run side by side, so that a write can wake a read that blocks. */
int serve(void)
{
	quiet = true;
	set_expendable(true);
	send_frame(STDOUT_FILENO, FRAME_DONE, 0, NULL, 0);
	for (;;) {
		struct job *job = calloc(1, sizeof(*job));
		pthread_t thread;
		char *text;

		if (!job)
			die("calloc");
		text = receive_frame(STDIN_FILENO, &job->frame);
		if (!text)
			return 0;
		parse_step(text, &job->step);
		free(text);
		if ((errno = pthread_create(&thread, NULL, supervise, job)))
			die("pthread_create");
		pthread_detach(thread);
	}
}
