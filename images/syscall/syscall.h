/* SPDX-License-Identifier: MIT */
#ifndef SYSCALL_H
#define SYSCALL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

#include "../hooks/shared.h"

#define MOST_FIELDS 32
/* A buffer, and those that pointers within it lead to. */
#define MOST_AREAS 8
#define AREA_BYTES 8192
#define MOST_ARGUMENTS 6
#define MOST_FILES 256
#define MOST_NAMES 26
/* How much of its buffer a named step keeps for later ones. */
#define KEPT_BYTES 256
#define WORKERS 2

/* Exit statuses. */
#define FOUND 1
#define BAD_USAGE 2

/* Where a call's buffer lies. */
enum place { GOOD, AT_NULL, UNMAPPED, IN_KERNEL, PARTIAL, READ_ONLY };

/* What a call can do wrong. harness/executor/run.ts has the same names. */
enum finding { OVERRUN, COUNT, POISON, MUTEX, UNKILLABLE, CUT_SHORT };

/* A number, or one that is known only once earlier steps have run. */
struct amount {
	enum { LITERAL, FROM_SIZE, RETURNED, LEFT_IN_BUFFER } source;
	/* Which named step it comes from. */
	int name;
	/* The number; what is added to the size; or the offset in the named step's buffer. */
	int64_t value;
};

/* Part of a call's buffer. */
struct field {
	/* The path_of() the pointer that leads to its buffer, or 0 for the call's own. */
	uint64_t within;
	/* Negative for every field. */
	int offset;
	struct amount value;
	bool pointer;
	/* Where it is given in quotes. `value` is then its length. */
	const char *text;
	/* How much the module was seen to read where it points. */
	int extent;
};

static inline uint64_t path_of(const struct field *field)
{
	return field->within << 16 | (field->offset + 1);
}

/* Where a buffer lay in the latest call. */
struct area {
	uint64_t path;
	char *start;
};

struct step {
	char *text, *words;
	const struct verb *verb;
	const char *name;
	/* Counts from 1 where the step ends in `as NAME`. */
	int named;
	struct amount amount, at, argument;
	bool has_at, has_buffer, back, private;
	/* What is to be written, where it is given in quotes. */
	char *data;
	int flags, whence;
	enum place place;
	/* With `times`: how often it is made, unless it fails before. */
	int times;
	/* Of `call`. Argument `pointer`, counted from 1, is the address of `buffer`, which starts as `data`. */
	const struct raw_call *raw;
	struct amount arguments[MOST_ARGUMENTS];
	int argument_count, pointer;
	char *buffer;
	size_t buffer_size;
	/* For the search: how much the module was seen to read of the buffer, and the length and hash of `text`. */
	int extent, text_size;
	uint64_t hash;
	/* It has succeeded in some run of the search. */
	bool worked;
	int field_count;
	struct field fields[MOST_FIELDS];
};

/* A system call that `call` can make. */
struct raw_call {
	const char *name;
	long number;
	enum { GIVES_NOTHING, GIVES_COUNTED, GIVES_ALL } gives;
};

enum operand { NO_OPERAND, NAME, AMOUNT, CONTENT };

struct verb {
	const char *name;
	enum operand operand;
	/* Gives the call's result, or -1 with errno set. NULL for the steps that steer others. */
	int64_t (*call)(const struct step *step);
};

/* What steps leave for later ones. It outlives a task that has to be killed. */
struct state {
	int fds[MOST_FILES], count, fd;
	/* The latest that a short transfer or a seek to the end has told. */
	int64_t revealed;
	size_t content_size;
	bool content_kept;
	char content[4096];
	char interface[16];
	int inet, packet;
	struct {
		int64_t returned;
		char left[KEPT_BYTES + sizeof(uint32_t)];
	} named[MOST_NAMES + 1];
};

/* What a task that makes the calls shares with the one that watches it. */
struct worker {
	volatile pid_t pid;
	/* Goes up with every call. */
	volatile unsigned long calls;
	const struct step *volatile step;
	/* The call has met a mutex, and slept for long. With it, lock_waits_ended() and its kernel stack before the signal. */
	volatile bool suspected;
	uint64_t ended;
	char stack[4096];
	/* It is within `repeat` or `together`, where no other task can take its place. */
	bool looping;
	struct state state;
};

/* main.c */
extern bool quiet, locating, doubting, validating;
/* The first words of the findings in a buffer that are not to be reported. */
extern const char *ignored;
extern struct worker *workers, *self;
extern struct step *program;
extern int step_count;
void report(enum finding finding, const struct step *step, const char *format, ...) __attribute__((format(printf, 3, 4)));
void note_result(const struct step *step, int error);

/* parse.c */
extern const char *names[MOST_NAMES + 1];
void parse_step(const char *text, struct step *step);
void free_step(struct step *step);

/* run.c */
extern const struct verb verbs[];
int64_t make_call(const struct step *step);
int64_t value_of(struct amount amount);
void keep_buffer(const struct step *step, const char *buffer, size_t size);
void run_step(const struct step *step, bool failing);
void start_afresh(void);
void become_worker(void);
void run_worker(const struct step *first) __attribute__((noreturn));

/* fields.c */
extern struct area areas[MOST_AREAS];
extern int area_count;
void fields_set(const struct step *step, char *buffer, size_t size);
void fields_check(const struct step *step);

/* hooked.c */
extern struct shared *hooks;
bool hooks_map(void);
void hooks_print_trail(void);

/* failing.c */
void run_failing(const struct step *step);

/* search/ */
extern bool searching, misused;
void search_note_call(const struct step *step, int64_t result, int error);
int search(const char *job);

/* raw.c */
extern const struct raw_call raw_calls[];
int64_t do_call(const struct step *step);
size_t bytes_given(const struct step *step, int64_t result);

/* serve.c */
int serve(void);

/* poison.c */
void poison_note_input(const char *bytes, size_t size);
const char *poison_find(const char *bytes, size_t size);

/* watch.c */
int run_watched(int patience);

/* files.c */
int files_open(void);
void files_close_from(int count);
void files_unmap(void);
int64_t do_open(const struct step *step), do_file(const struct step *step), do_close(const struct step *step);
int64_t do_read(const struct step *step), do_write(const struct step *step), do_seek(const struct step *step);
int64_t do_keep(const struct step *step), do_poll(const struct step *step), do_ioctl(const struct step *step);
int64_t do_mmap(const struct step *step), do_touch(const struct step *step), do_munmap(const struct step *step);

/* buffers.c */
#define ARENA (256 * 1024)
#define FILLER 'A'
/* Drivers often copy more than their command's number says. */
#define IOCTL_BUFFER 20480
void buffers_map(void);
char *buffer_for(enum place place, size_t size, int fill);
char *spare_buffer(void);
void buffers_watch(void);
void check_read(const struct step *step, const char *buffer, size_t asked, int64_t got);
void check_initialised(const struct step *step, const char *buffer, size_t size);
void show_bytes(const char *bytes, size_t size);
extern char shown[512];

/* net.c */
int64_t do_interface(const struct step *step), do_up(const struct step *step), do_down(const struct step *step);
int64_t do_mtu(const struct step *step), do_send(const struct step *step), do_ethtool(const struct step *step);

/* perf.c */
void faults_start(void);
void faults_forget(void);
void faults_print_stack(const char *address);
void waits_start(void);
uint64_t mutex_waits_begun(void);
uint64_t lock_waits_ended(void);

#endif
