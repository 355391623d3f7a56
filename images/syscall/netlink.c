// SPDX-License-Identifier: MIT
/* The steps that speak netlink: to a generic family, on a raw protocol, and about a link of some kind. */
#include <ctype.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include <linux/genetlink.h>
#include <linux/rtnetlink.h>

#include "syscall.h"

#define LINK_NAME "kmodrig0"
#define LOWER_NAME "dummy0"
#define MOST_REPLIES 1000
#define MOST_TEXT_BYTES 8192
#define MOST_TEXT_SHOWN 40

#define state (self->state)
#define for_each_attribute(each, start, size) \
	for (struct nlattr *each = (void *)(start); (char *)(each + 1) <= (start) + (size) && each->nla_len >= NLA_HDRLEN && \
	     (char *)each + each->nla_len <= (start) + (size); each = (void *)each + NLA_ALIGN(each->nla_len))

static struct {
	struct nlmsghdr header;
	char payload[(MOST_FIELDS + 2) * (MOST_TEXT_BYTES + 8)];
} request;

/* The payload of the first reply. */
static char reply[32768] __attribute__((aligned(8)));
static size_t reply_size;

static void start(int type, int flags)
{
	request.header = (struct nlmsghdr){ NLMSG_HDRLEN, type, NLM_F_REQUEST | flags, request.header.nlmsg_seq + 1 };
}

/* What `data` leaves of the room is zeroes. */
static void *add(size_t room, const void *data, size_t size)
{
	char *added = (char *)&request + request.header.nlmsg_len;

	room = room < MOST_TEXT_BYTES ? room : MOST_TEXT_BYTES;
	request.header.nlmsg_len += NLA_ALIGN(room);
	memset(added, 0, NLA_ALIGN(room));
	poison_note_input(data, size < room ? size : room);
	return memcpy(added, data, size < room ? size : room);
}

static struct nlattr *add_attribute(int type, size_t room, const void *data, size_t size)
{
	struct nlattr header = { NLA_HDRLEN + (room < MOST_TEXT_BYTES ? room : MOST_TEXT_BYTES), type };
	struct nlattr *added = add(sizeof(header), &header, sizeof(header));

	add(room, data, size);
	return added;
}

static void add_text(int type, const char *text, size_t size)
{
	add_attribute(type, size + 1, text, size);
}

static struct nlattr *open_nest(int type)
{
	return add_attribute(type | NLA_F_NESTED, 0, "", 0);
}

static void close_nest(struct nlattr *nest)
{
	nest->nla_len = (char *)&request + request.header.nlmsg_len - (char *)nest;
}

/* Those that follow a nest are its own, up to the next nest of the same type. */
static void add_fields(const struct step *step, const struct field *first, uint64_t within)
{
	for (const struct field *field = first; field < step->fields + step->field_count; field++) {
		uint64_t value = value_of(field->value);
		struct nlattr *nest;

		if (field->pointer && path_of(field) == within)
			return;
		if (field->within != within)
			continue;
		if (field->pointer) {
			nest = open_nest(field->offset);
			add_fields(step, field + 1, path_of(field));
			close_nest(nest);
		} else if (field->text) {
			add_text(field->offset, field->text, value);
		} else {
			add_attribute(field->offset, field->value.sized ? field->value.width : 4, &value, sizeof(value));
		}
	}
}

/* The kernel answers before the request returns. Gives the number of replies. */
static int64_t exchange(int fd, const struct step *step)
{
	static char received[sizeof(reply)] __attribute__((aligned(8)));
	struct sockaddr_nl own = {};
	int replies = 0, error = 0;
	ssize_t size;

	reply_size = 0;
	getsockname(fd, (struct sockaddr *)&own, &(socklen_t){ sizeof(own) });
	request.header.nlmsg_pid = own.nl_pid;
	if (send(fd, &request, request.header.nlmsg_len, 0) < 0)
		return -1;
	while (replies < MOST_REPLIES && (size = recv(fd, received, sizeof(received), MSG_DONTWAIT)) > 0) {
		for (struct nlmsghdr *each = (void *)received; NLMSG_OK(each, size); each = NLMSG_NEXT(each, size)) {
			size_t length = each->nlmsg_len - NLMSG_HDRLEN;
			bool ends = each->nlmsg_type == NLMSG_ERROR || (each->nlmsg_type == NLMSG_DONE && each->nlmsg_flags & NLM_F_MULTI);

			if (ends && length >= sizeof(int) && *(int *)NLMSG_DATA(each) < 0)
				error = -*(int *)NLMSG_DATA(each);
			if (ends)
				continue;
			if (step)
				check_initialised(step, NLMSG_DATA(each), length);
			if (!replies++)
				memcpy(reply, NLMSG_DATA(each), reply_size = length);
		}
	}
	return error ? fail(error) : replies;
}

static bool is_text(const char *data, size_t size)
{
	for (size_t i = 0; i + 1 < size; i++)
		if (!isprint((unsigned char)data[i]) || data[i] == '"')
			return false;
	return size > 2 && !data[size - 1];
}

