// SPDX-License-Identifier: MIT
/* as-user COMMAND [ARGUMENT]...: runs it as the account "user" of /etc/passwd, with no capability. */
#include <errno.h>
#include <grp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "agent.h"

#define USER_ID 1000

int run_as_user(char **command)
{
	struct stat file;

	if (!*command) {
		fputs("usage: as-user COMMAND [ARGUMENT]...\n", stderr);
		return 2;
	}
	/* Opening /dev/stdout opens the pipe anew. */
	for (int fd = 0; fd <= STDERR_FILENO; fd++)
		if (!fstat(fd, &file) && S_ISFIFO(file.st_mode))
			fchmod(fd, 0666);
	if (getuid() != USER_ID && (setgroups(0, NULL) || setgid(USER_ID) || setuid(USER_ID))) {
		perror("as-user");
		return 126;
	}
	setenv("HOME", "/home/user", 1);
	setenv("USER", "user", 1);
	setenv("LOGNAME", "user", 1);
	execvp(*command, command);
	fprintf(stderr, "as-user: %s: %s\n", *command, errno == ENOENT ? "not found" : strerror(errno));
	return errno == ENOENT ? 127 : 126;
}
