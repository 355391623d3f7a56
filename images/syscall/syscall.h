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
#define KEPT_BEHIND 64
#define WORKERS 2
#define MOST_MADE 64
/* Above the descriptors of the files that steps open. */
#define FIRST_OWN_FD 460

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
	/* With `sized`, how many bytes it takes. */
	bool sized;
	int width;
	/* One more than the offset of the named step's pointer behind which it lies, or 0. */
	int behind;
};

/* Part of a call's buffer. */
struct field {
	/* The path_of() the pointer that leads to its buffer, or 0 for the call's own. */
	uint64_t within;
	/* Negative for every field. Of a netlink attribute it is the type. */
	int offset;
	struct amount value;
	/* For an attribute: it holds others. */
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
	const char *name, *second_name;
	/* Of a step with a form: its verb, its names and its keywords, which the search never varies. */
	char *head;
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
	/* Of `call`, and the numbers of a form. Argument `pointer`, counted from 1, is the address of `buffer`, which starts as `data`. */
	const struct raw_call *raw;
	struct amount arguments[MOST_ARGUMENTS];
	int argument_count, pointer;
	char *buffer;
	size_t buffer_size;
	/* For the search: how much the module was seen to read of the buffer, and the length and hash of `text`. */
	int extent, text_size;
	uint64_t hash;
	/* Also for the search: the same for steps that open one thing, and for those with one `head`. */
	uint64_t identity;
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

enum operand { NO_OPERAND, NAME, AMOUNT, CONTENT, FORM };

enum trait {
	/* The steps after it go to what it has opened. */
	OPENS = 1,
	/* It may give a handle, or fill a table. */
	GIVES = 2,
	/* It changes nothing. */
	ASKS = 4,
};

struct word {
	const char *name;
	int value;
};

struct verb {
	const char *name;
	enum operand operand;
	/* Gives the call's result, or -1 with errno set. NULL for the steps that steer others. */
	int64_t (*call)(const struct step *step);
	int traits;
	/* How many plain calls the emulator could make in its time. */
	int cost;
	/*
	 * A letter for each operand. `n` is a name. Then come the numbers: `c` chooses what is done, `s` is a size,
	 * `v` is any value and `f` is never varied. At the end, `t` allows a text, `b` the fields of a buffer, and
	 * `a` netlink attributes. harness/program/forms.ts has the same table.
	 */
	const char *form;
	/* Each sets bits of the step's `flags`. */
	const struct word *keywords;
};

static inline bool form_has(const struct step *step, char letter)
{
	return step->verb->form && __builtin_strchr(step->verb->form, letter);
}

/* The letter of one of its numbers. */
static inline char letter_of(const struct step *step, int index)
{
	return step->verb->form[__builtin_strspn(step->verb->form, "n") + index];
}

/* What steps leave for later ones. It outlives a task that has to be killed. */
struct state {
	int fds[MOST_FILES], count, fd;
	/* The latest that a short transfer or a seek to the end has told. */
	int64_t revealed;
	size_t content_size;
	bool content_kept;
	char content[4096];
	char interface[16];
	/* It is a link that the kernel has refused to make. */
	bool interface_refused;
	/* Relative paths start here: at the mount, or else in the working directory. */
	int directory;
	/* What has to be undone at the end. */
	bool mounted, in_configfs, linked, mapped;
	const struct step *rule;
	/* The modules do their work in other tasks or in softirqs, which each call waits for. */
	bool elsewhere;
	/* That of the latest `device`, and one that is to be plugged in again, as images/board names them. */
	char device[96], unplugged[96];
	pid_t unplugging;
	/* What `answered` makes again. */
	const struct step *previous;
	/* A watchdog that was opened with `disarm`, or 0. */
	int watchdog;
	/* Of the latest `netlink`. The family is 0 for a raw protocol. */
	int family, family_header, family_version;
	struct {
		int64_t returned;
		/* It holds the start of each attribute of a reply, in four bytes for each type. */
		bool by_attribute;
		char left[KEPT_BYTES + sizeof(uint64_t)];
		struct {
			int pointer;
			char left[KEPT_BEHIND + sizeof(uint64_t)];
		} behind[MOST_AREAS];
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
	/* Of the latest call that has failed. */
	int last_error;
	/* It is within `repeat`, `together` or a race, where no other task can take its place. */
	bool looping;
	struct state state;
	struct {
		const char *names[MOST_MADE];
		int count;
	} made;
};

/* main.c */
extern bool quiet, locating, doubting, validating, announcing, delaying, recording;
/* The first words of the findings in a buffer that are not to be reported. */
extern const char *ignored;
extern struct worker *workers, *self;
extern struct step *program;
extern int step_count;
void report(enum finding finding, const struct step *step, const char *format, ...) __attribute__((format(printf, 3, 4)));
void note_result(const struct step *step, int error);
void *map_shared(size_t size);

/* parse.c */
extern const char *names[MOST_NAMES + 1];
void parse_step(const char *text, struct step *step);
void free_step(struct step *step);

/* verbs.c */
extern const struct verb verbs[];

/* run.c */
int64_t fail(int error);
void work_is_elsewhere(int where);
void settle(void);
int64_t do_wait(const struct step *step);
int64_t operand(const struct step *step, int index);
int64_t do_rmmod(const struct step *step), do_unbind(const struct step *step), do_sleep(const struct step *step);
int64_t do_suspend(const struct step *step);
int64_t make_call(const struct step *step);
int64_t value_of(struct amount amount);
void keep_buffer(const struct step *step, const char *buffer, size_t size);
void run_step(const struct step *step, bool failing);
void run_steps(const struct step *steps, int count);
bool has_faulted(void);
void pin_to(pid_t task, int cpu);
void start_afresh(void);
void become_worker(void);
void run_worker(const struct step *first) __attribute__((noreturn));

/* fields.c */
extern struct area areas[MOST_AREAS];
extern int area_count;
void fields_set(const struct step *step, char *buffer, size_t size);
char *fields_buffer(const struct step *step, size_t size);
void fields_check(const struct step *step);

/* hooked.c */
extern struct shared *hooks;
bool hooks_map(void);
void hooks_print_trail(void);
int hooks_command(enum race_command command, int argument);

/* race/ */
enum { TWICE = 1, PARALLEL = 2 };
char **race_commands(int count, char **words);
void races_check(const struct step *steps, int count);
bool is_race(const struct step *steps, int count);
void run_race(const struct step *steps, int count);
void races_end(void);
int64_t do_fire(const struct step *step), do_reload(const struct step *step), do_sh(const struct step *step);

/* pace.c */
void pace_start(int seconds), pace_tick(void), pace_end_sequence(void);
bool pace_allows(const struct step *step);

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
/* A flag of `open` that the kernel does not get. */
#define O_DISARM 0x40000000
int files_open(void);
int64_t files_add(int opened);
int set_aside(int fd);
void files_close_from(int count);
void files_unmap(void);
int64_t do_open(const struct step *step), do_file(const struct step *step), do_close(const struct step *step);
int64_t do_read(const struct step *step), do_write(const struct step *step), do_seek(const struct step *step);
int64_t do_keep(const struct step *step), do_poll(const struct step *step), do_ioctl(const struct step *step);
int64_t do_mmap(const struct step *step), do_touch(const struct step *step), do_munmap(const struct step *step);
int64_t do_use(const struct step *step), do_fsync(const struct step *step), do_truncate(const struct step *step);
int64_t do_allocate(const struct step *step), do_list(const struct step *step), do_lock(const struct step *step);
int64_t do_splice(const struct step *step);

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
int64_t check_given(const struct step *step, const char *buffer, size_t room, int64_t got);
void show_bytes(const char *bytes, size_t size);
extern char shown[512];

/* net.c */
int64_t interface_choose(const char *name);
int interface_index(const char *name);
void loopback_start(void);
int64_t loopback_forward(void);
int64_t do_interface(const struct step *step), do_up(const struct step *step), do_down(const struct step *step);
int64_t do_mtu(const struct step *step), do_send(const struct step *step), do_ethtool(const struct step *step);

/* packets.c */
enum { IPV6 = 1, TCP = 2, UDP = 4, ICMP = 8, FRAGMENTED = 0x10, PAGED = 0x20, OUTGOING = 0x40, FORWARDED = 0x80 };
int protocol_of(int flags);
int64_t do_packet(const struct step *step), do_frame(const struct step *step);

/* rules.c. A chain's flag is this, shifted by the number of its hook. */
#define FIRST_CHAIN 0x100
int64_t do_match(const struct step *step), do_target(const struct step *step);
void rules_undo(void);

/* sockets.c */
int64_t do_socket(const struct step *step), do_bind(const struct step *step), do_connect(const struct step *step);
int64_t do_listen(const struct step *step), do_accept(const struct step *step), do_shutdown(const struct step *step);
int64_t do_setsockopt(const struct step *step), do_getsockopt(const struct step *step), do_names(const struct step *step);
int64_t do_sendto(const struct step *step), do_receive(const struct step *step);
int64_t do_dial(const struct step *step), do_reset(const struct step *step);

/* netlink.c */
enum { DUMP = 1, STACKED = 2 };
int64_t do_netlink(const struct step *step), do_message(const struct step *step);
int64_t do_newlink(const struct step *step), do_setlink(const struct step *step), do_getlink(const struct step *step);
void links_undo(void);

/* paths.c */
int64_t do_mount(const struct step *step), do_remount(const struct step *step), do_umount(const struct step *step);
int64_t do_mkdir(const struct step *step), do_rmdir(const struct step *step), do_unlink(const struct step *step);
int64_t do_link(const struct step *step), do_symlink(const struct step *step), do_rename(const struct step *step);
int64_t do_mkfifo(const struct step *step), do_chmod(const struct step *step), do_stat(const struct step *step);
int64_t do_statfs(const struct step *step), do_walk(const struct step *step), do_setxattr(const struct step *step);
int64_t do_getxattr(const struct step *step), do_removexattr(const struct step *step);
void mounts_undo(void);

/* mapper.c */
int64_t do_map(const struct step *step), do_status(const struct step *step), do_tell(const struct step *step);
int64_t do_pause(const struct step *step);
void maps_undo(void);

/* devices.c */
bool has_devices(void);
int64_t do_device(const struct step *step), do_interrupt(const struct step *step), do_report(const struct step *step);
int64_t do_notify(const struct step *step);
int64_t do_answered(const struct step *step), do_doze(const struct step *step), do_unplug(const struct step *step);
void devices_undo(void);
void devices_forget(void);

/* perf.c */
void faults_start(void);
void faults_forget(void);
void faults_print_stack(const char *address);
void waits_start(void);
uint64_t mutex_waits_begun(void);
uint64_t lock_waits_ended(void);

#endif
