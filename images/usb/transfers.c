// SPDX-License-Identifier: MIT OR GPL-2.0
/* The URBs that a device has been given, and when each is completed. As with EHCI and xHCI, that is in a softirq. */
#include <linux/delay.h>
#include <linux/sched.h>
#include <linux/sched/task_stack.h>
#include <linux/usb/hcd.h>

#include "peripheral.h"

/* A driver that submits again from each completion would keep the CPU for ever. Past this load, each URB takes a while. */
#define MOST_LOAD 4096
#define LOAD_OF_A_THREAD 1
#define LOAD_OF_A_COMPLETION 32
#define PACE msecs_to_jiffies(20)
#define REST msecs_to_jiffies(100)
/* How long a probe must have waited for an IN transfer, and how long a program may take to begin to. */
#define PATIENCE msecs_to_jiffies(20)

#if LINUX_VERSION_CODE < KERNEL_VERSION(5, 14, 0)
#define task_is_running(task) (READ_ONCE((task)->state) == TASK_RUNNING)
#endif

/* That of usb_control_msg() and its kin, which is not exported. Enumeration begins with one of those. */
static usb_complete_t blocking_completion;

static struct peripheral *peripheral_on(struct usb_hcd *hcd)
{
	return *(struct peripheral **)hcd->hcd_priv;
}

/* The caller holds the lock. */
static unsigned long due_time(struct peripheral *peripheral, struct urb *urb)
{
	bool by_thread = in_task() && current->flags & PF_KTHREAD && !peripheral->probed;

	if ((in_task() && !by_thread) || time_after(jiffies, peripheral->last_submitted + REST))
		peripheral->load = 0;
	else if (peripheral->load < MOST_LOAD)
		peripheral->load += by_thread && urb->complete == blocking_completion ? LOAD_OF_A_THREAD : LOAD_OF_A_COMPLETION;
	peripheral->last_submitted = jiffies;
	peripheral->paced = peripheral->load >= MOST_LOAD;
	return jiffies + (peripheral->paced || usb_pipeisoc(urb->pipe) ? PACE : 0);
}

static int enqueue_urb(struct usb_hcd *hcd, struct urb *urb, gfp_t flags)
{
	struct peripheral *peripheral = peripheral_on(hcd);
	bool by_program = in_task() && !(current->flags & PF_KTHREAD);
	unsigned long interrupts;
	int error;

	spin_lock_irqsave(&peripheral->lock, interrupts);
	if (!blocking_completion)
		blocking_completion = urb->complete;
	error = peripheral->pending_count < MOST_PENDING ? usb_hcd_link_urb_to_ep(hcd, urb) : -ENOMEM;
	if (!error) {
		/* By this, usbcore knows of an URB that is submitted twice. */
		urb->hcpriv = peripheral;
		peripheral->pending[peripheral->pending_count++] = (struct pending){
			urb, jiffies, due_time(peripheral, urb), by_program ? current->pid : 0, current->nvcsw
		};
		tasklet_schedule(&peripheral->tasklet);
	}
	spin_unlock_irqrestore(&peripheral->lock, interrupts);
	return error;
}

static int dequeue_urb(struct usb_hcd *hcd, struct urb *urb, int status)
{
	struct peripheral *peripheral = peripheral_on(hcd);
	unsigned long flags;
	int error;

	spin_lock_irqsave(&peripheral->lock, flags);
	error = usb_hcd_check_unlink_urb(hcd, urb, status);
	if (!error)
		tasklet_schedule(&peripheral->tasklet);
	spin_unlock_irqrestore(&peripheral->lock, flags);
	return error;
}

/*
 * With HCD_DMA, usb_alloc_coherent() would take from a pool, where neither a leak nor an overrun shows.
 * So this controller has no DMA, but objects to the buffers that one with DMA would.
 */
static int check_buffers(struct usb_hcd *hcd, struct urb *urb, gfp_t flags)
{
	bool mapped = urb->transfer_buffer_length && !(urb->transfer_flags & URB_NO_TRANSFER_DMA_MAP);

	if (WARN_ONCE(usb_pipecontrol(urb->pipe) && object_is_on_stack(urb->setup_packet), "setup packet is on stack\n") ||
	    WARN_ONCE(mapped && object_is_on_stack(urb->transfer_buffer), "transfer buffer is on stack\n") ||
	    WARN_ONCE(mapped && !virt_addr_valid(urb->transfer_buffer), "transfer buffer not dma capable\n"))
		return -EAGAIN;
	return urb->transfer_buffer_length && !urb->transfer_buffer ? -EINVAL : 0;
}

/* Has the program gone to sleep since, once and for good? */
static bool program_waits(const struct pending *pending)
{
	struct task_struct *task;
	bool waits;

	rcu_read_lock();
	task = pid_task(find_pid_ns(pending->task, &init_pid_ns), PIDTYPE_PID);
	waits = task && !task_is_running(task) && task->nvcsw == pending->sleeps + 1;
	rcu_read_unlock();
	return waits;
}

