// SPDX-License-Identifier: MIT
/* The step `failing`: the next step is made with its first call failing, then its second, and so on until it has no more. */
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#include "syscall.h"

/* No call is made to fail more often than this. */
#define MOST_FAILURES 48

static void set_injector(const char *name, const char *value)
{
	char path[80];
	int fd;

	snprintf(path, sizeof(path), "/sys/kernel/debug/%s", name);
	fd = open(path, O_WRONLY);
	if (fd >= 0 && write(fd, value, 1) == 1)
		close(fd);
}

static long page_faults(void)
{
	struct rusage usage;

	return getrusage(RUSAGE_THREAD, &usage) ? 0 : usage.ru_minflt;
}

/* With the kernel's fault injection, which also reaches within its helpers. False where there is none. */
static bool fail_allocations(const struct step *step)
{
	static int nth = -1;
	bool repeating = false;

	if (nth < 0) {
		nth = open("/proc/thread-self/fail-nth", O_RDWR);
		if (nth < 0)
			return false;
		set_injector("failslab/ignore-gfp-wait", "N");
		set_injector("failslab/verbose", "0");
		set_injector("fail_page_alloc/ignore-gfp-wait", "N");
		set_injector("fail_page_alloc/min-order", "0");
		set_injector("fail_page_alloc/verbose", "0");
		set_injector("fail_usercopy/verbose", "0");
	}
	for (int count = 1; count <= MOST_FAILURES && pace_allows(step); count++) {
		int before = files_open();
		long faults = page_faults();
		char left[16] = "";
		bool spent;

		dprintf(nth, "%d", count);
		make_call(step);
		/* Reading the count is a user copy too, and so is clearing it. Either may be the one that fails. */
		spent = pread(nth, left, sizeof(left) - 1, 0) > 0 && left[0] == '0';
		if (!spent) {
			dprintf(nth, "0");
			break;
		}
		files_close_from(before);
		/* A page fault of this program's own may have taken the failure that was meant for the call. */
		repeating = !repeating && page_faults() != faults;
		count -= repeating;
	}
	return true;
}

/* With the hooks. False where the modules have none. */
static bool fail_calls(const struct step *step)
{
	if (!hooks_map())
		return false;
	if (!searching)
		hooks->task = getpid();
	for (int count = 1; count <= MOST_FAILURES && pace_allows(step); count++) {
		int before = files_open();

		hooks->fail_in = count;
		make_call(step);
		if (hooks->fail_in)
			break;
		files_close_from(before);
	}
	hooks->fail_in = 0;
	return true;
}

void run_failing(const struct step *step)
{
	int before = files_open();
	bool hooked = fail_calls(step);

	if (searching || (hooked && access("/proc/thread-self/fail-nth", F_OK)))
		return;
	files_close_from(before);
	if (fail_allocations(step))
		return;
	fputs("syscall: 'failing' needs a kernel with fault injection\n", stderr);
	exit(BAD_USAGE);
}
