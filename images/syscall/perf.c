// SPDX-License-Identifier: MIT
/* What perf events can tell of a call: where it touched a buffer, and whether it waited for a mutex. */
#include <fcntl.h>
#include <linux/perf_event.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "syscall.h"

#define RING_PAGES 64
#define MOST_INHERITED 256

struct fault {
	struct perf_event_header header;
	uint64_t address, depth, stack[];
};

static struct perf_event_mmap_page *ring;
static int begun = -1, ended = -1;

static int open_event(struct perf_event_attr *event)
{
	event->size = sizeof(*event);
	return syscall(SYS_perf_event_open, event, 0, -1, -1, 0);
}

void faults_start(void)
{
	struct perf_event_attr event = {
		.type = PERF_TYPE_SOFTWARE,
		.config = PERF_COUNT_SW_PAGE_FAULTS,
		.sample_period = 1,
		.sample_type = PERF_SAMPLE_ADDR | PERF_SAMPLE_CALLCHAIN,
		.exclude_user = 1,
		.exclude_callchain_user = 1,
	};

	ring = mmap(NULL, (1 + RING_PAGES) * getpagesize(), PROT_READ | PROT_WRITE, MAP_SHARED, open_event(&event), 0);
	if (ring == MAP_FAILED)
		ring = NULL;
}

void faults_forget(void)
{
	if (ring)
		ring->data_tail = ring->data_head;
}

/* The stack of the kernel's first touch of this address's page. */
void faults_print_stack(const char *address)
{
	uint64_t page = getpagesize();

	for (uint64_t at = ring ? ring->data_tail : 0; ring && at < ring->data_head;) {
		struct fault *fault = (void *)ring + page + at % (RING_PAGES * page);

		/* A record that wraps round the ring is passed over. */
		if (fault->header.type == PERF_RECORD_SAMPLE &&
		    at % (RING_PAGES * page) + fault->header.size <= RING_PAGES * page &&
		    fault->address / page == (uintptr_t)address / page) {
			for (uint64_t i = 0; i < fault->depth; i++)
				if (fault->stack[i] < PERF_CONTEXT_MAX)
					printf(" 0x%llx\n", (unsigned long long)fault->stack[i]);
			return;
		}
		at += fault->header.size;
	}
}

static int count_event(const char *name, const char *filter)
{
	struct perf_event_attr event = { .type = PERF_TYPE_TRACEPOINT, .inherit = 1 };
	char path[80];
	FILE *id;
	int fd;

	snprintf(path, sizeof(path), "/sys/kernel/tracing/events/lock/%s/id", name);
	id = fopen(path, "r");
	if (!id)
		return -1;
	fd = fscanf(id, "%llu", &event.config) == 1 ? open_event(&event) : -1;
	fclose(id);
	return filter && ioctl(fd, PERF_EVENT_IOC_SET_FILTER, filter) ? -1 : fd;
}

/* The first user of a tracepoint patches the kernel, and the last waits for RCU. One task stays, to spare later runs both. */
static void keep_events_open(void)
{
	int lock = open("/proc/self/exe", O_RDONLY);

	if (!flock(lock, LOCK_EX | LOCK_NB) && !fork()) {
		/* It must not hold a device that the shell had open. */
		for (int fd = 3; fd < MOST_INHERITED; fd++)
			if (fd != lock && fd != begun && fd != ended)
				close(fd);
		if (!daemon(0, 0))
			pause();
		_exit(0);
	}
	close(lock);
}

/* Counts for this task and those that it starts. The events came with Linux 5.19; without them, the counts stay 0. */
void waits_start(void)
{
	/* With lockdep, taking any mutex counts as a wait, and the kernel reports a held one by itself. */
	if (!access("/proc/lockdep", F_OK))
		return;
	begun = count_event("contention_begin", "flags & 32"); /* LCB_F_MUTEX */
	ended = count_event("contention_end", NULL);
	keep_events_open();
}

static uint64_t count_of(int event)
{
	uint64_t count;

	return read(event, &count, sizeof(count)) == sizeof(count) ? count : 0;
}

uint64_t mutex_waits_begun(void)
{
	return count_of(begun);
}

uint64_t lock_waits_ended(void)
{
	return count_of(ended);
}
