// SPDX-License-Identifier: MIT OR GPL-2.0
/* A mailbox for one letter, whose parts are each guarded in another way. `mistake` is a list, as in mistake=check,order. */
#include <linux/fs.h>
#include <linux/kref.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/rcupdate.h>
#include <linux/slab.h>
#include <linux/timer.h>
#include <linux/uaccess.h>
#include <linux/version.h>

#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 2, 0)
#define timer_delete del_timer
#define timer_delete_sync del_timer_sync
#endif

#define MAILBOX_DISCARD _IO('M', 1)
#define MAILBOX_MEASURE _IO('M', 2)
#define MAILBOX_FILE _IO('M', 3)
#define MAILBOX_RESTORE _IO('M', 4)
#define MAILBOX_RELABEL _IO('M', 5)
#define MAILBOX_LABEL _IO('M', 6)
#define MAILBOX_STAMP _IO('M', 7)
#define MAILBOX_LOG _IO('M', 8)
#define MAILBOX_ROUNDS _IO('M', 9)

#define ROUND (300 * HZ)

static char *mistake = "";
module_param(mistake, charp, 0);

struct letter {
	struct kref count;
	struct file *sender;
	size_t size;
	char text[32];
};

struct label {
	struct rcu_head rcu;
	int number;
};

/* Whoever needs both takes `box_lock` first. */
static DEFINE_MUTEX(box_lock);
static DEFINE_MUTEX(archive_lock);
static struct letter *letter;
static unsigned int filed;
static unsigned int *log;

static struct label __rcu *label;

static atomic_t stampers;
static unsigned int stamps;

static DEFINE_SPINLOCK(rounds_lock);
static unsigned int rounds;
static struct timer_list postman;

static bool makes(const char *name)
{
	return strstr(mistake, name);
}

static void free_letter(struct kref *count)
{
	kfree(container_of(count, struct letter, count));
}

/* With a `sender`, only a letter of that file's is replaced. */
static void replace_letter(struct letter *next, struct file *sender)
{
	mutex_lock(&box_lock);
	if (!sender || (letter && letter->sender == sender))
		swap(letter, next);
	mutex_unlock(&box_lock);
	if (next && sender && makes("close"))
		kfree(next);
	else if (next)
		kref_put(&next->count, free_letter);
}

static ssize_t mailbox_write(struct file *file, const char __user *from, size_t size, loff_t *position)
{
	struct letter *next = kzalloc(sizeof(*next), GFP_KERNEL);

	if (!next)
		return -ENOMEM;
	kref_init(&next->count);
	next->sender = file;
	next->size = size = min(size, sizeof(next->text));
	if (copy_from_user(next->text, from, size)) {
		kfree(next);
		return -EFAULT;
	}
	replace_letter(next, NULL);
	return size;
}

static ssize_t mailbox_read(struct file *file, char __user *to, size_t size, loff_t *position)
{
	struct letter *own;
	ssize_t result;

	mutex_lock(&box_lock);
	own = letter;
	if (own)
		kref_get(&own->count);
	mutex_unlock(&box_lock);
	if (!own)
		return 0;
	result = simple_read_from_buffer(to, size, position, own->text, own->size); /* fault: close */
	kref_put(&own->count, free_letter);
	return result;
}

/* A letter does not outlive its sender's file. */
static int mailbox_release(struct inode *inode, struct file *file)
{
	replace_letter(NULL, file);
	return 0;
}

static long measure(void)
{
	long size = -ENODATA;

	if (!READ_ONCE(letter))
		return size;
	mutex_lock(&box_lock);
	if (makes("check") || letter)
		size = letter->size; /* fault: check */
	mutex_unlock(&box_lock);
	return size;
}

static long count_filed(int step, struct mutex *outer, struct mutex *inner)
{
	mutex_lock(outer);
	mutex_lock(inner); /* fault: order */
	filed += step;
	mutex_unlock(inner);
	mutex_unlock(outer);
	return 0;
}

