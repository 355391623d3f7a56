// SPDX-License-Identifier: MIT
/* Takes every device through a suspend and a resume, for the command `suspend` and the step of that name. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "agent.h"

#define POWER "/sys/power/"
#define COUNT_OF(array) (sizeof(array) / sizeof(*(array)))
/* At level 0 they reach even a quiet console. harness/log/suspend.ts knows their text. */
#define BEGINS "<120>kmodrig: suspend begins\n"
#define ENDS "<120>kmodrig: suspend ends\n"

/* The first is the last point before the machine would sleep, where nothing would wake it. */
static const struct {
	const char *file, *value;
} settings[] = {
	{ POWER "pm_test", "platform" },
	{ "/sys/module/suspend/parameters/pm_test_delay", "0" },
	/* One device at a time, so that their messages have an order. */
	{ POWER "pm_async", "0" },
	{ POWER "pm_freeze_timeout", "5000" },
};

/* The kernel counts the failures of each. Those of the way back come last, as they do not fail the write. */
static const char *const phases[] = {
	"freeze", "prepare", "suspend", "suspend_late", "suspend_noirq", "resume_noirq", "resume_early", "resume",
};

static int write_text(const char *file, const char *text)
{
	int fd = open(file, O_WRONLY | O_CLOEXEC);
	int error = fd < 0 || write(fd, text, strlen(text)) < 0 ? errno : 0;

	close(fd);
	return error;
}

/* Of a file that lists choices, it gives the one in brackets. */
static void read_value(const char *file, char *value, size_t size)
{
	char text[128] = "", *start;

	read_file(AT_FDCWD, file, text, sizeof(text));
	start = strchr(text, '[') ? strchr(text, '[') + 1 : text;
	snprintf(value, size, "%.*s", (int)strcspn(start, "]\n"), start);
}

static long failures_of(const char *phase)
{
	char file[64], count[24];

	snprintf(file, sizeof(file), POWER "suspend_stats/failed_%s", phase);
	read_value(file, count, sizeof(count));
	return atol(count);
}

static void explain(const char *phase, int error, char *why, size_t size)
{
	const char *name = strerrorname_np(error) ?: "an unknown error";
	char device[64];

	read_value(POWER "suspend_stats/last_failed_dev", device, sizeof(device));
	if (phase == phases[0])
		snprintf(why, size, "a task would not freeze; the kernel's log has its stack");
	else if (!phase || !*device)
		snprintf(why, size, "a PM notifier or a wakeup event stopped it with %s", name);
	else if (error)
		snprintf(why, size, "the device %s refused with %s in its %s callback", device, name, phase);
	else
		snprintf(why, size, "the device %s failed in its %s callback", device, phase);
}

/* Gives 0, or an errno and its reason. */
int sleep_and_wake(char *why, size_t size)
{
	char earlier[COUNT_OF(settings)][24];
	long failures[COUNT_OF(phases)];
	const char *failed = NULL;
	int error = 0;
	size_t i;

	if (access(settings[1].file, F_OK)) {
		snprintf(why, size, "this kernel lacks %s; use a stock kernel, or add the option with --kernel-config",
			 access(POWER "mem_sleep", F_OK) ? "CONFIG_SUSPEND and CONFIG_PM_DEBUG" : "CONFIG_PM_DEBUG");
		return ENOSYS;
	}
	for (i = 0; i < COUNT_OF(settings); i++) {
		read_value(settings[i].file, earlier[i], sizeof(earlier[i]));
		error = error ?: write_text(settings[i].file, settings[i].value);
		if (error && !failed)
			snprintf(why, size, "cannot write to %s: %s", failed = settings[i].file, strerror(error));
	}
	if (!error) {
		for (i = 0; i < COUNT_OF(phases); i++)
			failures[i] = failures_of(phases[i]);
		write_text("/dev/kmsg", BEGINS);
		error = write_text(POWER "state", "freeze");
		write_text("/dev/kmsg", ENDS);
		for (i = 0; i < COUNT_OF(phases) && !failed; i++)
			failed = failures_of(phases[i]) > failures[i] ? phases[i] : NULL;
		if (error || failed)
			explain(failed, error, why, size);
	}
	for (i = 0; i < COUNT_OF(settings); i++)
		write_text(settings[i].file, earlier[i]);
	return error ?: failed ? EIO : 0;
}

int sleep_command(char **words)
{
	char why[200];

	if (*words) {
		fputs("suspend: it takes no arguments; for one device, use `device KIND WHERE suspend`\n", stderr);
		return 2;
	}
	if (!sleep_and_wake(why, sizeof(why)))
		return 0;
	fprintf(stderr, "suspend: %s\n", why);
	return 1;
}
