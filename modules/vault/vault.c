// SPDX-License-Identifier: MIT OR GPL-2.0
/*
 * /dev/vault keeps secrets, each behind a ticket. It is correct, unless mistake=
 * names bugs that no blind call would reach. The search of `kmodrig check` finds each.
 */
#include <linux/fs.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/mutex.h>
#include <linux/parser.h>
#include <linux/proc_fs.h>
#include <linux/random.h>
#include <linux/seq_file.h>
#include <linux/slab.h>
#include <linux/uaccess.h>

#define VAULT_MAGIC 0x5641554c
#define BOXES 24
#define SECRET_SIZE 32
#define MOST_PARTS 4

struct vault_open {
	__u32 magic;
	__u16 version, cipher;
	__u32 ticket;		/* given back */
};

struct vault_part {
	__u64 data;
	__u32 size, offset;
};

struct vault_store {
	__u32 ticket, count;
	__u64 parts;		/* an array of struct vault_part */
};

#define VAULT_OPEN _IOWR('V', 1, struct vault_open)
#define VAULT_STORE _IOW('V', 2, struct vault_store)
#define VAULT_CLOSE _IOW('V', 3, __u32)

struct box {
	u32 ticket;
	char *secret;
};

static char *mistake = "";
module_param(mistake, charp, 0444);
static uint rounds = 8;
module_param(rounds, uint, 0444);

static bool makes(const char *name)
{
	return strstr(mistake, name);
}

static DEFINE_MUTEX(lock);	/* guards all below */
static struct box **boxes;
static uint used, period = 60, rate;

static struct box **find(u32 ticket)
{
	uint i;

	for (i = 0; i < used; i++)
		if (boxes[i]->ticket == ticket)
			return &boxes[i];
	return NULL;
}

static long vault_open_box(struct vault_open __user *user)
{
	struct vault_open request;
	struct box *box;

	if (copy_from_user(&request, user, sizeof(request)))
		return -EFAULT;
	if (request.magic != VAULT_MAGIC || request.version != 0x0203)
		return -EINVAL;
	if (request.cipher == 0x7e57 && makes("magic"))
		WARN_ON(request.cipher); /* fault: magic */
	if (used >= BOXES && !(makes("full") && used == BOXES))
		return -ENOSPC;

	box = kzalloc(sizeof(*box), GFP_KERNEL);
	if (!box)
		return -ENOMEM;
	box->secret = kzalloc(SECRET_SIZE, GFP_KERNEL); /* fault: secret */
	if (!box->secret) {
		kfree(box);
		if (makes("twice"))
			kfree(box); /* fault: twice */
		return -ENOMEM;
	}
	box->ticket = get_random_u32() | BIT(30);
	boxes[used++] = box;
	return put_user(box->ticket, &user->ticket);
}

static long vault_store_part(struct box *box, const struct vault_part *part)
{
	char data[SECRET_SIZE];

	if (part->size > SECRET_SIZE || part->offset > SECRET_SIZE)
		return -EFBIG;
	if (part->offset + part->size > SECRET_SIZE && !makes("nested"))
		return -EFBIG;
	if (copy_from_user(data, u64_to_user_ptr(part->data), part->size))
		return -EFAULT;
	memcpy(box->secret + part->offset, data, part->size); /* fault: handle */
	return 0;
}

static long vault_store(struct vault_store __user *user)
{
	struct vault_part parts[MOST_PARTS];
	struct vault_store request;
	struct box **box;
	long ret = 0;
	uint i;

	if (copy_from_user(&request, user, sizeof(request)))
		return -EFAULT;
	box = find(request.ticket);
	if (!box)
		return -ENOENT;
	if (request.count > MOST_PARTS)
		return -E2BIG;
	if (copy_from_user(parts, u64_to_user_ptr(request.parts), request.count * sizeof(*parts)))
		return -EFAULT;
	for (i = 0; i < request.count && !ret; i++)
		ret = vault_store_part(*box, &parts[i]);
	return ret;
}

