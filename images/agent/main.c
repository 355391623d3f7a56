// SPDX-License-Identifier: MIT
/*
 * The guest's agent. It is process 1, and also root's login shell, which
 * saves starting a real shell for each of the harness's own SSH channels.
 */
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "agent.h"

/* kmod's tools report an errno only as text. */
static int print_errno(const char *text)
{
	for (int number = 1; number < 4096; number++) {
		if (!strcmp(strerror(number), text)) {
			printf("%d %s\n", number, strerrorname_np(number) ?: "");
			return 0;
		}
	}
	return 1;
}

int main(int argc, char **argv)
{
	const char *name = basename(argv[0]);

	if (!strcmp(name, "as-user"))
		return run_as_user(argv + 1);
	if (!strcmp(name, "suspend"))
		return sleep_command(argv + 1);
	if (!strcmp(name, "i2c") || !strcmp(name, "spi") || !strcmp(name, "gpio"))
		return board_command(name, argv + 1);
	if (!strcmp(name, "device"))
		return argc > 2 ? board_command(argv[1], argv + 2) : !!fputs("usage: device KIND [WHERE] COMMAND...\n", stderr);
	if (argc >= 3 && !strcmp(argv[1], "set-up"))
		return board_set_up(argv[2], argv + 3);
	if (argc == 4 && !strcmp(argv[1], "load"))
		return must(syscall(SYS_finit_module, must(open(argv[2], O_RDONLY), argv[2]), argv[3], 0), argv[2]);
	if (argc >= 2 && !strcmp(argv[1], "peek"))
		return kcore_peek(argv + 2);
	if (argc == 3 && !strcmp(argv[1], "board"))
		return board_command(argv[2], argv + 3);
	if (argc == 2 && !strcmp(argv[1], "serve"))
		session_serve();
	if (argc == 2 && !strcmp(argv[1], "list"))
		return list_files();
	if (argc == 3 && !strcmp(argv[1], "want"))
		return door_knock(argv[2], false);
	if (argc == 3 && !strcmp(argv[1], "errno"))
		return print_errno(argv[2]);
	if (argc != 3 || strcmp(argv[1], "-c"))
		shell_exec(NULL);
	if (!strcmp(argv[2], "kmodrig-session"))
		return door_knock("session", true);
	if (!strcmp(argv[2], "kmodrig-calls"))
		return must(execl("/bin/syscall", "syscall", "-s", NULL), "/bin/syscall");
	if (!strcmp(argv[2], "kmodrig-trace"))
		return trace_serve();
	shell_exec(argv[2]);
}
