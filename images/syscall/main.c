// SPDX-License-Identifier: MIT
/* Makes raw system calls, one for each argument. docs/use.md describes them. */
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "syscall.h"

#define DEFAULT_PATIENCE 8

bool quiet, locating;
const char *ignored = "";
struct worker *workers, *self;

/* The first line of a finding. harness/check/use/trial.ts reads it, and the stack below it. */
void report(const struct step *step, const char *format, ...)
{
	va_list arguments;

	printf("syscall: '%s' ", step ? step->text : "close");
	va_start(arguments, format);
	vprintf(format, arguments);
	va_end(arguments);
	putchar('\n');
}

static int usage(void)
{
	fputs("usage: syscall [-q] [-w] [-i WORDS] [-t SECONDS] STEP...\n"
	      "as in: syscall 'open /dev/zero r' 'read 4'\n", stderr);
	return BAD_USAGE;
}

int main(int argc, char **argv)
{
	int option, count, patience = DEFAULT_PATIENCE;
	struct step *steps;
	pid_t pid;

	while ((option = getopt(argc, argv, "+qwi:t:")) != -1) {
		if (option == 'q')
			quiet = true;
		else if (option == 'w')
			locating = true;
		else if (option == 'i')
			ignored = optarg;
		else if (option != 't' || (patience = atoi(optarg)) <= 0)
			return usage();
	}
	count = argc - optind;
	if (!count)
		return usage();
	steps = calloc(count, sizeof(*steps));
	workers = mmap(NULL, WORKERS * sizeof(*workers), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	if (!steps || workers == MAP_FAILED) {
		perror("syscall");
		return BAD_USAGE;
	}
	for (int i = 0; i < count; i++)
		parse_step(argv[optind + i], &steps[i]);

	setvbuf(stdout, NULL, _IOLBF, 0);
	self = workers;
	waits_start();
	pid = fork();
	if (pid < 0) {
		perror("syscall");
		return BAD_USAGE;
	}
	if (!pid)
		run_worker(steps, count);
	workers[0].pid = pid;
	return watch_workers(patience);
}
