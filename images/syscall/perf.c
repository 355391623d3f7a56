// SPDX-License-Identifier: MIT
/* What perf events can tell of a call: where it touched a buffer, and whether it waited for a mutex. */
#include <linux/perf_event.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "syscall.h"

#define RING_PAGES 64

struct fault {
	struct perf_event_header header;
	uint64_t address, depth, stack[];
};

static struct perf_event_mmap_page *ring;
static int waits = -1, interruptions = -1;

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
	struct perf_event_attr event = { .type = PERF_TYPE_TRACEPOINT };
	char path[80];
	FILE *id;
	int fd;

	snprintf(path, sizeof(path), "/sys/kernel/tracing/events/lock/%s/id", name);
	id = fopen(path, "r");
	if (!id)
		return -1;
	fd = fscanf(id, "%llu", &event.config) == 1 ? open_event(&event) : -1;
	fclose(id);
	return ioctl(fd, PERF_EVENT_IOC_SET_FILTER, filter) ? -1 : fd;
}

/* False on a kernel that cannot tell; the events came with Linux 5.19. */
bool mutexes_start(void)
{
	if (waits < 0)
		waits = count_event("contention_begin", "flags & 32"); /* LCB_F_MUTEX */
	if (interruptions < 0)
		interruptions = count_event("contention_end", "ret == -4"); /* EINTR */
	return !ioctl(waits, PERF_EVENT_IOC_RESET, 0) && !ioctl(interruptions, PERF_EVENT_IOC_RESET, 0);
}

static bool happened(int event)
{
	uint64_t count;

	return read(event, &count, sizeof(count)) == sizeof(count) && count > 0;
}

/* Whether a signal has ended a wait for a mutex since mutexes_start(). */
bool mutex_interrupted(void)
{
	return happened(waits) && happened(interruptions);
}
