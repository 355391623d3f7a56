// SPDX-License-Identifier: MIT OR GPL-2.0
/* Carries the reports of a device on Bluetooth, as hidp does. Each is put as the transfer that it would be on USB. */
#include "gadget.h"

/* A driver may answer each input report with an output report. After so many in a row, each takes a while. */
#define MOST_UNPROMPTED 64
#define PACE msecs_to_jiffies(20)

static int carry(struct gadget *gadget, const struct transfer *transfer)
{
	struct peripheral *peripheral = &gadget->peripheral;
	unsigned long flags;
	int result;

	if (peripheral->unit.unplugged)
		return -EIO;
	spin_lock_irqsave(&peripheral->lock, flags);
	if (!is_in(transfer)) {
		peripheral->last_submitted = jiffies;
		gadget->unprompted = in_task() && !(current->flags & PF_KTHREAD) ? 0 : gadget->unprompted + 1;
		peripheral->paced = gadget->unprompted > MOST_UNPROMPTED;
	}
	result = respond(peripheral, transfer);
	if (!is_in(transfer))
		mod_delayed_work(system_highpri_wq, &gadget->work, peripheral->paced ? PACE : 0);
	spin_unlock_irqrestore(&peripheral->lock, flags);
	return result >= 0 || (result == -EAGAIN && !transfer->setup && is_in(transfer)) ? result : -EIO;
}

/* What a device makes up is as long as its descriptor says. */
static u32 longest_input(struct hid_device *hid)
{
	struct hid_report *report;
	u32 size = 0;

	list_for_each_entry(report, &hid->report_enum[HID_INPUT_REPORT].report_list, list)
		size = max(size, hid_report_len(report));
	return min_t(u32, size, MOST_BYTES);
}

/* No transfer limits what `send` gives. */
static u32 room_for_input(struct gadget *gadget)
{
	const struct packet *next;
	u32 room;

	spin_lock_irq(&gadget->peripheral.lock);
	next = list_first_entry_or_null(&gadget->peripheral.packets, struct packet, list);
	room = !next ? gadget->input_size : next->padded ? max(next->size, gadget->input_size) : next->size;
	spin_unlock_irq(&gadget->peripheral.lock);
	return room;
}

static void deliver_inputs(struct work_struct *work)
{
	struct gadget *gadget = container_of(work, struct gadget, work.work);
	struct peripheral *peripheral = &gadget->peripheral;
	struct transfer transfer = { .endpoint = REPORTS_IN, .bytes = gadget->input };
	int size, count;

	for (count = 0; count < MOST_UNPROMPTED; count++) {
		transfer.awaited = !count && READ_ONCE(peripheral->probed) &&
				   time_after_eq(jiffies, peripheral->last_submitted + PACE);
		transfer.size = room_for_input(gadget);
		size = carry(gadget, &transfer);
		if (size < 0)
			break;
		hid_input_report(gadget->hid, HID_INPUT_REPORT, gadget->input, size, 1);
	}
	if (count == MOST_UNPROMPTED || (peripheral->unit.eager && READ_ONCE(peripheral->probed)))
		queue_delayed_work(system_highpri_wq, &gadget->work, PACE);
}

static int parse_descriptor(struct hid_device *hid)
{
	static const struct question question = { DESCRIPTOR, 2, { REPORT_DESCRIPTOR } };
	struct gadget *gadget = hid->driver_data;
	int size;

	spin_lock_irq(&gadget->peripheral.lock);
	size = give_reply(&gadget->peripheral, &question, gadget->input, MOST_BYTES);
	spin_unlock_irq(&gadget->peripheral.lock);
	return size < 0 ? size : hid_parse_report(hid, gadget->input, size);
}

static int start_link(struct hid_device *hid)
{
	struct gadget *gadget = hid->driver_data;

	gadget->input_size = longest_input(hid);
	gadget->peripheral.last_submitted = jiffies;
	queue_delayed_work(system_highpri_wq, &gadget->work, PACE);
	return 0;
}

static void stop_link(struct hid_device *hid)
{
	hid->claimed = 0;
}

static int open_link(struct hid_device *hid)
{
	return 0;
}

static void close_link(struct hid_device *hid)
{
}

/* A report with no id travels without the 0 that stands for one. */
static int carry_report(struct hid_device *hid, struct transfer *transfer, u8 *bytes, size_t size, bool numbered)
{
	int skipped = !numbered && size, result;

	transfer->bytes = bytes + skipped;
	transfer->size = size - skipped;
	result = carry(hid->driver_data, transfer);
	return result < 0 ? result : result + skipped;
}

