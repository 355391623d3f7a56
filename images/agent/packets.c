// SPDX-License-Identifier: MIT
/*
 * A suspend resets the virtio port and discards what the guest had not read,
 * which would end the SSH connection. So the host (harness/vm/wire.ts) sends
 * its bytes in packets that say where in the stream they belong, and sends
 * them again after a resume. This picks out each next one that came whole.
 */
#include <string.h>
#include <unistd.h>

#include "agent.h"

#define HEAD_MARK 0x6b6d7268
#define TAIL_MARK 0x6b6d7274

/* A packet starts with one of these and ends with another. */
struct tag {
	uint32_t mark;
	uint32_t offset;
};

struct head {
	struct tag tag;
	uint16_t length;
	uint16_t inverse_length;
};

/* Twice the longest that a head can claim. */
static char unread[2 << 16];
static size_t start, end;
static uint32_t offset;

/* Reads from the port. That may move the bytes that packets_next() last gave. */
void packets_read(int port)
{
	ssize_t got;

	if (start == end || end > sizeof(unread) - 4096) {
		memmove(unread, unread + start, end - start);
		end -= start;
		start = 0;
	}
	got = read(port, unread + end, sizeof(unread) - end);
	if (got > 0)
		end += got;
}

/* The next bytes of the stream. There are none until their packet has come. */
struct bytes packets_next(void)
{
	const struct tag first = { HEAD_MARK, offset }, last = { TAIL_MARK, offset };
	struct head head;

	for (; end - start >= sizeof(head); start++) {
		char *data = unread + start + sizeof(head);
		size_t size;

		memcpy(&head, unread + start, sizeof(head));
		if (memcmp(&head.tag, &first, sizeof(first)) || (head.length ^ head.inverse_length) != 0xffff)
			continue;
		size = sizeof(head) + head.length + sizeof(last);
		if (end - start < size)
			break;
		if (memcmp(data + head.length, &last, sizeof(last)))
			continue;
		start += size;
		offset += head.length;
		return (struct bytes){ data, head.length };
	}
	return (struct bytes){ NULL, 0 };
}