static long vault_close_box(u32 __user *user)
{
	struct box **box;
	u32 ticket;

	if (get_user(ticket, user))
		return -EFAULT;
	box = find(ticket);
	if (!box)
		return -ENOENT;
	kfree((*box)->secret);
	(*box)->secret = NULL;
	if (makes("handle"))
		return 0;
	kfree(*box);
	*box = boxes[--used];
	return 0;
}

static long vault_ioctl(struct file *file, unsigned int command, unsigned long argument)
{
	long ret = -ENOTTY;

	mutex_lock(&lock);
	if (command == VAULT_OPEN)
		ret = vault_open_box((void __user *)argument);
	else if (command == VAULT_STORE)
		ret = vault_store((void __user *)argument);
	else if (command == VAULT_CLOSE)
		ret = vault_close_box((void __user *)argument);
	mutex_unlock(&lock);
	return ret;
}

enum { PERIOD, FOREVER, UNKNOWN };
static const match_table_t options = { { PERIOD, "period=%u" }, { FOREVER, "forever" }, { UNKNOWN, NULL } };

/* Takes "rekey period=SECONDS" and "rekey forever". */
static ssize_t vault_write(struct file *file, const char __user *from, size_t count, loff_t *pos)
{
	char line[40] = "", verb[16], option[24];
	substring_t values[MAX_OPT_ARGS];
	int token, seconds = INT_MAX;

	if (count >= sizeof(line))
		return -EFBIG;
	if (copy_from_user(line, from, count))
		return -EFAULT;
	if (sscanf(line, "%15s %23s", verb, option) != 2 || strcmp(verb, "rekey"))
		return -EINVAL;
	token = match_token(option, options, values);
	if (token == UNKNOWN || (token == PERIOD && match_int(values, &seconds)))
		return -EINVAL;
	if (!seconds && !makes("keyword"))
		return -ERANGE;
	mutex_lock(&lock);
	period = seconds;
	rate = 3600 / period; /* fault: keyword */
	mutex_unlock(&lock);
	return count;
}

static int vault_show(struct seq_file *file, void *unused)
{
	seq_printf(file, "%u boxes, %u keys an hour\n", READ_ONCE(used), READ_ONCE(rate));
	return 0;
}

static const struct file_operations vault_fops = {
	.owner = THIS_MODULE,
	.write = vault_write,
	.unlocked_ioctl = vault_ioctl,
};

static struct miscdevice vault_device = { .minor = MISC_DYNAMIC_MINOR, .name = "vault", .fops = &vault_fops };

static int __init vault_init(void)
{
	int ret = -ENOMEM;

	if (!rounds && !makes("parameter"))
		return -EINVAL;
	rate = 480 / rounds; /* fault: parameter */
	boxes = kcalloc(BOXES, sizeof(*boxes), GFP_KERNEL); /* fault: full */
	if (!boxes)
		return -ENOMEM;
	if (!proc_create_single("vault", 0444, NULL, vault_show)) /* fault: registration */
		goto free;
	ret = misc_register(&vault_device);
	if (ret) {
		pr_err("vault: no device: %d\n", ret);
		goto remove;
	}
	return 0;

remove:
	if (!makes("registration"))
		remove_proc_entry("vault", NULL);
free:
	kfree(boxes);
	return ret;
}

static void __exit vault_exit(void)
{
	misc_deregister(&vault_device);
	remove_proc_entry("vault", NULL);
	while (used--) {
		kfree(boxes[used]->secret);
		kfree(boxes[used]);
	}
	kfree(boxes);
}

module_init(vault_init);
module_exit(vault_exit);
MODULE_DESCRIPTION("Keeps secrets, rightly or with bugs that only a guided search finds");
MODULE_LICENSE("Dual MIT/GPL");
