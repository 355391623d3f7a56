// SPDX-License-Identifier: MIT
/* The steps that a scenario's devices make. Each is a command of images/board. */
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "syscall.h"

#define CONTROL "/proc/kmodrig"
#define MOST_BYTES 4096
#define UNPLUG_MS 5000
#define PAUSE_MS 2

#define state (self->state)

static int control = -1;
static char said[32];

bool has_devices(void)
{
	if (control < 0)
		control = set_aside(open(CONTROL, O_RDWR | O_CLOEXEC));
	return control >= 0;
}

/* A task that is to give commands at the same time as another needs a file of its own. */
void devices_forget(void)
{
	control = -1;
}

static __attribute__((format(printf, 1, 2))) int64_t tell(const char *format, ...)
{
	static char command[2 * MOST_BYTES + 200];
	va_list arguments;
	ssize_t size;

	if (!has_devices())
		return fail(ENODEV);
	va_start(arguments, format);
	vsnprintf(command, sizeof(command), format, arguments);
	va_end(arguments);
	if (write(control, command, strlen(command)) < 0)
		return -1;
	size = pread(control, said, sizeof(said) - 1, 0);
	said[size > 0 ? size : 0] = '\0';
	return 0;
}

static const char *hex_of(const struct step *step, uint64_t size)
{
	static char digits[2 * MOST_BYTES + 1];
	const unsigned char *bytes = (void *)fields_buffer(step, size = size < MOST_BYTES ? size : MOST_BYTES);

	for (size_t i = 0; i < 2 * size; i++)
		digits[i] = "0123456789abcdef"[bytes[i / 2] >> (i % 2 ? 0 : 4) & 15];
	digits[2 * size] = '\0';
	return digits;
}

int64_t do_device(const struct step *step)
{
	char *slash;

	snprintf(state.device, sizeof(state.device), "%s", step->name);
	slash = strchr(state.device, '/');
	if (slash)
		*slash = ' ';
	work_is_elsewhere(IN_HARDIRQS | IN_SOFTIRQS | IN_OTHER_TASKS);
	return tell("%s status 0", state.device) ? fail(ENODEV) : 0;
}

int64_t do_interrupt(const struct step *step)
{
	int64_t result = tell("%s status %u", state.device, (uint32_t)operand(step, 1)) ?:
			 tell("%s interrupt %u", state.device, (uint32_t)operand(step, 0));
	int error = errno;

	tell("%s status 0", state.device);
	return result ? fail(error) : 0;
}

/* The events below 0x80 are for the kernel, which would eject the device. A WMI block has only one. */
int64_t do_notify(const struct step *step)
{
	if (operand(step, 0) < 0x80 || operand(step, 0) > 0xff)
		return fail(EINVAL);
	return tell(strncmp(state.device, "wmi ", 4) ? "%s notify %d" : "%s notify", state.device, (int)operand(step, 0));
}

int64_t do_report(const struct step *step)
{
	char endpoint[16] = "";

	if (operand(step, 0))
		sprintf(endpoint, "%u", (uint8_t)operand(step, 0));
	return tell("%s send %s %s", state.device, endpoint, hex_of(step, operand(step, 1)));
}

/* Gives how many of the bytes the driver has read. */
int64_t do_answered(const struct step *step)
{
	struct stat file;

	if (!state.previous)
		return fail(EINVAL);
	/* An attribute asks its driver only for a read from the start. */
	if (state.previous->verb->call == do_read && !fstat(state.fd, &file) && S_ISREG(file.st_mode))
		lseek(state.fd, 0, SEEK_SET);
	if (tell("answer %s", hex_of(step, operand(step, 0))))
		return -1;
	state.previous->verb->call(state.previous);
	if (state.elsewhere)
		settle();
	shown[0] = '\0';
	return tell("answer none") ?: atoi(said) ?: fail(ENODATA);
}

int64_t do_doze(const struct step *step)
{
	int64_t result = tell("%s suspend", state.device);
	int error = errno;

	return tell("%s resume", state.device) ?: result ? fail(error) : 0;
}

static int64_t await_unplug(void)
{
	int status;

	for (int waited = 0; state.unplugging && waited < UNPLUG_MS; waited += PAUSE_MS) {
		if (waitpid(state.unplugging, &status, WNOHANG)) {
			state.unplugging = 0;
			return status ? fail(EINVAL) : 0;
		}
		usleep(PAUSE_MS * 1000);
		self->calls++;
	}
	return state.unplugging ? fail(EINPROGRESS) : 0;
}

/* In a process that holds none of our files, as a remove() may wait until they are closed. */
int64_t do_unplug(const struct step *step)
{
	char delay[24];
	pid_t child;

	if (*state.unplugged)
		return fail(EBUSY);
	sprintf(delay, "%u", 1000 * (uint16_t)operand(step, 0));
	child = fork();
	if (!child) {
		for (int fd = 1; fd < 1024; fd++)
			close(fd);
		execl("/bin/sh", "sh", "-c", "usleep $0; echo \"$1 unplug\" >" CONTROL, delay, state.device, NULL);
		_exit(1);
	}
	/* The child shares `state`, and must not put its own result there. */
	state.unplugging = child;
	strcpy(state.unplugged, state.device);
	return operand(step, 0) ? 0 : await_unplug();
}

/* A remove() that never ends is found by the unload, which then waits for it. */
void devices_undo(void)
{
	await_unplug();
	if (*state.unplugged && !state.unplugging)
		tell("%s plug", state.unplugged);
	state.unplugging = *state.unplugged = *state.device = 0;
	state.previous = NULL;
}
