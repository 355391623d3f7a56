// SPDX-License-Identifier: MIT
/* Reads the job that harness/check/search/lane.ts has written, and runs it in a task that another one watches. */
#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "../../agent/agent.h"
#include "search.h"

/* The host makes this file when the search has had its time. */
#define ENOUGH "/run/kmodrig/enough"
#define LOOKS_PER_SECOND 10
#define LOOKS_UNTIL_STUCK 25
#define LOOKS_TO_UNLOAD 80
#define MOST_MODULES 64
#define PIPE_BYTES (1024 * 1024)
/* Above those that steps open. */
#define OWN_FDS 500

struct load {
	const char *name, *parameters;
	char *image;
	size_t size;
	bool loaded;
};

bool searching, misused, blind;
struct progress *progress;
uint64_t budget, patience_in_calls;

static struct load loads[MOST_MODULES];
static int load_count, seconds, said = -1;
static const char *set_up;
static char **lines;

/* A line for the host: a word, the goal, whether it succeeds, the focus, and the steps. The watching task passes it on. */
void say(const char *word, const struct entry *entry)
{
	static char line[HISTORY_BYTES];
	const struct program *program = &entry->program;
	char *end = line + sprintf(line, "%s\t%u\t%d\t%d", word, entry->goal, entry->succeeds, program->focus);

	for (int i = 0; i < program->count && end + program->steps[i]->text_size + 2 < line + sizeof(line); i++)
		end = stpcpy(stpcpy(end, "\t"), program->steps[i]->text);
	*end++ = '\n';
	write_all(said, line, end - line);
}

/* One that will not unload stays as it is. The host's own runs tell of that. */
void reload_modules(void)
{
	progress->unloading = true;
	for (struct load *load = loads + load_count; load-- > loads;)
		load->loaded = syscall(SYS_delete_module, load->name, O_NONBLOCK) && errno != ENOENT;
	for (struct load *load = loads; load < loads + load_count; load++)
		if (!load->loaded)
			syscall(SYS_init_module, load->image, load->size, load->parameters);
	if (set_up && system(set_up))
		errno = 0;
	progress->unloading = false;
}

static char *slurp(const char *path, size_t *size)
{
	int fd = must(open(path, O_RDONLY), path);
	char *text;

	*size = lseek(fd, 0, SEEK_END);
	text = calloc(1, *size + 1);
	must(text ? pread(fd, text, *size, 0) : -1, path);
	close(fd);
	return text;
}

static char *column(char **line)
{
	return strsep(line, "\t") ?: "";
}

static void read_setting(const char *word, char *line)
{
	if (!strcmp(word, "limits")) {
		budget = strtoull(column(&line), NULL, 10);
		patience_in_calls = strtoull(column(&line), NULL, 10);
		seconds = atoi(column(&line));
		chance_seed(strtoull(column(&line), NULL, 10));
		blind = atoi(column(&line));
	} else if (!strcmp(word, "load") && load_count < MOST_MODULES) {
		struct load *load = &loads[load_count++];

		load->name = column(&line);
		load->image = slurp(column(&line), &load->size);
		load->parameters = line ?: "";
	} else if (!strcmp(word, "set-up")) {
		set_up = line;
	} else if (!strcmp(word, "ban")) {
		const struct step *open = lasting(column(&line)), *step = lasting(column(&line));

		ban(operation_of(open, step), strtoull(column(&line), NULL, 10));
	}
}

static bool passes_result(const struct program *program)
{
	return outcome.result >= 0 && strchr(program->steps[program->focus]->text, '$');
}

/* What is new in a program may lie in its first step, and then only that has been kept. */
static bool is_kept_since(int before, const struct program *program)
{
	return entry_count > before && entries[before]->program.count >= program->count;
}

/* It is kept whatever it does, unless it is a command that the kernel has refused for the module. */
void try_seed(const struct program *program)
{
	int before = entry_count;

	if (!execute(program, (struct knob){ WHOLE }, 0, false) || is_kept_since(before, program))
		return;
	if (outcome.path || outcome.result >= 0 || outcome.unopened || blind || !is_call(program->steps[program->focus], do_ioctl))
		admit(program, 0, WHOLE, outcome.result >= 0, 0);
}

/* Each line says whether the program is for this lane to explore. */
static void read_program(const char *word, char *line)
{
	bool explored = !atoi(column(&line));
	struct program program = { .focus = atoi(column(&line)) };
	int before = entry_count;

	while (line && program.count < MOST_STEPS)
		program.steps[program.count++] = lasting(column(&line));
	if (program.focus >= program.count)
		program.focus = program.count - 1;
	if (epoch_is_over())
		new_epoch();
	if (!strcmp(word, "seed"))
		try_seed(&program);
	else if (execute(&program, (struct knob){ WHOLE }, 0, false) && !is_kept_since(before, &program) && passes_result(&program))
		admit(&program, 0, WHOLE, true, 0);
	for (int i = before; i < entry_count; i++) {
		entries[i]->explored = explored;
		if (explored && entries[i]->succeeds)
			note_results(entries[i]);
	}
}

static struct entry *next_to_explore(void)
{
	struct entry *lesser = NULL;

	for (int i = 0; i < entry_count && !blind; i++) {
		if (!entries[i]->explored && (entries[i]->goal || entries[i]->knob == WHOLE))
			return entries[i];
		if (!entries[i]->explored && !lesser)
			lesser = entries[i];
	}
	return lesser;
}