/* Keeps the first reply's attributes for later steps, and shows them as a step would give them. */
static void take_attributes(const struct step *step, size_t skipped)
{
	static uint32_t starts[KEPT_BYTES / 4];
	char *to = shown;

	memset(starts, 0, sizeof(starts));
	for_each_attribute(each, reply + skipped, (ssize_t)(reply_size - skipped)) {
		int type = each->nla_type & NLA_TYPE_MASK, size = each->nla_len - NLA_HDRLEN;
		const char *data = (char *)(each + 1);
		uint64_t value = 0;

		memcpy(&value, data, size < 8 ? size : 8);
		if (type < KEPT_BYTES / 4)
			starts[type] = value;
		if (quiet || to + 2 * MOST_TEXT_SHOWN > shown + sizeof(shown))
			continue;
		if (each->nla_type & NLA_F_NESTED)
			to += sprintf(to, " %d=nested", type);
		else if (is_text(data, size))
			to += sprintf(to, " %d=\"%.*s\"", type, MOST_TEXT_SHOWN, data);
		else
			to += sprintf(to, size == 4 ? " %d=%llu" : " %d=%llu:%d", type, (unsigned long long)value, size);
	}
	areas[0] = (struct area){ 0, (char *)starts };
	area_count = 1;
	keep_buffer(step, (char *)starts, sizeof(starts));
}

static int open_protocol(int protocol)
{
	int fd = socket(AF_NETLINK, SOCK_RAW, protocol);

	if (fd >= 0)
		bind(fd, (struct sockaddr *)&(struct sockaddr_nl){ AF_NETLINK }, sizeof(struct sockaddr_nl));
	return fd;
}

/* A number is a raw protocol, and anything else the name of a generic family. */
int64_t do_netlink(const struct step *step)
{
	char *end;
	int protocol = strtol(step->name, &end, 10);

	state.family = 0;
	if (files_add(open_protocol(*end ? NETLINK_GENERIC : protocol)) || !*end)
		return state.fd < 0 ? -1 : 0;
	start(GENL_ID_CTRL, 0);
	add(GENL_HDRLEN, &(struct genlmsghdr){ CTRL_CMD_GETFAMILY, 1 }, GENL_HDRLEN);
	add_text(CTRL_ATTR_FAMILY_NAME, step->name, strlen(step->name));
	if (exchange(state.fd, NULL) < 0) {
		int error = errno;

		do_close(step);
		return files_add(fail(error));
	}
	for_each_attribute(each, reply + GENL_HDRLEN, (ssize_t)(reply_size - GENL_HDRLEN)) {
		if (each->nla_type == CTRL_ATTR_FAMILY_ID)
			state.family = *(uint16_t *)(each + 1);
		else if (each->nla_type == CTRL_ATTR_HDRSIZE)
			state.family_header = *(uint32_t *)(each + 1);
		else if (each->nla_type == CTRL_ATTR_VERSION)
			state.family_version = *(uint32_t *)(each + 1);
	}
	return 0;
}

/* The text is a generic family's own header, or the start of a raw payload. */
int64_t do_message(const struct step *step)
{
	size_t size = step->data ? step->amount.value : 0;
	int flags = step->flags & DUMP ? NLM_F_DUMP : NLM_F_ACK;
	int64_t replies;

	area_count = 0;
	if ((uint64_t)operand(step, 0) > (state.family ? UINT8_MAX : UINT16_MAX))
		return fail(ERANGE);
	start(state.family ?: operand(step, 0), flags);
	if (state.family)
		add(GENL_HDRLEN, &(struct genlmsghdr){ operand(step, 0), state.family_version }, GENL_HDRLEN);
	add(state.family ? state.family_header : size, step->data ?: "", size);
	add_fields(step, step->fields, 0);
	replies = exchange(state.fd, step);
	if (replies >= 0 && state.family)
		take_attributes(step, GENL_HDRLEN + NLA_ALIGN(state.family_header));
	else if (replies > 0)
		show_bytes(reply, reply_size);
	return replies;
}

/* `kind` is the step whose name and attributes are those of the link's kind, if any are to be sent. */
static int64_t ask_about_link(int type, int flags, const char *name, const struct step *kind, const struct step *checked)
{
	static int route = -1;
	struct nlattr *info, *data;
	int lower;

	if (route < 0)
		route = set_aside(open_protocol(NETLINK_ROUTE));
	start(type, NLM_F_ACK | flags);
	add(sizeof(struct ifinfomsg), "", 0);
	add_text(IFLA_IFNAME, name, strlen(name));
	if (!kind)
		return exchange(route, checked);
	if (kind->flags & STACKED && ((lower = interface_index(LOWER_NAME)) > 0 || (lower = interface_index("lo")) > 0))
		add_attribute(IFLA_LINK, sizeof(lower), &lower, sizeof(lower));
	info = open_nest(IFLA_LINKINFO);
	add_text(IFLA_INFO_KIND, kind->name, strlen(kind->name));
	if (kind->field_count) {
		data = open_nest(IFLA_INFO_DATA);
		add_fields(kind, kind->fields, 0);
		close_nest(data);
	}
	close_nest(info);
	area_count = 0;
	return exchange(route, checked);
}

void links_undo(void)
{
	if (state.linked)
		ask_about_link(RTM_DELLINK, 0, LINK_NAME, NULL, NULL);
	state.linked = false;
}

int64_t do_newlink(const struct step *step)
{
	links_undo();
	strcpy(state.interface, LINK_NAME);
	state.linked = ask_about_link(RTM_NEWLINK, NLM_F_CREATE | NLM_F_EXCL, LINK_NAME, step, NULL) >= 0;
	state.interface_refused = !state.linked;
	return state.linked ? 0 : -1;
}

int64_t do_setlink(const struct step *step)
{
	return ask_about_link(RTM_NEWLINK, 0, state.interface, step, NULL);
}

int64_t do_getlink(const struct step *step)
{
	return ask_about_link(RTM_GETLINK, 0, state.interface, NULL, step);
}