static int request_report(struct hid_device *hid, unsigned char id, u8 *bytes, size_t size, unsigned char type, int request)
{
	u8 direction = request == HID_REQ_GET_REPORT ? USB_DIR_IN : USB_DIR_OUT;
	struct usb_ctrlrequest setup = {
		.bRequestType = direction | USB_TYPE_CLASS | USB_RECIP_INTERFACE, .bRequest = request,
		.wValue = cpu_to_le16((type + 1) << 8 | id), .wLength = cpu_to_le16(size - !id),
	};
	struct transfer transfer = { .endpoint = direction, .setup = &setup, .blocking = true };

	might_sleep();
	if (request != HID_REQ_GET_REPORT && request != HID_REQ_SET_REPORT)
		return -EIO;
	if (size)
		*bytes = id;
	return carry_report(hid, &transfer, bytes, size, id);
}

static int output_report(struct hid_device *hid, u8 *bytes, size_t size)
{
	struct transfer transfer = { .endpoint = REPORTS_OUT };

	return carry_report(hid, &transfer, bytes, size, size && *bytes);
}

static struct hid_ll_driver bluetooth_driver = {
	.parse = parse_descriptor,
	.start = start_link,
	.stop = stop_link,
	.open = open_link,
	.close = close_link,
	.raw_request = request_report,
	.output_report = output_report,
};

/* add bluetooth VENDOR PRODUCT RELEASE ADDRESS NAME... */
static int add_bluetooth(struct gadget *gadget, struct command *command)
{
	start_peripheral(&gadget->peripheral);
	INIT_DELAYED_WORK(&gadget->work, deliver_inputs);
	if (board_number(command, "a vendor", U16_MAX, &gadget->vendor) ||
	    board_number(command, "a product", U16_MAX, &gadget->product) ||
	    board_number(command, "a release", U16_MAX, &gadget->release))
		return -EINVAL;
	strscpy(gadget->address, board_word(command), sizeof(gadget->address));
	while (*command->words) {
		strlcat(gadget->name, board_word(command), sizeof(gadget->name));
		strlcat(gadget->name, *command->words ? " " : "", sizeof(gadget->name));
	}
	return 0;
}

static int unplug_bluetooth(struct gadget *gadget)
{
	struct hid_device *hid = to_hid_device(xchg(&gadget->peripheral.unit.device, NULL));

	/* As it is unplugged, no later run of the work gets as far as the kernel's device. */
	cancel_delayed_work_sync(&gadget->work);
	hid_destroy_device(hid);
	cancel_delayed_work_sync(&gadget->work);
	return 0;
}

static int plug_bluetooth(struct gadget *gadget, struct command *command)
{
	static struct device *adapter;
	struct hid_device *hid;
	int error;

	if (IS_ERR_OR_NULL(adapter))
		adapter = root_device_register("kmodrig-bluetooth");
	hid = IS_ERR(adapter) ? ERR_CAST(adapter) : hid_allocate_device();
	if (IS_ERR(hid))
		return PTR_ERR(hid);
	hid->driver_data = gadget;
	hid->ll_driver = &bluetooth_driver;
	hid->dev.parent = adapter;
	hid->bus = BUS_BLUETOOTH;
	hid->vendor = gadget->vendor;
	hid->product = gadget->product;
	hid->version = gadget->release;
	strscpy(hid->name, gadget->name, sizeof(hid->name));
	strscpy(hid->phys, "02:00:00:00:00:00", sizeof(hid->phys));
	strscpy(hid->uniq, gadget->address, sizeof(hid->uniq));
	keep_name(gadget, hid);
	gadget->peripheral.unit.device = &hid->dev;
	error = hid_add_device(hid);
	if (!error)
		return 0;
	gadget->peripheral.unit.unplugged = true;
	unplug_bluetooth(gadget);
	return refuse(command, "the kernel did not accept it: %pe\n", ERR_PTR(error));
}

static int send_on_bluetooth(struct gadget *gadget, struct command *command)
{
	int error = hold_packet(&gadget->peripheral, command, REPORTS_IN);

	if (error)
		return error;
	gadget->unprompted = 0;
	mod_delayed_work(system_highpri_wq, &gadget->work, 0);
	flush_delayed_work(&gadget->work);
	return 0;
}
