// SPDX-License-Identifier: MIT
/*
 * Empties the trace buffer in its binary form. Formatting it as text would take
 * the guest a hundred times as long, and no shell tool reads without blocking.
 */
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "agent.h"

#define PAGE_MAX 65536
/* The upper bits of `commit` are flags. */
#define LENGTH_MASK 0xfffff

/* harness/audit/trace-buffer.ts reads these: the CPU, then one page without its unused end. */
struct page {
	uint64_t cpu;
	uint64_t time;
	uint64_t commit;
	char events[PAGE_MAX];
};

static int dump(const char *end)
{
	/* Sending causes events too, so it is done in few large writes. */
	static char batch[2 * sizeof(struct page)];
	static struct page page;
	size_t used = 0;

	for (page.cpu = 0;; page.cpu++) {
		char path[80];
		int pipe;

		sprintf(path, "/sys/kernel/tracing/per_cpu/cpu%d/trace_pipe_raw", (int)page.cpu);
		pipe = open(path, O_RDONLY | O_NONBLOCK);
		if (pipe < 0 && page.cpu > 0)
			return !write_all(STDOUT_FILENO, batch, stpcpy(batch + used, end) - batch);
		must(pipe, path);
		while (read(pipe, &page.time, PAGE_MAX) > 0) {
			size_t size = offsetof(struct page, events) + (page.commit & LENGTH_MASK);

			memcpy(batch + used, &page, size);
			used += size;
			if (used < sizeof(page))
				continue;
			if (!write_all(STDOUT_FILENO, batch, used))
				return 1;
			used = 0;
		}
		close(pipe);
	}
}

/* Answers each line of its input with the trace, and then that line. */
int trace_serve(void)
{
	char end[80];

	while (fgets(end, sizeof(end), stdin))
		if (dump(end))
			return 1;
	return 0;
}
