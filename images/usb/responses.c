// SPDX-License-Identifier: MIT OR GPL-2.0
/* What a device does with one transfer, and the line that this leaves in its history. The caller holds its lock. */
#include "peripheral.h"

/* A driver may read until the device has no more. */
#define MOST_UNASKED 32
#define MOST_SHOWN 256
#define OWN_STRINGS 3
#define MADE_UP_STRING 18

/* What `send` has left for the next IN transfer. */
struct packet {
	struct list_head list;
	u8 endpoint;
	/* Zeros fill the rest of the transfer. */
	bool padded;
	u32 size;
	u8 bytes[];
};

static bool is_in(const struct transfer *transfer)
{
	return transfer->endpoint & USB_DIR_IN;
}

static bool is_request(const struct transfer *transfer, u8 type, u8 request)
{
	return transfer->setup && (transfer->setup->bRequestType & USB_TYPE_MASK) == type && transfer->setup->bRequest == request;
}

static bool is_standard(const struct transfer *transfer)
{
	return transfer->setup && (transfer->setup->bRequestType & USB_TYPE_MASK) == USB_TYPE_STANDARD;
}

/* Gives the type of the report that it carries, or 0. */
static u8 report_type(const struct peripheral *peripheral, const struct transfer *transfer)
{
	u8 type;

	if (!peripheral->is_hid)
		return 0;
	if (!transfer->setup)
		return is_in(transfer) ? INPUT_REPORT : OUTPUT_REPORT;
	type = le16_to_cpu(transfer->setup->wValue) >> 8;
	return is_request(transfer, USB_TYPE_CLASS, is_in(transfer) ? GET_REPORT : SET_REPORT) && type <= FEATURE_REPORT ? type : 0;
}

static struct question question_of(const struct peripheral *peripheral, const struct transfer *transfer)
{
	const struct usb_ctrlrequest *setup = transfer->setup;
	u16 value = setup ? le16_to_cpu(setup->wValue) : 0;
	u8 report = report_type(peripheral, transfer);

	if (!setup)
		return (struct question){ ENDPOINT, !report, { transfer->endpoint } };
	if (report == FEATURE_REPORT || report == INPUT_REPORT)
		return (struct question){ report == FEATURE_REPORT ? FEATURE : INPUT, 1, { value & 0xff } };
	if (is_request(transfer, USB_TYPE_STANDARD, USB_REQ_GET_DESCRIPTOR))
		return (struct question){ DESCRIPTOR, 2, { value >> 8, value & 0xff } };
	return (struct question){ CONTROL, 3, { setup->bRequest, value, le16_to_cpu(setup->wIndex) } };
}

/* The kernel makes these of its own accord, so they are in no history and never fail. */
static bool is_routine(const struct peripheral *peripheral, const struct transfer *transfer, const struct question *question)
{
	if (!is_standard(transfer))
		return peripheral->is_hid && is_request(transfer, USB_TYPE_CLASS, SET_IDLE);
	if (question->kind == DESCRIPTOR)
		return question->numbers[0] != USB_DT_STRING || question->numbers[1] <= OWN_STRINGS;
	return transfer->setup->bRequest != USB_REQ_SET_INTERFACE &&
	       (transfer->setup->bRequestType & USB_RECIP_MASK) != USB_RECIP_ENDPOINT;
}

static int give_zeros(const struct transfer *transfer)
{
	memset(transfer->bytes, 0, transfer->size);
	return transfer->size;
}

static int give_report(const struct report *report, const struct transfer *transfer)
{
	give_zeros(transfer);
	memcpy(transfer->bytes, report->bytes, min(report->size, transfer->size));
	return transfer->size;
}

static int give_string(const struct transfer *transfer)
{
	int size = min_t(u32, transfer->size, MADE_UP_STRING), i;

	for (i = 0; i < size; i++)
		transfer->bytes[i] = i == 0 ? size : i == 1 ? USB_DT_STRING : i % 2 ? 0 : '1';
	return size;
}

