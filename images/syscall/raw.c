// SPDX-License-Identifier: MIT
/* The step `call`, which passes its arguments as they are and judges nothing. */
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "syscall.h"

const struct raw_call raw_calls[] = {
	{ "openat", SYS_openat, GIVES_NOTHING },
	{ "close", SYS_close, GIVES_NOTHING },
	{ "read", SYS_read, GIVES_COUNTED },
	{ "write", SYS_write, GIVES_NOTHING },
	{ "lseek", SYS_lseek, GIVES_NOTHING },
	{ "ioctl", SYS_ioctl, GIVES_ALL },
	{ "getdents64", SYS_getdents64, GIVES_COUNTED },
	{ "syslog", SYS_syslog, GIVES_COUNTED },
	{}
};

/* How much of the buffer the call has filled. */
size_t bytes_given(const struct step *step, int64_t result)
{
	if (result == -1 || step->raw->gives == GIVES_NOTHING)
		return 0;
	/* A driver may claim more than it was asked for. */
	return step->raw->gives == GIVES_COUNTED && (uint64_t)result < step->buffer_size ? result : step->buffer_size;
}

int64_t do_call(const struct step *step)
{
	long words[MOST_ARGUMENTS];
	int64_t result;

	for (int i = 0; i < MOST_ARGUMENTS; i++)
		words[i] = i + 1 == step->pointer ? (long)step->buffer : value_of(step->arguments[i]);
	if (step->data) {
		memcpy(step->buffer, step->data, step->buffer_size);
		poison_note_input(step->data, step->buffer_size);
	}
	result = syscall(step->raw->number, words[0], words[1], words[2], words[3], words[4], words[5]);
	keep_buffer(step, step->buffer, bytes_given(step, result));
	show_bytes(step->buffer, bytes_given(step, result));
	return result;
}
