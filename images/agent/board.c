// SPDX-License-Identifier: MIT
/* The commands device, i2c, spi and gpio, which the module in images/board carries out. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "agent.h"

#define CONTROL "/proc/kmodrig"
#define LONGEST 16384

static int carry_out(int control, const char *command)
{
	static char answer[65536];
	int error = write(control, command, strlen(command)) < 0 ? errno : 0;
	ssize_t length = pread(control, answer, sizeof(answer) - 1, 0);

	answer[length > 0 ? length : 0] = '\0';
	if (!error)
		fputs(answer, stdout);
	else if (length > 0)
		fprintf(stderr, "%.60s: %s", command, answer);
	else
		fprintf(stderr, "%.60s: %s\n", command, strerror(error));
	return error != 0;
}

int board_command(const char *name, char **words)
{
	int control = open(CONTROL, O_RDWR);
	char command[LONGEST];
	size_t used = snprintf(command, sizeof(command), "%s", name);

	if (control < 0) {
		fprintf(stderr, "%s: this scenario has no @device and no @devicetree\n", name);
		return 1;
	}
	for (; *words && used < sizeof(command); words++)
		used += snprintf(command + used, sizeof(command) - used, " %s", *words);
	if (used < sizeof(command))
		return carry_out(control, command);
	fprintf(stderr, "%s: the command is longer than %d bytes\n", name, LONGEST);
	return 1;
}

/* Loads the modules, and gives the board each line of a file. */
int board_set_up(const char *commands, char **modules)
{
	FILE *file = fopen(commands, "r");
	char line[LONGEST];
	int control;

	for (; *modules; modules++)
		must(syscall(SYS_finit_module, must(open(*modules, O_RDONLY), *modules), "", 0), *modules);
	control = must(open(CONTROL, O_RDWR), CONTROL);
	while (file && fgets(line, sizeof(line), file))
		if (carry_out(control, strtok(line, "\n")))
			return 1;
	return !file;
}
