// SPDX-License-Identifier: MIT
/*
 * Tells the host where each module's code and variables were put. Once a module
 * is unloaded the kernel prints bare addresses, and only this can name them.
 * Its KUnit sections show that it has suites to run.
 */
#include <dirent.h>
#include <linux/netlink.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "agent.h"

#define MODULE_ADDED "add@/module/"

int modules_watch(void)
{
	struct sockaddr_nl address = { .nl_family = AF_NETLINK, .nl_groups = 1 };
	int uevents = socket(AF_NETLINK, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, NETLINK_KOBJECT_UEVENT);

	must(uevents, "the uevent socket");
	must(bind(uevents, (struct sockaddr *)&address, sizeof(address)), "the uevent socket");
	return uevents;
}

static bool is_wanted(const char *section)
{
	return strstr(section, ".text") || !strcmp(section, ".data") || !strcmp(section, ".bss") ||
	       strstr(section, ".kunit_");
}

static void send_sections(const char *module, int host)
{
	char text[16384], address[32];
	struct dirent *entry;
	size_t used;
	DIR *sections;

	snprintf(text, sizeof(text), "/sys/module/%s/sections", module);
	sections = opendir(text);
	if (!sections)
		return;
	used = snprintf(text, sizeof(text), "%s\n", module);
	while ((entry = readdir(sections)) && used + sizeof(entry->d_name) + sizeof(address) < sizeof(text))
		if (is_wanted(entry->d_name) &&
		    read_file(dirfd(sections), entry->d_name, address, sizeof(address)) > 0)
			used += sprintf(text + used, "%s %s", entry->d_name, address);
	closedir(sections);
	send_frame(host, FRAME_LOADED, 0, text, used);
}

void modules_forward(int uevents, int host)
{
	char event[4096] = "";

	while (recv(uevents, event, sizeof(event) - 1, 0) > 0)
		if (!strncmp(event, MODULE_ADDED, strlen(MODULE_ADDED)))
			send_sections(event + strlen(MODULE_ADDED), host);
}
