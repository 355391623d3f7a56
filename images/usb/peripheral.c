// SPDX-License-Identifier: MIT OR GPL-2.0
/* What a device does alike on USB and on Bluetooth, apart from its transfers. */
#include "peripheral.h"

#define MOST_PACKETS 64

static void start_peripheral(struct peripheral *peripheral)
{
	spin_lock_init(&peripheral->lock);
	INIT_LIST_HEAD(&peripheral->replies);
	INIT_LIST_HEAD(&peripheral->packets);
}

/* The caller holds the lock. */
static void drop_packets(struct peripheral *peripheral)
{
	struct packet *packet, *next;

	list_for_each_entry_safe(packet, next, &peripheral->packets, list)
		kfree(packet);
	INIT_LIST_HEAD(&peripheral->packets);
}

/* So each probe meets the same device. */
static void forget_driver(struct peripheral *peripheral)
{
	struct reply *reply;

	spin_lock_irq(&peripheral->lock);
	drop_packets(peripheral);
	list_for_each_entry(reply, &peripheral->replies, list)
		reply->at = 0;
	peripheral->owed = 0;
	peripheral->unasked = peripheral->load = 0;
	peripheral->output.size = peripheral->feature.size = 0;
	peripheral->paced = false;
	spin_unlock_irq(&peripheral->lock);
}

/* For a bus's notifier, with a device that is the peripheral's or lies below it. */
static void follow_driver(struct peripheral *peripheral, unsigned long event, struct device *device)
{
	if (event == BUS_NOTIFY_BIND_DRIVER && !peripheral->probed)
		WRITE_ONCE(peripheral->probed, device);
	if ((event == BUS_NOTIFY_BOUND_DRIVER || event == BUS_NOTIFY_DRIVER_NOT_BOUND) && peripheral->probed == device)
		WRITE_ONCE(peripheral->probed, NULL);
	if ((event == BUS_NOTIFY_UNBOUND_DRIVER || event == BUS_NOTIFY_DRIVER_NOT_BOUND) && !peripheral->probed)
		forget_driver(peripheral);
}

/* Takes "..." off the end of a command. */
static bool takes_padding(struct command *command)
{
	char **last = command->words, *dots;

	while (*last && last[1])
		last++;
	dots = *last ? strstr(*last, "...") : NULL;
	if (!dots || dots[3])
		return false;
	*dots = '\0';
	if (dots == *last)
		*last = NULL;
	return true;
}

/* Keeps the rest of the command's words for the next IN transfer on an endpoint. */
static int hold_packet(struct peripheral *peripheral, struct command *command, u8 endpoint)
{
	bool padded = takes_padding(command);
	int size = board_bytes(command), count = 0;
	struct packet *packet, *each;

	if (size < 0)
		return size;
	packet = kmalloc(sizeof(*packet) + size, GFP_KERNEL);
	if (!packet)
		return -ENOMEM;
	packet->endpoint = endpoint;
	packet->padded = padded;
	packet->size = size;
	memcpy(packet->bytes, command->bytes, size);

	spin_lock_irq(&peripheral->lock);
	/* What one program of a search has left must not hold up those of the next. */
	if (peripheral->unit.eager)
		drop_packets(peripheral);
	list_for_each_entry(each, &peripheral->packets, list)
		count++;
	if (count < MOST_PACKETS)
		list_add_tail(&packet->list, &peripheral->packets);
	peripheral->load = 0;
	spin_unlock_irq(&peripheral->lock);
	if (count < MOST_PACKETS)
		return 0;
	kfree(packet);
	return refuse(command, "it already holds %d packets that no driver has asked for\n", MOST_PACKETS);
}

static int peripheral_command(struct peripheral *peripheral, struct command *command)
{
	if (board_takes(command, "set"))
		return set_reply(peripheral, command);
	if (board_takes(command, "reads"))
		return list_questions(peripheral, command);
	if (board_takes(command, "get") || board_takes(command, "queue") || board_takes(command, "dma"))
		return refuse(command, "it has no registers; expected %s\n", peripheral->unit.kind->commands);
	return NOT_MINE;
}
