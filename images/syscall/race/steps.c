// SPDX-License-Identifier: MIT
/* The steps that races need most. Each works outside of one too. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "race.h"

int64_t do_fire(const struct step *step)
{
	if (hooks_command(RACE_FIRE, 0))
		return fail(ENOSYS);
	settle();
	return hooks_command(RACE_DRAIN, 0);
}

int64_t do_reload(const struct step *step)
{
	const char *file = strrchr(step->name, '/') ? strrchr(step->name, '/') + 1 : step->name;
	char name[64];
	int fd, error;

	snprintf(name, sizeof(name), "%.*s", (int)strcspn(file, "."), file);
	for (char *dash; (dash = strchr(name, '-'));)
		*dash = '_';
	fd = open(step->name, O_RDONLY);
	if (fd < 0)
		return -1;
	syscall(SYS_delete_module, name, O_NONBLOCK);
	error = syscall(SYS_finit_module, fd, step->data ?: "", 0) ? errno : 0;
	close(fd);
	return error ? fail(error == EEXIST ? EBUSY : error) : 0;
}

/* Within a race, its output is dropped unless it is to be checked. */
void exec_shell(const char *command, bool silent)
{
	int nowhere = open("/dev/null", O_WRONLY | O_CLOEXEC);

	for (int fd = STDOUT_FILENO; fd <= STDERR_FILENO && silent; fd++)
		dup2(nowhere, fd);
	execl("/bin/sh", "sh", "-c", command, NULL);
	_exit(127);
}

/* Gives the command's exit status. */
int64_t do_sh(const struct step *step)
{
	pid_t child = fork();
	int status = 0;

	if (!child)
		exec_shell(step->data ?: "", quiet && !step->flags);
	while (child > 0 && waitpid(child, &status, 0) < 0 && errno == EINTR)
		self->calls++;
	status = WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
	if (child < 0 || !status || !step->flags)
		return child < 0 ? -1 : status;
	printf("race: `%s` exited with status %d\n", step->data, status);
	print_story();
	note_trouble("`%s` exited with status %d in one order of a race", step->data, status);
	exit(FOUND);
}
