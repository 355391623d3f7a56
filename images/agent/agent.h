/* SPDX-License-Identifier: MIT */
#ifndef AGENT_H
#define AGENT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

/* One message on an SSH channel. harness/vm/messages.ts is the other end. */
struct frame {
	uint32_t length;
	uint32_t id;
	uint32_t type;
};

enum frame_type {
	/* From the host. */
	FRAME_PUT = 1,		/* mode, path, NUL, content */
	FRAME_RUN = 2,		/* a line for the shell; answered by DONE */
	FRAME_FENCE = 3,	/* answered by DONE */
	FRAME_VALIDATE = 4,	/* the slab caches; answered by DONE */
	FRAME_PROVIDED = 5,	/* answers WANTED */
	FRAME_PING = 6,		/* answered by an empty DONE, with no fence */
	FRAME_CALL = 7,		/* a step, for `syscall -s`; answered by DONE */
	/* To the host. */
	FRAME_DONE = 16,	/* a status; after a fence, also the taint since the boot */
	FRAME_KMSG = 17,	/* whole records */
	FRAME_OUTPUT = 18,	/* from the shell */
	FRAME_LOADED = 19,	/* a module's name, then "section address" lines */
	FRAME_WANTED = 20,	/* the name that the kernel passed to modprobe */
	FRAME_ERROR = 21,	/* why a PUT failed */
};

/* io.c */
void die(const char *what) __attribute__((noreturn));
int must(int result, const char *what);
bool write_all(int fd, const void *data, size_t length);
ssize_t read_file(int dir, const char *path, char *text, size_t size);
void send_frame(int fd, enum frame_type type, uint32_t id, const void *data, size_t length);
char *receive_frame(int fd, struct frame *frame);
void set_expendable(bool expendable);

/* door.c: how other processes reach the session */
int door_open(void);
int door_accept(int door, char *word, size_t size, int fds[2]);
int door_knock(const char *word, bool pass_stdio);

/* kcore.c */
int kcore_peek(char **addresses);

/* ssh.c */
void ssh_start(void);

/* packets.c */
struct bytes {
	const char *data;
	size_t length;
};

void packets_read(int port);
struct bytes packets_next(void);

/* relay.c */
void relay_serve(int socket) __attribute__((noreturn));

/* kmsg.c */
int kmsg_open(void);
void kmsg_skip_boot(void);
bool kmsg_forward(int host);
void kmsg_fence(int host);

void printer_find(void);
void printer_wait(int host);

/* shell.c */
struct shell {
	pid_t pid;
	int commands;
	int output;
	int status;
};

void shell_start(struct shell *shell);
void shell_forward_output(struct shell *shell, int host);
void shell_exec(const char *command) __attribute__((noreturn));

/* modules.c */
int modules_watch(void);
void modules_forward(int uevents, int host);

/* suspend.c */
int suspend_watch(void);
void suspend_follow(int events);

/* sleep.c */
int sleep_and_wake(char *why, size_t size);
int sleep_command(char **words);

/* put.c */
void put_file(const char *data, size_t length, int host);

/* slab.c */
void slab_validate(void);

/* session.c */
void session_serve(void) __attribute__((noreturn));

/* listing.c */
int list_files(void);

/* trace.c */
int trace_serve(void);

/* board.c */
int board_command(const char *name, char **words);
int board_set_up(const char *commands, char **modules);

/* user.c */
int run_as_user(char **command);

#endif
