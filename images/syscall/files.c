// SPDX-License-Identifier: MIT
/* The steps that use a file. Each goes to the one that was opened or chosen last. */
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <setjmp.h>
#include <signal.h>
#include <string.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "syscall.h"

/* Far from the small numbers that an ioctl may take for a descriptor. */
#define FIRST_FD 200
#define MOST_PAGES 64

#define state (self->state)

static volatile char *mapping;
static size_t mapping_size;
static bool mapping_writable;
/* Those that `munmap` was not asked for. */
static struct {
	void *start;
	size_t size;
} older[MOST_FILES];
static int older_count;

/* A watchdog that is closed without this letter goes on, and restarts the guest. */
static int close_file(int fd)
{
	if (fd > 0 && fd == state.watchdog && write(fd, "V", 1))
		state.watchdog = 0;
	return close(fd);
}

int files_open(void)
{
	return state.count;
}

void files_close_from(int first)
{
	if (state.count <= first)
		return;
	while (state.count > first) {
		self->calls++;
		close_file(state.fds[--state.count]);
	}
	state.fd = state.count ? state.fds[state.count - 1] : -1;
}

/* Moves a descriptor of this program's own out of the way of those that steps use. */
int set_aside(int fd)
{
	int moved = fd < 0 ? -1 : fcntl(fd, F_DUPFD, FIRST_OWN_FD);

	if (moved < 0)
		return fd;
	close(fd);
	return moved;
}

/* The next steps go to this descriptor, also where it is -1. */
int64_t files_add(int opened)
{
	if (state.count == MOST_FILES) {
		close(opened);
		return fail(EMFILE);
	}
	state.fd = state.fds[state.count++] = opened < 0 ? -1 : fcntl(opened, F_DUPFD, FIRST_FD);
	if (opened >= 0 && state.fd < 0)
		state.fd = state.fds[state.count - 1] = opened;
	else if (opened >= 0)
		close(opened);
	return opened < 0 ? -1 : 0;
}

int64_t do_open(const struct step *step)
{
	int flags = step->flags & O_DISARM ? (step->flags & ~(O_DISARM | O_ACCMODE)) | O_RDWR : step->flags;
	int64_t result = files_add(openat(state.directory, step->name, flags | O_NOCTTY, 0644));

	if (!result && step->flags & O_DISARM)
		state.watchdog = state.fd;
	return result;
}

int64_t do_use(const struct step *step)
{
	int64_t given = operand(step, 0);

	/* A call that has failed leaves a small number, which is not a file of its making. */
	return files_add(given > STDERR_FILENO && given < FIRST_FD && fcntl(given, F_GETFD) >= 0 ? given : fail(EBADF));
}

int64_t do_file(const struct step *step)
{
	int64_t nth = value_of(step->amount);

	if (nth < 1 || nth > state.count)
		return fail(EBADF);
	state.fd = state.fds[nth - 1];
	return 0;
}

int64_t do_close(const struct step *step)
{
	int closing = state.fd;

	for (int i = 0; i < state.count; i++)
		if (state.fds[i] == closing)
			state.fds[i] = -1;
	while (state.count && state.fds[state.count - 1] < 0)
		state.count--;
	state.fd = state.count ? state.fds[state.count - 1] : -1;
	return close_file(closing);
}

int64_t do_read(const struct step *step)
{
	size_t size = value_of(step->amount);
	char *buffer = buffer_for(step->place, size, 0);
	int64_t got;

	buffers_watch();
	got = step->has_at ? pread(state.fd, buffer, size, value_of(step->at)) : read(state.fd, buffer, size);
	check_read(step, buffer, size, got);
	if (got > 0 && step->place == GOOD && got <= ARENA && (size_t)got <= size) {
		if (!state.content_kept) {
			state.content_size = got < (int64_t)sizeof(state.content) ? (size_t)got : sizeof(state.content);
			memcpy(state.content, buffer, state.content_size);
		}
		keep_buffer(step, buffer, got);
		show_bytes(buffer, got);
		if ((size_t)got < size && !step->has_at)
			state.revealed = got;
	}
	return got;
}

int64_t do_keep(const struct step *step)
{
	state.content_kept = true;
	return state.content_size;
}

int64_t do_write(const struct step *step)
{
	size_t size = step->back ? state.content_size : (size_t)value_of(step->amount);
	char *buffer = buffer_for(step->place, size, step->field_count ? 0 : FILLER);
	int64_t put;

	if (step->place == GOOD && step->field_count)
		fields_set(step, buffer, size < ARENA ? size : ARENA);
	if (step->place == GOOD && (step->back || step->data) && size <= ARENA) {
		memcpy(buffer, step->back ? state.content : step->data, size);
		poison_note_input(buffer, size);
	}
	put = step->has_at ? pwrite(state.fd, buffer, size, value_of(step->at)) : write(state.fd, buffer, size);
	if (put > 0 && (size_t)put < size && step->place == GOOD && !step->has_at)
		state.revealed = put;
	return put;
}