static int answer_routine(struct peripheral *peripheral, const struct transfer *transfer, const struct question *question)
{
	int result;

	if (question->kind != DESCRIPTOR)
		return is_in(transfer) ? give_zeros(transfer) : transfer->size;
	result = give_reply(peripheral, question, transfer->bytes, transfer->size);
	return result == -ENODATA ? -EPIPE : result;
}

static int ask_model(struct unit *unit, const struct transfer *transfer)
{
	int result = -ENOSYS;

	if (unit->model && unit->model->transfer)
		result = unit->model->transfer(&unit->handle, transfer->setup ? 0 : transfer->endpoint,
					       (const u8 *)transfer->setup, transfer->bytes, transfer->size);
	return result == -ENOSYS ? -ENODATA : min_t(int, result, transfer->size);
}

static int take_write(struct peripheral *peripheral, const struct transfer *transfer, const struct question *question)
{
	u8 type = report_type(peripheral, transfer);
	struct report *report = type == FEATURE_REPORT ? &peripheral->feature : &peripheral->output;
	int result = ask_model(&peripheral->unit, transfer);
	const struct reply *reply = type || is_standard(transfer) ? NULL : find_reply(peripheral, question);

	/* A read may have the same numbers, and the other turns are for that. */
	if (result == -ENODATA && reply && reply->turns[reply->at].stalls)
		result = give_reply(peripheral, question, NULL, 0);
	if (result == -ENODATA)
		result = transfer->size;
	if (result < 0 || is_standard(transfer))
		return result;
	if (type) {
		report->size = min_t(u32, transfer->size, MOST_BYTES);
		memcpy(report->bytes, transfer->bytes, report->size);
	}
	if (type != FEATURE_REPORT && !(peripheral->paced && peripheral->unit.eager))
		peripheral->owed = U16_MAX;
	peripheral->unasked = 0;
	return result;
}

/* A numbered report starts with its id, which the setting leaves out. One that has been set reads back. */
static int answer_for_report(struct peripheral *peripheral, const struct transfer *transfer, const struct question *question)
{
	u8 id = question->numbers[0], start = id && transfer->size;
	int result = give_reply(peripheral, question, transfer->bytes + start, transfer->size - start);

	if (result == -ENODATA && question->kind == FEATURE && (!id || *peripheral->feature.bytes == id))
		result = give_report(&peripheral->feature, transfer) - start;
	if (result == -ENODATA)
		result = give_zeros(transfer) - start;
	if (result < 0)
		return result;
	if (start)
		*transfer->bytes = id;
	return result + start;
}

static int answer_control(struct peripheral *peripheral, const struct transfer *transfer, const struct question *question)
{
	int result = unit_take_answer(&peripheral->unit, transfer->bytes, transfer->size);
	bool is_report = question->kind == FEATURE || question->kind == INPUT;

	if (!is_standard(transfer) || question->kind == DESCRIPTOR)
		note_question(peripheral, question, transfer->size - (is_report && question->numbers[0] && transfer->size));
	if (result == -ENODATA)
		result = ask_model(&peripheral->unit, transfer);
	if (result != -ENODATA)
		return result;
	if (is_report)
		return answer_for_report(peripheral, transfer, question);
	if (!is_standard(transfer) || question->kind == DESCRIPTOR)
		result = give_reply(peripheral, question, transfer->bytes, transfer->size);
	if (result != -ENODATA)
		return result;
	return question->kind != DESCRIPTOR ? give_zeros(transfer) : peripheral->unit.eager ? give_string(transfer) : -EPIPE;
}

static int give_packet(struct peripheral *peripheral, const struct transfer *transfer)
{
	struct packet *packet;
	int result;

	list_for_each_entry(packet, &peripheral->packets, list) {
		if (packet->endpoint != transfer->endpoint)
			continue;
		result = packet->padded ? give_zeros(transfer) : min(packet->size, transfer->size);
		memcpy(transfer->bytes, packet->bytes, min(packet->size, transfer->size));
		/* A search does not know how long a packet may be. */
		if (packet->size > transfer->size && !peripheral->unit.eager)
			result = -EOVERFLOW;
		list_del(&packet->list);
		kfree(packet);
		return result;
	}
	return -ENODATA;
}

