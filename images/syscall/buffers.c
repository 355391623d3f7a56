// SPDX-License-Identifier: MIT
/*
 * The memory that calls are given, and what is checked in it afterwards. A good
 * buffer ends where the arena does. Then comes a tail, which no call has any
 * business in, and then a page that is not mapped.
 */
#include <ctype.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "syscall.h"

/* A multiple of every page size. */
#define BLOCK (64 * 1024)
#define CANARY ((char)0xc5)
#define CANARY_BYTES 128
#define KERNEL_ADDRESS 0xffff888000001000
#define MOST_SHOWN 64

static char *arena, *tail, *hole, *read_only, *spare;
char shown[512];

/* Shared, so that the pages keep their content when they are taken out of the page table. */
void buffers_map(void)
{
	arena = mmap(NULL, ARENA + 4 * BLOCK, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	if (arena == MAP_FAILED) {
		perror("syscall");
		exit(BAD_USAGE);
	}
	tail = arena + ARENA;
	hole = tail + BLOCK;
	read_only = hole + BLOCK;
	spare = read_only + BLOCK;
	mprotect(hole, BLOCK, PROT_NONE);
	mprotect(read_only, BLOCK, PROT_READ);
	if (locating)
		faults_start();
}

char *spare_buffer(void)
{
	return spare;
}

/* A buffer for more than the arena holds is as long as the arena. A negative `fill` leaves its content alone. */
char *buffer_for(enum place place, size_t size, int fill)
{
	char *buffer;

	switch (place) {
	case AT_NULL:
		return NULL;
	case UNMAPPED:
		return hole;
	case IN_KERNEL:
		return (char *)KERNEL_ADDRESS;
	case READ_ONLY:
		return read_only;
	case PARTIAL:
		size = size / 2 < BLOCK / 2 ? size / 2 : BLOCK / 2;
		buffer = hole - size;
		break;
	default:
		size = size < ARENA ? size : ARENA;
		buffer = tail - size;
	}
	memset(tail, CANARY, CANARY_BYTES);
	if (fill >= 0)
		memset(buffer, fill, size);
	return buffer;
}

/* From here on, the kernel's first touch of each page is a page fault, whose stack shows the line that copies. */
void buffers_watch(void)
{
	if (!locating)
		return;
	madvise(arena, ARENA + 4 * BLOCK, MADV_DONTNEED);
	faults_forget();
}

/* The search goes on, as nothing in the kernel is damaged. */
static void found_at(const char *address)
{
	if (searching)
		return;
	if (locating) {
		faults_print_stack(address);
		hooks_print_trail();
	}
	exit(FOUND);
}

void check_initialised(const struct step *step, const char *buffer, size_t size)
{
	const char *found = strstr(ignored, "gives") ? NULL : poison_find(buffer, size);

	if (!found)
		return;
	report(POISON, step, "gives user space kernel memory that is uninitialised or freed, from byte %td on", found - buffer);
	found_at(found);
}

void check_read(const struct step *step, const char *buffer, size_t asked, int64_t got)
{
	if (step->place != GOOD || asked > ARENA)
		return;
	if ((*tail != CANARY || memcmp(tail, tail + 1, CANARY_BYTES - 1)) && !strstr(ignored, "writes")) {
		report(OVERRUN, step, "writes past the end of the user's buffer");
		found_at(tail);
	}
	if (got > 0 && (size_t)got > asked && !strstr(ignored, "returns")) {
		report(COUNT, step, "returns %lld, which is more than was asked for", (long long)got);
		found_at(buffer);
	}
	if (got > 0)
		check_initialised(step, buffer, (size_t)got < asked ? got : asked);
}

/* For a call whose result may be the size that it would need. Gives that result. */
int64_t check_given(const struct step *step, const char *buffer, size_t room, int64_t got)
{
	int64_t filled = got > 0 && (size_t)got > room ? (int64_t)room : got;
	int error = errno;

	check_read(step, buffer, room, filled);
	if (filled >= 0 && room <= ARENA) {
		keep_buffer(step, buffer, filled);
		show_bytes(buffer, filled);
	}
	errno = error;
	return got;
}

void show_bytes(const char *bytes, size_t size)
{
	char *to = shown;

	if (quiet || !size)
		return;
	to += sprintf(to, " \"");
	for (size_t i = 0; i < size && i < MOST_SHOWN; i++) {
		unsigned char byte = bytes[i];

		if (byte == '\n' || byte == '"' || byte == '\\')
			to += sprintf(to, "\\%c", byte == '\n' ? 'n' : byte);
		else
			to += sprintf(to, isprint(byte) ? "%c" : "\\x%02x", byte);
	}
	strcpy(to, size > MOST_SHOWN ? "\"..." : "\"");
}
