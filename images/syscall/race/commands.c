// SPDX-License-Identifier: MIT
/* The commands `race`, `hold` and `release` of a scenario with @races. docs/races.md describes them. */
#include <dirent.h>
#include <fcntl.h>
#include <getopt.h>
#include <sched.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "race.h"

/* harness/guest/races.ts writes the first and reads the next two. */
#define PLACES "/run/kmodrig/places"
#define TROUBLES "/run/kmodrig/race-troubles"
#define HOLDING "/run/kmodrig/holding"
#define OUTPUT "/run/kmodrig/held-output"
#define STATUS "/run/kmodrig/held-status"
#define PAUSE_US 1000
/* For which a timer or a work item may still come after the command has ended. */
#define PAUSES_AFTER_THE_END 2000
#define DEFAULT_ORDERS "400"

#define race (hooks->race)

struct line {
	unsigned int place, number;
	char function[128], file[1024];
};

static const char *command_name;

/* The scenario fails at its end, whatever it has made of the exit status. */
void note_trouble(const char *format, ...)
{
	FILE *file = command_name ? fopen(TROUBLES, "a") : NULL;
	va_list arguments;

	if (!file)
		return;
	va_start(arguments, format);
	vfprintf(file, format, arguments);
	va_end(arguments);
	fputc('\n', file);
	fclose(file);
}

#define refuse(status, format, ...) ({ \
	fprintf(stderr, "%s: " format "\n", command_name, ##__VA_ARGS__); \
	note_trouble("%s: " format, command_name, ##__VA_ARGS__); \
	exit(status); \
})

static bool next_line(FILE *table, struct line *line)
{
	return table && fscanf(table, "%u %u %127s %1023[^\n]", &line->place, &line->number, line->function, line->file) == 4;
}

static void print_place(const char *what, const char *name, uint32_t place)
{
	FILE *table = fopen(PLACES, "r");
	struct line line;

	while (next_line(table, &line))
		if (line.place == place && printf("race: `%s` %s %s (%s:%u)\n", name, what, line.function, basename(line.file), line.number))
			break;
	if (table)
		fclose(table);
}

/* Says which order is under way. */
void print_story(void)
{
	const struct party *first = &race.parties[race.first], *second = &race.parties[!race.first];

	if (!hooks || !race.on || (!race.parties[0].stage && !race.parties[1].stage))
		return;
	if (!first->held_place)
		printf("race: `%s` ran first, and then `%s`\n", first->name, second->name);
	print_place("was held in", first->name, first->held_place);
	print_place("then ran as far as", second->name, second->held_place);
	print_place("meanwhile ran", second->name, second->held_place ? 0 : second->deed_place);
}

static bool ends_with(const char *path, const char *end, size_t length)
{
	const char *start = path + strlen(path) - length;

	return start >= path && !strncmp(start, end, length) && (start == path || start[-1] == '/');
}

/* FUNCTION or FILE:LINE */
static void mark_stops(const char *wanted)
{
	const char *colon = strrchr(wanted, ':');
	unsigned int number = colon ? atoi(colon + 1) : 0, above = 0, below = -1, count = 0;
	FILE *table = fopen(PLACES, "r");
	struct line line;

	if (colon && (!number || colon[1 + strspn(colon + 1, "0123456789")]))
		refuse(BAD_USAGE, "expected FUNCTION or FILE:LINE, got \"%s\"", wanted);
	memset(marks_of(hooks), 0, hooks->places);
	while (next_line(table, &line)) {
		if (colon ? !ends_with(line.file, wanted, colon - wanted) : strcmp(line.function, wanted))
			continue;
		if (!colon || line.number == number)
			count += marks_of(hooks)[line.place] = STOPS;
		above = line.number < number && line.number > above ? line.number : above;
		below = line.number > number && line.number < below ? line.number : below;
	}
	if (!count && !colon)
		refuse(BAD_USAGE, "the modules have no function %s()", wanted);
	if (!count && !above && below == -1u)
		refuse(BAD_USAGE, "the modules have no code from a file %.*s", (int)(colon - wanted), wanted);
	if (!count)
		refuse(BAD_USAGE, "no task can be held at %s; the nearest line where one can is %u", wanted,
		       above && number - above < below - number ? above : below);
}

static int last_cpu(void)
{
	return sysconf(_SC_NPROCESSORS_ONLN) - 1;
}

/* A task that cannot sleep is held by stalling its CPU, so meanwhile the others keep off that one. */
static void clear_last_cpu(bool clearing)
{
	DIR *tasks = opendir("/proc");
	struct dirent *entry;
	cpu_set_t set;

	while ((entry = readdir(tasks))) {
		pid_t task = atoi(entry->d_name);

		if (!task || sched_getaffinity(task, sizeof(set), &set) || CPU_COUNT(&set) != last_cpu() + clearing)
			continue;
		if (clearing)
			CPU_CLR(last_cpu(), &set);
		else
			CPU_SET(last_cpu(), &set);
		sched_setaffinity(task, sizeof(set), &set);
	}
	closedir(tasks);
}

/* It outlives `hold`, and leaves what the command has given for `release`. */
static void __attribute__((noreturn)) run_held_command(const char *command)
{
	int output = open(OUTPUT, O_WRONLY | O_CREAT | O_TRUNC, 0644), status = 0;
	pid_t child;

	dup2(output, STDOUT_FILENO);
	dup2(output, STDERR_FILENO);
	setpgid(0, 0);
	pin_to(0, last_cpu());
	race.parties[0].group = getpid();
	hooks_command(RACE_AWAIT_TURN, 0);
	child = fork();
	if (!child)
		exec_shell(command, false);
	waitpid(child, &status, 0);
	dprintf(open(STATUS ".new", O_WRONLY | O_CREAT | O_TRUNC, 0644), "%d",
		WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status));
	_exit(rename(STATUS ".new", STATUS));
}