/* A transfer that is only listening gets no reply but one for each write, since its driver would submit it again at once. */
static int answer_endpoint(struct peripheral *peripheral, const struct transfer *transfer, const struct question *question)
{
	struct unit *unit = &peripheral->unit;
	u16 bit = BIT(transfer->endpoint & USB_ENDPOINT_NUMBER_MASK);
	bool tired = unit->eager && peripheral->unasked >= MOST_UNASKED;
	bool wanted = peripheral->owed & bit || (!tired && (transfer->blocking || (unit->eager && transfer->awaited)));
	int result = give_packet(peripheral, transfer);

	if (result != -ENODATA)
		return result;
	if (wanted)
		result = unit_take_answer(unit, transfer->bytes, transfer->size);
	if (result == -ENODATA)
		result = ask_model(unit, transfer);
	if (result == -ENODATA && wanted)
		result = give_reply(peripheral, question, transfer->bytes, transfer->size);
	/* Most protocols on HID answer a command with a report that starts as it did. */
	if (result == -ENODATA && wanted && unit->eager)
		result = give_report(&peripheral->output, transfer);
	if (result == -ENODATA && tired && transfer->blocking) {
		peripheral->unasked = 0;
		return -ETIMEDOUT;
	}
	if (result == -ENODATA || result == -EAGAIN)
		return -EAGAIN;
	note_question(peripheral, question, transfer->size);
	peripheral->owed &= ~bit;
	peripheral->unasked++;
	return result;
}

static void record_transfer(struct peripheral *peripheral, const struct transfer *transfer, int result)
{
	static const char *const types[] = { "control", "isochronous", "bulk", "interrupt" };
	static const char *const reports[] = { "", "input", "output", "feature" };
	const struct usb_ctrlrequest *setup = transfer->setup;
	struct unit *unit = &peripheral->unit;
	u8 report = report_type(peripheral, transfer);
	int shown = min(result, MOST_SHOWN), i;

	if (!report && setup)
		unit_record(unit, "control 0x%02x 0x%02x/0x%02x/0x%02x", setup->bRequestType, setup->bRequest,
			    le16_to_cpu(setup->wValue), le16_to_cpu(setup->wIndex));
	else if (!report)
		unit_record(unit, "%s 0x%02x", types[transfer->type], transfer->endpoint);
	else if (setup && (is_in(transfer) || report != OUTPUT_REPORT))
		unit_record(unit, "%s %s", is_in(transfer) ? "get" : "set", reports[report]);
	else
		unit_record(unit, "%s", reports[report]);
	if (!report && result > 0)
		unit_record(unit, is_in(transfer) ? " read" : " write");
	for (i = 0; i < shown; i += 64)
		unit_record(unit, " %*ph", min(shown - i, 64), transfer->bytes + i);
	if (result > shown)
		unit_record(unit, " and %d more", result - shown);
	if (result < 0)
		unit_record(unit, result == -EPIPE ? " stalled" : " ended with %pe", ERR_PTR(result));
}

/* Gives the number of bytes that have travelled, an URB's status, or -EAGAIN where the transfer has to wait. */
static int respond(struct peripheral *peripheral, const struct transfer *transfer)
{
	struct question question = question_of(peripheral, transfer);
	struct unit *unit = &peripheral->unit;
	bool only_listens = is_in(transfer) && !transfer->setup && !transfer->blocking;
	int result;

	if (is_routine(peripheral, transfer, &question))
		return answer_routine(peripheral, transfer, &question);
	/* The device never sees a transfer that is about to fail. */
	if (!only_listens && (unit->failing == 1 || unit->failing == U32_MAX))
		result = -EPROTO;
	else if (!is_in(transfer))
		result = take_write(peripheral, transfer, &question);
	else
		result = (transfer->setup ? answer_control : answer_endpoint)(peripheral, transfer, &question);
	if (result == -EAGAIN)
		return result;

	unit->was_used = true;
	raw_spin_lock(&history_lock);
	if (unit_begin(unit)) {
		result = -EPROTO;
	} else {
		record_transfer(peripheral, transfer, result);
		unit_end(unit);
	}
	raw_spin_unlock(&history_lock);
	return result;
}
