// SPDX-License-Identifier: MIT
/* The steps that make a device of the device mapper with one target, and that speak to that target. */
#include <errno.h>
#include <fcntl.h>
#include <linux/dm-ioctl.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "syscall.h"

#define TEXT_BYTES 8192
#define REMOVAL_TRIES 50

#define state (self->state)

static struct {
	struct dm_ioctl header;
	union {
		struct dm_target_msg message;
		struct {
			struct dm_target_spec spec;
			char text[TEXT_BYTES];
		};
	};
} request;

static void start(int flags)
{
	memset(&request, 0, sizeof(request));
	request.header = (struct dm_ioctl){
		.version = { DM_VERSION_MAJOR }, .data_size = sizeof(request), .data_start = sizeof(request.header),
		.flags = flags, .name = "kmodrig",
	};
}

static int ask(unsigned long command)
{
	int fd = open("/dev/" DM_DIR "/" DM_CONTROL_NODE, O_RDWR);
	int result = fd < 0 ? -1 : ioctl(fd, command, &request), error = errno;

	close(fd);
	errno = error;
	return result;
}

static int ask_plainly(unsigned long command, int flags)
{
	start(flags);
	return ask(command);
}

/* The last close of the device may still be on its way. */
void maps_undo(void)
{
	for (int tries = 0; state.mapped && tries < REMOVAL_TRIES; tries++) {
		state.mapped = ask_plainly(DM_DEV_REMOVE, 0) && errno == EBUSY;
		if (state.mapped)
			usleep(1000);
	}
	state.mapped = false;
}

/* The next steps go to the device that it makes. */
int64_t do_map(const struct step *step)
{
	char path[32];

	if (state.mapped)
		files_close_from(0);
	maps_undo();
	if (ask_plainly(DM_DEV_CREATE, 0))
		return files_add(-1);
	state.mapped = true;
	snprintf(path, sizeof(path), "/dev/dm-%u", minor(request.header.dev));
	start(0);
	request.header.target_count = 1;
	request.spec.length = operand(step, 0);
	snprintf(request.spec.target_type, sizeof(request.spec.target_type), "%s", step->name);
	snprintf(request.text, sizeof(request.text), "%s", step->data ?: "");
	return files_add(ask(DM_TABLE_LOAD) ?: ask_plainly(DM_DEV_SUSPEND, 0) ?: open(path, O_RDWR));
}

/* Asks for the target's table, and then gives its status. */
int64_t do_status(const struct step *step)
{
	if (ask_plainly(DM_TABLE_STATUS, DM_STATUS_TABLE_FLAG) || ask_plainly(DM_TABLE_STATUS, 0))
		return -1;
	show_bytes(request.text, strnlen(request.text, sizeof(request.text)));
	return 0;
}

int64_t do_tell(const struct step *step)
{
	start(0);
	snprintf((char *)&request.message + sizeof(request.message), TEXT_BYTES, "%s", step->data ?: "");
	return ask(DM_TARGET_MSG);
}

/* Suspends the device and resumes it. */
int64_t do_pause(const struct step *step)
{
	return ask_plainly(DM_DEV_SUSPEND, DM_SUSPEND_FLAG) ?: ask_plainly(DM_DEV_SUSPEND, 0);
}