/* usbhid sleeps after each open, but not for a report. */
static bool may_be_awaited(const struct peripheral *peripheral, const struct pending *pending)
{
	return pending->task && !peripheral->is_hid && time_before(jiffies, pending->since + PATIENCE);
}

static bool is_awaited(const struct peripheral *peripheral, const struct pending *pending)
{
	if (READ_ONCE(peripheral->probed))
		return time_after(jiffies, peripheral->last_submitted + PATIENCE);
	return may_be_awaited(peripheral, pending) && program_waits(pending);
}

/* Only the first packet of an IN transfer ever has bytes, and only those of `send`. */
static int serve_isochronous(struct peripheral *peripheral, struct urb *urb, struct transfer *transfer)
{
	int total = 0, i;

	for (i = 0; i < urb->number_of_packets; i++) {
		struct usb_iso_packet_descriptor *packet = &urb->iso_frame_desc[i];
		int result = is_in(transfer) ? 0 : packet->length;

		transfer->bytes = urb->transfer_buffer + packet->offset;
		transfer->size = packet->length;
		if (is_in(transfer) && !i)
			result = give_packet(peripheral, transfer);
		packet->status = result == -EOVERFLOW ? result : 0;
		packet->actual_length = max(result, 0);
		total += packet->actual_length;
	}
	return total;
}

static int serve(struct peripheral *peripheral, const struct pending *pending)
{
	struct urb *urb = pending->urb;
	struct transfer transfer = {
		.endpoint = usb_endpoint_num(&urb->ep->desc) | (usb_urb_dir_in(urb) ? USB_DIR_IN : 0),
		.type = usb_endpoint_type(&urb->ep->desc),
		.setup = usb_pipecontrol(urb->pipe) ? (void *)urb->setup_packet : NULL,
		.bytes = urb->transfer_buffer,
		.size = urb->transfer_buffer_length,
		.blocking = urb->complete == blocking_completion,
		.awaited = peripheral->unit.eager && is_awaited(peripheral, pending),
	};

	if (time_before(jiffies, pending->due))
		return -EAGAIN;
	/* One that is only listening ends when the hub has noticed. */
	if (!(peripheral->port_status & USB_PORT_STAT_CONNECTION))
		return is_in(&transfer) && !transfer.setup && !transfer.blocking ? -EAGAIN : -EPROTO;
	if (peripheral->described && is_request(&transfer, USB_TYPE_STANDARD, USB_REQ_GET_DESCRIPTOR) &&
	    le16_to_cpu(transfer.setup->wValue) >> 8 == REPORT_DESCRIPTOR)
		peripheral->described(peripheral, usb_ifnum_to_if(urb->dev, le16_to_cpu(transfer.setup->wIndex)));
	return usb_pipeisoc(urb->pipe) ? serve_isochronous(peripheral, urb, &transfer) : respond(peripheral, &transfer);
}

/* Takes the first URB that has ended off the list. Those of one endpoint end in their order. */
static struct urb *take_ended(struct peripheral *peripheral, int *result)
{
	struct pending *each, *end = peripheral->pending + peripheral->pending_count;
	bool needs_timer = false;

	for (each = peripheral->pending; each < end; each++) {
		struct urb *urb = each->urb;

		if (!urb->unlinked && !list_is_first(&urb->urb_list, &urb->ep->urb_list))
			continue;
		*result = urb->unlinked ?: serve(peripheral, each);
		if (*result != -EAGAIN) {
			memmove(each, each + 1, (end - each - 1) * sizeof(*each));
			peripheral->pending_count--;
			usb_hcd_unlink_urb_from_ep(peripheral->hcd, urb);
			return urb;
		}
		needs_timer |= time_before_eq(jiffies, each->due) ||
			       (peripheral->unit.eager && (peripheral->probed || may_be_awaited(peripheral, each)));
	}
	if (needs_timer)
		mod_timer(&peripheral->timer, jiffies + 1);
	return NULL;
}

static void complete_urbs(struct tasklet_struct *tasklet)
{
	struct peripheral *peripheral = container_of(tasklet, struct peripheral, tasklet);
	unsigned long flags;
	struct urb *urb;
	int result;

	for (;;) {
		spin_lock_irqsave(&peripheral->lock, flags);
		urb = take_ended(peripheral, &result);
		spin_unlock_irqrestore(&peripheral->lock, flags);
		if (!urb)
			return;
		urb->actual_length = max(result, 0);
		usb_hcd_giveback_urb(peripheral->hcd, urb, min(result, 0));
	}
}

static void on_tick(struct timer_list *timer)
{
	tasklet_schedule(&container_of(timer, struct peripheral, timer)->tasklet);
}

/* Returns when the handlers of all URBs that can end now have run. */
static void complete_urbs_now(struct peripheral *peripheral)
{
	int tries = 100;

	local_bh_disable();
	tasklet_schedule(&peripheral->tasklet);
	local_bh_enable();
	while (READ_ONCE(peripheral->tasklet.state) && tries--)
		usleep_range(100, 200);
}
