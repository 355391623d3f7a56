// SPDX-License-Identifier: MIT
/* The steps that use a file. Each goes to the one that was opened or chosen last. */
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <setjmp.h>
#include <signal.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "syscall.h"

#define MOST_FILES 256
/* Far from the small numbers that an ioctl may take for a descriptor. */
#define FIRST_FD 200
#define FILLER 'A'
#define MOST_TOUCHED 64
/* Drivers often copy more than their command's number says. */
#define IOCTL_BUFFER 20480

static int fds[MOST_FILES], count, fd = -1;
/* The latest that a short transfer or a seek to the end has told. */
static int64_t revealed;
static char content[4096];
static size_t content_size;
static bool content_kept;
static volatile char *mapping;
static size_t mapping_size;
static bool mapping_writable;

static int64_t value_of(struct amount amount)
{
	return amount.value + (amount.from_size ? revealed : 0);
}

static int64_t fail(int error)
{
	errno = error;
	return -1;
}

int files_open(void)
{
	return count;
}

void files_close_from(int first)
{
	if (count <= first)
		return;
	while (count > first) {
		self->calls++;
		close(fds[--count]);
	}
	fd = count ? fds[count - 1] : -1;
}

int64_t do_open(const struct step *step)
{
	int opened;

	if (count == MOST_FILES)
		return fail(EMFILE);
	opened = open(step->name, step->flags | O_NOCTTY);
	fd = fds[count++] = opened < 0 ? -1 : fcntl(opened, F_DUPFD, FIRST_FD);
	if (opened >= 0 && fd < 0)
		fd = fds[count - 1] = opened;
	else if (opened >= 0)
		close(opened);
	return opened < 0 ? -1 : 0;
}

int64_t do_file(const struct step *step)
{
	if (step->amount.value < 1 || step->amount.value > count)
		return fail(EBADF);
	fd = fds[step->amount.value - 1];
	return 0;
}

int64_t do_close(const struct step *step)
{
	int closing = fd;

	for (int i = 0; i < count; i++)
		if (fds[i] == closing)
			fds[i] = -1;
	while (count && fds[count - 1] < 0)
		count--;
	fd = count ? fds[count - 1] : -1;
	return close(closing);
}

int64_t do_read(const struct step *step)
{
	size_t size = value_of(step->amount);
	char *buffer = buffer_for(step->place, size, 0);
	int64_t got;

	buffers_watch();
	got = step->has_at ? pread(fd, buffer, size, value_of(step->at)) : read(fd, buffer, size);
	check_read(step, buffer, size, got);
	if (got > 0 && step->place == GOOD && got <= ARENA && (size_t)got <= size) {
		if (!content_kept) {
			content_size = got < (int64_t)sizeof(content) ? (size_t)got : sizeof(content);
			memcpy(content, buffer, content_size);
		}
		show_bytes(buffer, got);
		if ((size_t)got < size && !step->has_at)
			revealed = got;
	}
	return got;
}

int64_t do_keep(const struct step *step)
{
	content_kept = true;
	return content_size;
}

int64_t do_write(const struct step *step)
{
	size_t size = step->back ? content_size : (size_t)value_of(step->amount);
	char *buffer = buffer_for(step->place, size, FILLER);
	int64_t put;

	if (step->place == GOOD && (step->back || step->data) && size <= ARENA)
		memcpy(buffer, step->back ? content : step->data, size);
	put = step->has_at ? pwrite(fd, buffer, size, value_of(step->at)) : write(fd, buffer, size);
	if (put > 0 && (size_t)put < size && step->place == GOOD && !step->has_at)
		revealed = put;
	return put;
}

int64_t do_seek(const struct step *step)
{
	int64_t position = lseek(fd, value_of(step->amount), step->whence);

	if (position > 0 && step->whence == SEEK_END && !step->amount.value)
		revealed = position;
	return position;
}

int64_t do_poll(const struct step *step)
{
	struct pollfd wanted = { fd, POLLIN | POLLOUT | POLLPRI };

	if (fd < 0)
		return fail(EBADF);
	/* With no timeout at all, the driver would not be given a table to wait on. */
	return poll(&wanted, 1, 1) < 0 ? -1 : wanted.revents;
}

static void set_field(char *buffer, size_t size, const struct field *field)
{
	uint64_t value = field->pointer ? (uintptr_t)spare_buffer() : field->value;
	bool fits = value <= UINT32_MAX || ((int64_t)value < 0 && (int64_t)value >= INT32_MIN);
	size_t width = fits ? 4 : 8;

	if (field->offset >= 0)
		memcpy(buffer + field->offset, &value, width);
	for (size_t at = 0; field->offset < 0 && at < size; at += width)
		memcpy(buffer + at, &value, width);
}

int64_t do_ioctl(const struct step *step)
{
	unsigned int command = step->amount.value;
	size_t size = _IOC_SIZE(command), span = size < 256 ? 256 : size;
	int64_t result;
	char *buffer;

	if (!step->has_buffer)
		return syscall(SYS_ioctl, fd, command, step->argument);
	if (step->place != GOOD)
		return syscall(SYS_ioctl, fd, command, buffer_for(step->place, size ?: 4, 0));
	buffer = buffer_for(GOOD, IOCTL_BUFFER, -1);
	memset(buffer, 0, span);
	memset(spare_buffer(), FILLER, 256);
	for (int i = 0; i < step->field_count; i++)
		set_field(buffer, span, &step->fields[i]);
	buffers_watch();
	result = syscall(SYS_ioctl, fd, command, buffer);
	check_initialised(step, buffer, span);
	check_initialised(step, spare_buffer(), 256);
	if (_IOC_DIR(command) & _IOC_READ)
		show_bytes(buffer, size);
	return result;
}

int64_t do_mmap(const struct step *step)
{
	int flags = step->private ? MAP_PRIVATE : MAP_SHARED;
	size_t size = value_of(step->amount);
	void *mapped = mmap(NULL, size, PROT_READ | PROT_WRITE, flags, fd, value_of(step->at));

	mapping_writable = mapped != MAP_FAILED;
	if (mapped == MAP_FAILED && errno == EACCES)
		mapped = mmap(NULL, size, PROT_READ, flags, fd, value_of(step->at));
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
	for (volatile size_t i = 0; i < pages && i < MOST_TOUCHED; i++) {
		/* The last turn goes to the last page. */
		size_t at = (i == MOST_TOUCHED - 1 ? pages - 1 : i) * page;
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
