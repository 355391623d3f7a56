/* SPDX-License-Identifier: MIT OR GPL-2.0 */
/*
 * A device that talks in USB's transfers. So does a HID device on Bluetooth, which must work without usbcore,
 * so images/hid has its own copy of replies.c, responses.c and peripheral.c.
 */
#ifndef PERIPHERAL_H
#define PERIPHERAL_H

#include <linux/interrupt.h>
#include <linux/timer.h>
#include <linux/usb.h>

#include "../board/board.h"

/* harness/devices/usb/ has these too. */
#define MOST_TURNS 16
#define REPORTS_IN 0x81
#define REPORTS_OUT 0x02

#define REPORT_DESCRIPTOR 0x22
#define MOST_QUESTIONS 32
#define MOST_PENDING 512

/* The requests of the HID class, and the types of report as they number them. */
enum { GET_REPORT = 1, SET_REPORT = 9, SET_IDLE };
enum { INPUT_REPORT = 1, OUTPUT_REPORT, FEATURE_REPORT };

/* What a driver asks for, such as control:0x01/0x0002/0x0000. That of a reply may leave out the last numbers. */
struct question {
	enum { CONTROL, DESCRIPTOR, ENDPOINT, FEATURE, INPUT } kind;
	u32 count, numbers[3];
};

struct transfer {
	u8 endpoint, type;
	const struct usb_ctrlrequest *setup;
	u8 *bytes;
	u32 size;
	/* It is one of usb_bulk_msg() or its kin. */
	bool blocking;
	/* It is not, but a task seems to be waiting for it. */
	bool awaited;
};

struct pending {
	struct urb *urb;
	/* In jiffies. */
	unsigned long since, due;
	/* The program that submitted it, and how often that had slept by then. */
	pid_t task;
	unsigned long sleeps;
};

struct peripheral {
	struct unit unit;
	bool is_hid;
	/* For all that follows. */
	spinlock_t lock;
	struct list_head replies, packets;
	/* A bit for each IN endpoint that has not answered the driver's latest write. */
	u16 owed;
	/* How many IN transfers it has answered with nothing written in between. */
	u32 unasked;
	/* Its driver keeps it busy without end. */
	bool paced;
	u32 load;
	unsigned long last_submitted;
	/* The latest output report and feature report that it was given. */
	struct report {
		u32 size;
		u8 bytes[MOST_BYTES];
	} output, feature;
	int asked_count;
	struct {
		struct question question;
		u32 size, count;
	} asked[MOST_QUESTIONS];
	/* The device, at or below this one, whose driver's probe is running. */
	struct device *probed;

	/* The rest is only for USB. */
	struct usb_hcd *hcd;
	u32 speed;
	/* Called as an interface's driver asks for a report descriptor. */
	void (*described)(struct peripheral *peripheral, struct usb_interface *interface);
	u16 port_status, port_change;
	bool noticed, skips_debounce;
	wait_queue_head_t hub_wait;
	struct tasklet_struct tasklet;
	struct timer_list timer;
	int pending_count;
	struct pending pending[MOST_PENDING];
};

static inline struct peripheral *peripheral_of(struct unit *unit)
{
	return container_of(unit, struct peripheral, unit);
}

/* For a HID device on USB. */
extern struct kind kmodrig_usb_kind;

#endif
