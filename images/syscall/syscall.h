/* SPDX-License-Identifier: MIT */
#ifndef SYSCALL_H
#define SYSCALL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

#define MOST_FIELDS 8
#define WORKERS 2

/* Exit statuses. */
#define FOUND 1
#define BAD_USAGE 2

/* Where a call's buffer lies. */
enum place { GOOD, AT_NULL, UNMAPPED, IN_KERNEL, PARTIAL, READ_ONLY };

/* A number, or one that counts from the size that the file has revealed. */
struct amount {
	int64_t value;
	bool from_size;
};

/* Part of an ioctl's buffer. */
struct field {
	/* Negative for every field. */
	int offset;
	uint64_t value;
	bool pointer;
};

struct step {
	const char *text;
	const struct verb *verb;
	const char *name;
	struct amount amount, at;
	bool has_at, has_buffer, back, private;
	/* What is to be written, where it is given in quotes. */
	char *data;
	int flags, whence;
	uint64_t argument;
	enum place place;
	struct field fields[MOST_FIELDS];
	int field_count;
};

enum operand { NO_OPERAND, NAME, AMOUNT, CONTENT };

struct verb {
	const char *name;
	enum operand operand;
	/* Gives the call's result, or -1 with errno set. NULL for the steps that steer others. */
	int64_t (*call)(const struct step *step);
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
};

/* main.c */
extern bool quiet, locating;
/* The first words of the findings in a buffer that are not to be reported. */
extern const char *ignored;
extern struct worker *workers, *self;
void report(const struct step *step, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* parse.c */
void parse_step(const char *text, struct step *step);

/* run.c */
extern const struct verb verbs[];
void run_worker(const struct step *steps, int count) __attribute__((noreturn));

/* watch.c */
int watch_workers(int patience);

/* files.c */
int files_open(void);
void files_close_from(int count);
int64_t do_open(const struct step *step), do_file(const struct step *step), do_close(const struct step *step);
int64_t do_read(const struct step *step), do_write(const struct step *step), do_seek(const struct step *step);
int64_t do_keep(const struct step *step), do_poll(const struct step *step), do_ioctl(const struct step *step);
int64_t do_mmap(const struct step *step), do_touch(const struct step *step), do_munmap(const struct step *step);

/* buffers.c */
#define ARENA (256 * 1024)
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
