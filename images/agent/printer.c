// SPDX-License-Identifier: MIT
/* From Linux 6.12 a console may have a thread that prints for it, without the console lock. */
#include <fcntl.h>
#include <glob.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "agent.h"

#define PAUSE_US 200
/* A task that never stops printing would keep the thread busy for ever. */
#define MOST_SECONDS 15

static int thread_stat = -1;

void printer_find(void)
{
	glob_t tasks;

	if (glob("/proc/[0-9]*/stat", 0, NULL, &tasks))
		return;
	for (size_t i = 0; i < tasks.gl_pathc && thread_stat < 0; i++) {
		char text[64];

		if (read_file(AT_FDCWD, tasks.gl_pathv[i], text, sizeof(text)) > 0 &&
		    (strstr(text, " (pr/ttyS") || strstr(text, " (pr/ttyAMA")))
			thread_stat = open(tasks.gl_pathv[i], O_RDONLY | O_CLOEXEC);
	}
	globfree(&tasks);
}

/* Each record wakes the thread, and it sleeps again once it has printed them all. */
void printer_wait(int host)
{
	time_t deadline = time(NULL) + MOST_SECONDS;
	char text[64] = "";

	while (thread_stat >= 0 && pread(thread_stat, text, sizeof(text) - 1, 0) > 0 &&
	       !strstr(text, ") S ") && time(NULL) < deadline) {
		kmsg_forward(host);
		usleep(PAUSE_US);
	}
}