static int pass_on_outcome(void)
{
	FILE *output = fopen(OUTPUT, "r"), *status = fopen(STATUS, "r");
	int byte, number = FOUND;

	race.on = false;
	race.parties[0].stage = ENDED;
	unlink(HOLDING);
	clear_last_cpu(false);
	while (output && (byte = getc(output)) != EOF)
		putchar(byte);
	fflush(stdout);
	return status && fscanf(status, "%d", &number) == 1 ? number : FOUND;
}

static int hold(int count, char **words)
{
	volatile struct party *party = &race.parties[0];

	if (count != 3)
		refuse(BAD_USAGE, "expected a place and one command in quotes, as in: hold pcd_read 'cat /dev/pcd'");
	if (!access(HOLDING, F_OK))
		refuse(BAD_USAGE, "a task is held already; `release` it first");
	mark_stops(words[1]);
	unlink(STATUS);
	memset(race.parties, 0, sizeof(race.parties));
	snprintf(race.parties[0].name, NAME_BYTES, "%s", words[2]);
	party->stop_nth = race.on = 1;
	race.first = race.alone = 0;
	dprintf(open(HOLDING, O_WRONLY | O_CREAT | O_CLOEXEC, 0644), "%s", words[1]);
	clear_last_cpu(true);
	if (!fork())
		run_held_command(words[2]);
	for (int late = 0; party->hold == NOT_HELD && late < PAUSES_AFTER_THE_END; late += !access(STATUS, F_OK))
		usleep(PAUSE_US);
	if (party->hold != NOT_HELD)
		return 0;
	party->stop_nth = 0;
	count = pass_on_outcome();
	refuse(FOUND, "`%s` ended with status %d, and never reached %s", words[2], count, words[1]);
}

static int release(int count)
{
	enum hold was = HELD;
	int status;

	if (count != 1 || access(HOLDING, F_OK))
		refuse(BAD_USAGE, "%s", count != 1 ? "it takes no arguments" : "no task is held");
	has_faulted();
	__atomic_compare_exchange_n(&race.parties[0].hold, &was, OVERTAKEN, false, __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST);
	while (access(STATUS, F_OK))
		usleep(PAUSE_US);
	race.parties[0].stage = ENDED;
	hooks_command(RACE_DRAIN, 0);
	if (has_faulted())
		hooks_print_trail();
	status = pass_on_outcome();
	if (was != HELD)
		refuse(FOUND, "the task could not sleep where it was held, and so had to go on before it was released");
	return status;
}

static char *shell_step(const char *command, bool checked)
{
	char *text = malloc(2 * strlen(command) + 20), *to = stpcpy(text, checked ? "sh checked \"" : "sh \"");

	for (; *command; *to++ = *command++)
		if (*command == '"' || *command == '\\')
			*to++ = '\\';
	strcpy(to, "\"");
	return text;
}

/* Gives the words with which `syscall` does the same. */
static char **race_words(int count, char **words)
{
	static const struct option options[] = {
		{ "before", 1, NULL, 'b' }, { "after", 1, NULL, 'a' }, { "orders", 1, NULL, 'o' }, { "twice", 0, NULL, 't' }, {}
	};
	static char *steps[12] = { "syscall", "-q" }, start[40];
	const char *before = NULL, *after = NULL, *orders = DEFAULT_ORDERS, *twice = "";
	int option, used = 2;

	opterr = 0;
	while ((option = getopt_long(count, words, "", options, NULL)) > 0 && option != '?') {
		if (option == 't')
			twice = "twice ";
		else
			*(option == 'b' ? &before : option == 'a' ? &after : &orders) = optarg;
	}
	if (option == '?' || count - optind != 2 || atoi(orders) < 1 || orders[strspn(orders, "0123456789")])
		refuse(BAD_USAGE, "expected [--before COMMAND] [--after COMMAND] [--twice] [--orders N] and two commands in quotes");
	if (!access(HOLDING, F_OK))
		refuse(BAD_USAGE, "a task is held; `release` it first");
	snprintf(start, sizeof(start), "race parallel %s%d", twice, atoi(orders));
	if (before)
		steps[used++] = shell_step(before, true);
	steps[used++] = start;
	steps[used++] = shell_step(words[optind], false);
	steps[used++] = "against";
	steps[used++] = shell_step(words[optind + 1], false);
	steps[used++] = "then";
	if (after)
		steps[used++] = shell_step(after, true);
	optind = 0;
	return steps;
}

/* A race of the command `race` must be one. */
void check_parties(int seen, int left)
{
	for (int party = 0; party < 2 && command_name && !has_faulted(); party++)
		if (!(seen & 1 << party))
			refuse(FOUND, "`%s` runs none of the modules' code, so nothing was raced", race.parties[party].name);
	if (command_name && left)
		printf("race: %d more orders were left out; --orders sets how many are run\n", left);
}

/* Gives the words for `syscall` itself, where they have not been for another command. */
char **race_commands(int count, char **words)
{
	const char *name = basename(words[0]);

	if (strcmp(name, "race") && strcmp(name, "hold") && strcmp(name, "release"))
		return words;
	command_name = name;
	if (!hooks_map() || hooks->places == 1)
		refuse(BAD_USAGE, "no module is instrumented; a built .ko cannot be, nor one whose build drops the compiler's flags");
	if (strcmp(name, "race"))
		exit(*name == 'h' ? hold(count, words) : release(count));
	return race_words(count, words);
}
