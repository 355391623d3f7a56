// SPDX-License-Identifier: MIT OR GPL-2.0
/* Suspends and resumes one device at run time, as writing to its power/control does. */
#include <linux/pm_runtime.h>

#include "board.h"

#ifdef CONFIG_PM
static int suspend_device(struct device *device, struct command *command)
{
	int error;

	pm_runtime_allow(device);
	pm_runtime_barrier(device);
	error = pm_runtime_suspend(device);
	if (error >= 0)
		return 0;
	if (error == -EACCES)
		return refuse(command, "its driver has not enabled runtime PM\n");
	if (atomic_read(&device->power.usage_count) > 0)
		return refuse(command, "it is in use: its usage count is %d\n", atomic_read(&device->power.usage_count));
	return refuse(command, "its runtime suspend failed with %pe\n", ERR_PTR(error));
}

static int resume_device(struct device *device, struct command *command)
{
	pm_runtime_forbid(device);
	if (device->power.runtime_error)
		return refuse(command, "its runtime resume failed with %pe\n", ERR_PTR(device->power.runtime_error));
	return 0;
}
#else
#define suspend_device(device, command) refuse(command, "this kernel lacks CONFIG_PM\n")
#define resume_device suspend_device
#endif

int power_command(struct unit *unit, struct command *command)
{
	bool suspending = board_takes(command, "suspend");

	if (!suspending && !board_takes(command, "resume"))
		return NOT_MINE;
	if (board_end(command))
		return -EINVAL;
	if (!unit->device)
		return refuse(command, unit->unplugged ? "it is unplugged\n" : "the kernel has no device for it\n");
	return suspending ? suspend_device(unit->device, command) : resume_device(unit->device, command);
}