static long relabel(int number)
{
	struct label *next = kzalloc(sizeof(*next), GFP_KERNEL), *old;

	if (!next)
		return -ENOMEM;
	next->number = number;
	mutex_lock(&box_lock);
	old = rcu_replace_pointer(label, next, lockdep_is_held(&box_lock));
	mutex_unlock(&box_lock);
	if (makes("rcu"))
		kfree(old);
	else if (old)
		kfree_rcu(old, rcu);
	return 0;
}

static long read_label(void)
{
	struct label *own;
	int number;

	rcu_read_lock();
	own = rcu_dereference(label);
	number = own ? own->number & 0xff : -ENODATA; /* fault: rcu */
	rcu_read_unlock();
	return number;
}

/* There is one stamp. */
static long stamp(void)
{
	if (makes("atomic") ? atomic_read(&stampers) : atomic_cmpxchg(&stampers, 0, 1))
		return -EBUSY;
	if (makes("atomic"))
		atomic_inc(&stampers);
	WRITE_ONCE(stamps, stamps + 1);
	WARN_ON(atomic_dec_return(&stampers)); /* fault: atomic */
	return 0;
}

static long start_log(void)
{
	unsigned int *made;

	if (READ_ONCE(log))
		return 0;
	made = kzalloc(sizeof(*made), GFP_KERNEL); /* fault: twice */
	if (!made)
		return -ENOMEM;
	if (makes("twice"))
		WRITE_ONCE(log, made);
	else if (cmpxchg(&log, NULL, made))
		kfree(made);
	return 0;
}

static void make_round(struct timer_list *timer)
{
	spin_lock(&rounds_lock); /* fault: softirq */
	rounds++;
	spin_unlock(&rounds_lock);
	mod_timer(timer, jiffies + ROUND); /* fault: timer */
}

static long count_rounds(void)
{
	bool masking = !makes("softirq");
	long count;

	if (masking)
		local_bh_disable();
	spin_lock(&rounds_lock);
	count = rounds;
	spin_unlock(&rounds_lock);
	if (masking)
		local_bh_enable();
	return count;
}

static long mailbox_ioctl(struct file *file, unsigned int command, unsigned long argument)
{
	switch (command) {
	case MAILBOX_DISCARD:
		replace_letter(NULL, NULL);
		return 0;
	case MAILBOX_MEASURE:
		return measure();
	case MAILBOX_FILE:
		return count_filed(1, &box_lock, &archive_lock);
	case MAILBOX_RESTORE:
		if (makes("order"))
			return count_filed(-1, &archive_lock, &box_lock);
		return count_filed(-1, &box_lock, &archive_lock);
	case MAILBOX_RELABEL:
		return relabel(argument);
	case MAILBOX_LABEL:
		return read_label();
	case MAILBOX_STAMP:
		return stamp();
	case MAILBOX_LOG:
		return start_log();
	case MAILBOX_ROUNDS:
		return count_rounds();
	}
	return -ENOTTY;
}

static const struct file_operations mailbox_operations = {
	.owner = THIS_MODULE,
	.read = mailbox_read,
	.write = mailbox_write,
	.unlocked_ioctl = mailbox_ioctl,
	.release = mailbox_release,
};

static struct miscdevice mailbox_device = { .minor = MISC_DYNAMIC_MINOR, .name = "mailbox", .fops = &mailbox_operations };

static int __init mailbox_init(void)
{
	int error = misc_register(&mailbox_device);

	if (error)
		return error;
	timer_setup(&postman, make_round, 0);
	mod_timer(&postman, jiffies + ROUND);
	return 0;
}

static void __exit mailbox_exit(void)
{
	misc_deregister(&mailbox_device);
	if (makes("timer"))
		timer_delete(&postman);
	else
		timer_delete_sync(&postman);
	kfree(rcu_access_pointer(label));
	kfree(log);
}

module_init(mailbox_init);
module_exit(mailbox_exit);
MODULE_DESCRIPTION("A mailbox whose parts are each guarded in another way");
MODULE_LICENSE("Dual MIT/GPL");