int64_t do_seek(const struct step *step)
{
	int64_t position = lseek(state.fd, value_of(step->amount), step->whence);

	if (position > 0 && step->whence == SEEK_END && !step->amount.value)
		state.revealed = position;
	return position;
}

int64_t do_fsync(const struct step *step)
{
	return fsync(state.fd);
}

int64_t do_truncate(const struct step *step)
{
	return ftruncate(state.fd, operand(step, 0));
}

int64_t do_allocate(const struct step *step)
{
	return fallocate(state.fd, step->flags, operand(step, 0), operand(step, 1));
}

int64_t do_list(const struct step *step)
{
	size_t size = operand(step, 0);
	char *buffer = buffer_for(GOOD, size, 0);

	return syscall(SYS_getdents64, state.fd, buffer, size < ARENA ? size : ARENA);
}

int64_t do_lock(const struct step *step)
{
	return flock(state.fd, LOCK_EX | LOCK_NB) ?: fcntl(state.fd, F_SETLK, &(struct flock){ .l_type = F_RDLCK });
}

/* Reads through a pipe, which takes another of a file's handlers. */
int64_t do_splice(const struct step *step)
{
	int64_t moved;
	int ends[2];

	if (pipe(ends))
		return -1;
	moved = splice(state.fd, NULL, ends[1], NULL, operand(step, 0), SPLICE_F_NONBLOCK);
	close(ends[0]);
	close(ends[1]);
	return moved;
}

int64_t do_poll(const struct step *step)
{
	struct pollfd wanted = { state.fd, POLLIN | POLLOUT | POLLPRI };

	if (state.fd < 0)
		return fail(EBADF);
	/* With no timeout at all, the driver would not be given a table to wait on. */
	return poll(&wanted, 1, 1) < 0 ? -1 : wanted.revents;
}

int64_t do_ioctl(const struct step *step)
{
	unsigned int command = value_of(step->amount);
	size_t size = _IOC_SIZE(command), span = size < 256 ? 256 : size;
	int64_t result;
	char *buffer;

	if (!step->has_buffer)
		return syscall(SYS_ioctl, state.fd, command, value_of(step->argument));
	if (step->place != GOOD)
		return syscall(SYS_ioctl, state.fd, command, buffer_for(step->place, size ?: 4, 0));
	buffer = buffer_for(GOOD, IOCTL_BUFFER, -1);
	/* What a driver has read of it before must not be left over from another call. */
	if (span < (size_t)step->extent)
		span = step->extent;
	memset(buffer, 0, span);
	fields_set(step, buffer, span);
	buffers_watch();
	result = syscall(SYS_ioctl, state.fd, command, buffer);
	check_initialised(step, buffer, span);
	fields_check(step);
	keep_buffer(step, buffer, span);
	if (_IOC_DIR(command) & _IOC_READ)
		show_bytes(buffer, size);
	return result;
}

int64_t do_mmap(const struct step *step)
{
	int flags = step->private ? MAP_PRIVATE : MAP_SHARED;
	size_t size = value_of(step->amount);
	void *mapped = mmap(NULL, size, PROT_READ | PROT_WRITE, flags, state.fd, value_of(step->at));

	if (mapping && older_count < MOST_FILES) {
		older[older_count].start = (void *)mapping;
		older[older_count++].size = mapping_size;
	}
	mapping_writable = mapped != MAP_FAILED;
	if (mapped == MAP_FAILED && errno == EACCES)
		mapped = mmap(NULL, size, PROT_READ, flags, state.fd, value_of(step->at));
	mapping = mapped == MAP_FAILED ? NULL : mapped;
	mapping_size = size;
	return mapping ? 0 : -1;
}

static sigjmp_buf touching;

static void escape(int number)
{
	siglongjmp(touching, 1);
}

/* Gives the number of pages that could be read. Each is given back the byte that it had. */
int64_t do_touch(const struct step *step)
{
	size_t page = getpagesize(), pages = (mapping_size + page - 1) / page;
	volatile int64_t good = 0;

	if (!mapping)
		return fail(EFAULT);
	signal(SIGSEGV, escape);
	signal(SIGBUS, escape);
	for (volatile size_t i = 0; i < pages && i < MOST_PAGES; i++) {
		/* The last turn goes to the last page. */
		size_t at = (i == MOST_PAGES - 1 ? pages - 1 : i) * page;
		char byte;

		if (sigsetjmp(touching, 1))
			continue;
		byte = mapping[at];
		good++;
		if (mapping_writable)
			mapping[at] = byte;
	}
	signal(SIGSEGV, SIG_DFL);
	signal(SIGBUS, SIG_DFL);
	return good;
}

int64_t do_munmap(const struct step *step)
{
	void *mapped = (void *)mapping;

	mapping = NULL;
	return mapped ? munmap(mapped, mapping_size) : fail(EINVAL);
}

void files_unmap(void)
{
	if (mapping)
		do_munmap(NULL);
	while (older_count--)
		munmap(older[older_count].start, older[older_count].size);
	older_count = 0;
}
