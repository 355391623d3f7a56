// SPDX-License-Identifier: MIT
/* Makes raw system calls, one for each argument. docs/syscall.md describes them. */
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "syscall.h"

#define DEFAULT_PATIENCE 8
#define SUCCEEDED (-1)

bool quiet, locating, doubting, validating, announcing, delaying;
const char *ignored = "";
struct worker *workers, *self;
struct step *program;
int step_count;

/* With -r, the lines that start with a brace are JSON for harness/executor/run.ts. */
bool recording;
/* For each step: 0 until it has run, SUCCEEDED once it has, and else its last errno. */
static int *results;

/* The first line of a finding. A stack may follow it. */
void report(enum finding finding, const struct step *step, const char *format, ...)
{
	static const char *const names[] = { "overrun", "count", "poison", "mutex", "unkillable", "cut short" };
	va_list arguments;

	misused = true;
	if (searching)
		return;
	if (hooks && hooks->race.on)
		hooks_print_trail();
	if (recording)
		printf("{\"finding\":\"%s\",\"step\":%td}\n", names[finding], step ? step - program : step_count);
	printf("syscall: '%s' ", step ? step->text : "close");
	va_start(arguments, format);
	vprintf(format, arguments);
	va_end(arguments);
	putchar('\n');
}

void note_result(const struct step *step, int error)
{
	if (!searching && results[step - program] != SUCCEEDED)
		results[step - program] = error ?: SUCCEEDED;
}

static void print_results(void)
{
	fputs("{\"results\":\"", stdout);
	for (int i = 0; i < step_count; i++) {
		const char *word = !results[i] ? "-" : results[i] == SUCCEEDED ? "0" : strerrorname_np(results[i]);

		if (word)
			fputs(word, stdout);
		else
			printf("%d", results[i]);
		putchar(' ');
	}
	puts("\"}");
}

static int usage(void)
{
	fputs("usage: syscall [-q] [-w] [-i WORDS] [-t SECONDS] STEP...\n"
	      "as in: syscall 'open /dev/zero r' 'read 4'\n", stderr);
	return BAD_USAGE;
}

void *map_shared(size_t size)
{
	void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);

	if (memory != MAP_FAILED)
		return memory;
	perror("syscall");
	exit(BAD_USAGE);
}

int main(int argc, char **argv)
{
	int option, status, patience = DEFAULT_PATIENCE;

	argv = race_commands(argc, argv);
	for (argc = 0; argv[argc];)
		argc++;
	self = workers = map_shared(WORKERS * sizeof(*workers));
	self->state.fd = -1;
	self->state.directory = AT_FDCWD;
	while ((option = getopt(argc, argv, "+qwvi:t:b:rdalsS:")) != -1) {
		if (option == 's')
			return serve();
		if (option == 'S')
			return search(optarg);
		if (option == 'q')
			quiet = true;
		else if (option == 'w')
			locating = true;
		else if (option == 'v')
			validating = true;
		else if (option == 'r')
			recording = true;
		else if (option == 'a')
			announcing = true;
		else if (option == 'd')
			doubting = true;
		else if (option == 'l')
			delaying = true;
		else if (option == 'b')
			pace_start(atoi(optarg));
		else if (option == 'i')
			ignored = optarg;
		else if (option != 't' || (patience = atoi(optarg)) <= 0)
			return usage();
	}
	step_count = argc - optind;
	if (!step_count)
		return usage();
	program = calloc(step_count, sizeof(*program));
	results = map_shared(step_count * sizeof(*results));
	for (int i = 0; i < step_count; i++)
		parse_step(argv[optind + i], &program[i]);
	races_check(program, step_count);
	if (is_race(program, step_count))
		hooks_map();

	setvbuf(stdout, NULL, _IOLBF, 0);
	waits_start();
	status = run_watched(patience);
	if (is_race(program, step_count) && hooks)
		hooks->race.on = false;
	if (recording)
		print_results();
	return status;
}