static void __attribute__((noreturn)) work(void)
{
	set_expendable(true);
	become_worker();
	execute_start();
	for (char **line = lines; *line; line++) {
		char *word = column(line);

		if (!strcmp(word, "seed") || !strcmp(word, "known"))
			read_program(word, *line);
		else
			read_setting(word, *line);
	}
	progress->started = true;
	budget += spent;
	last_news = spent;
	while (spent < budget && entry_count) {
		struct entry *entry = next_to_explore();

		if (entry) {
			explore(entry);
			say("explored", entry);
			last_news = spent;
		} else if (spent - last_news < patience_in_calls) {
			vary_by_chance();
		} else {
			break;
		}
	}
	new_epoch();
	exit(spent < budget ? FINISHED : SPENT);
}

/* It runs only while nothing else can. So if the worker sleeps then, nothing is about to wake it. */
static void __attribute__((noreturn)) interrupt_sleeps(pid_t worker)
{
	char path[32], text[80] = "", *name_end;
	int stat;

	sprintf(path, "/proc/%d/stat", worker);
	stat = open(path, O_RDONLY);
	sched_setscheduler(0, SCHED_IDLE, &(struct sched_param){});
	while (pread(stat, text, sizeof(text) - 1, 0) > 0 && (name_end = strrchr(text, ')'))) {
		if (name_end[2] == 'S' && !progress->unloading)
			kill(worker, SIGUSR1);
		else
			usleep(name_end[2] == 'R' ? 0 : 200);
	}
	_exit(0);
}

static void pass_on(int from)
{
	static char text[PIPE_BYTES];
	ssize_t size;

	while ((size = read(from, text, sizeof(text))) > 0)
		fwrite(text, 1, size, stdout);
}

/* Gives the word by which the host knows how it ended. Time is counted in looks, which a busy host slows too. */
static const char *watch(pid_t worker, int from)
{
	struct timespec pause = { 0, 1000000000 / LOOKS_PER_SECOND };
	uint64_t calls = 0;
	sigset_t child;
	int status;

	sigemptyset(&child);
	sigaddset(&child, SIGCHLD);
	sigprocmask(SIG_BLOCK, &child, NULL);
	for (int looks = 0, idle = 0; waitpid(worker, &status, WNOHANG) <= 0; looks++) {
		idle = progress->calls == calls ? idle + 1 : 0;
		calls = progress->calls;
		if (idle >= (progress->unloading ? LOOKS_TO_UNLOAD : LOOKS_UNTIL_STUCK) || (idle && hooks->relocked))
			return "stuck";
		if ((looks >= seconds * LOOKS_PER_SECOND || !access(ENOUGH, F_OK)) && !idle && progress->started)
			return "late";
		if (looks % 3 == 2) {
			pass_on(from);
			printf("calls\t%llu\n", (unsigned long long)calls);
			fflush(stdout);
		}
		sigtimedwait(&child, NULL, &pause);
	}
	status = WIFEXITED(status) ? WEXITSTATUS(status) : FAULTED;
	if (status == BAD_USAGE)
		exit(status);
	return status == FINISHED ? "finished" : status == SPENT ? "spent" : status == RELOCKED ? "stuck" : "faulted";
}

int search(const char *job)
{
	size_t size, count = 0;
	char *text = slurp(job, &size), *limits;
	const char *ending;
	pid_t worker, interrupter;
	int ends[2];

	searching = quiet = true;
	progress = mmap(NULL, sizeof(*progress), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	lines = calloc(size + 1, sizeof(*lines) / 2);
	must(hooks_map() && progress != MAP_FAILED && lines ? pipe(ends) : -1, HOOKS_FILE);
	/* The first line has the limits, which both tasks need. */
	limits = strsep(&text, "\n");
	column(&limits);
	read_setting("limits", limits);
	while (text && *text)
		lines[count++] = strsep(&text, "\n");
	for (int i = 1; i <= MOST_NAMES; i++)
		names[i] = strdup((char[]){ 'a' + i - 1, 0 });
	fcntl(ends[0], F_SETFL, O_NONBLOCK);
	fcntl(ends[1], F_SETPIPE_SZ, PIPE_BYTES);
	said = fcntl(ends[1], F_DUPFD, OWN_FDS);
	close(ends[1]);

	worker = must(fork(), "fork");
	if (!worker) {
		/* A module may take a small number for a descriptor. */
		for (int fd = 0; fd <= ends[0]; fd++)
			if (fd != STDERR_FILENO)
				close(fd);
		open("/dev/null", O_RDWR);
		dup(0);
		work();
	}
	interrupter = must(fork(), "fork");
	if (!interrupter)
		interrupt_sleeps(worker);
	ending = watch(worker, ends[0]);
	kill(worker, SIGKILL);
	kill(interrupter, SIGKILL);
	pass_on(ends[0]);
	fputs("\nran", stdout);
	for (uint32_t place = 1; place < hooks->places; place++)
		if (hooks->hits[hooks->places + place])
			printf("\t%u", place);
	printf("\ncalls\t%llu\nhistory\n%.*s\n%s\n", (unsigned long long)progress->calls, (int)hooks->history_size,
	       hooks->history, ending);
	hooks->history_size = hooks->hurried = 0;
	hooks->task = NO_TASK;
	return 0;
}
