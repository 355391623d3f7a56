// SPDX-License-Identifier: MIT OR GPL-2.0
/*
 * /dev/notes keeps a few short notes. It is correct, unless mistake= names the
 * usual bugs of a handler, with commas between them. `kmodrig check` finds each.
 */
#include <linux/completion.h>
#include <linux/fs.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/mutex.h>
#include <linux/slab.h>
#include <linux/uaccess.h>

#define NOTES 4
#define NOTE_SIZE 48

struct note_info {
	__u32 index;
	__u32 length;
	__u64 reserved;
};

#define NOTES_SELECT _IOW('N', 1, __u32)
#define NOTES_INFO _IOR('N', 2, struct note_info)
#define NOTES_ERASE _IO('N', 3)
#define NOTES_WAIT _IO('N', 4)

static char *mistake = "";
module_param(mistake, charp, 0444);

static bool makes(const char *name)
{
	return strstr(mistake, name);
}

static DEFINE_MUTEX(lock);	/* guards notes and selected */
static char *notes[NOTES];
static u32 selected;
static DECLARE_COMPLETION(never);

static ssize_t notes_read(struct file *file, char __user *to, size_t count, loff_t *pos)
{
	static const char none[] = "no note\n";
	const char *text;
	size_t length;
	ssize_t ret;

	if (mutex_lock_interruptible(&lock)) /* fault: unlock */
		return -ERESTARTSYS;
	text = notes[selected] ?: none; /* fault: index */
	length = strlen(text);
	if (makes("overrun") && count && *pos == 0)
		ret = copy_to_user(to, text, length) ? -EFAULT : 1; /* fault: overrun */
	else
		ret = simple_read_from_buffer(to, count, pos, text, length); /* fault: count */
	if (makes("unlock") && ret < 0)
		return ret;
	mutex_unlock(&lock);
	return makes("count") && ret > 0 ? length : ret;
}

static ssize_t notes_write(struct file *file, const char __user *from, size_t count, loff_t *pos)
{
	char *note;

	if (count >= NOTE_SIZE)
		return -EFBIG;
	note = kzalloc(NOTE_SIZE, GFP_KERNEL); /* fault: leak */
	if (!note && !makes("unchecked"))
		return -ENOMEM;
	note[count] = '\0'; /* fault: unchecked */
	if (makes("pointer")) {
		if (count)
			note[0] = from[0]; /* fault: pointer */
	} else if (copy_from_user(note, from, count)) {
		if (!makes("leak"))
			kfree(note);
		return -EFAULT;
	}

	mutex_lock(&lock);
	swap(notes[selected], note);
	mutex_unlock(&lock);
	kfree(note);
	return count;
}

static long notes_select(u32 __user *from)
{
	u32 index;

	if (get_user(index, from))
		return -EFAULT;
	if (makes("index") ? (int)index >= NOTES : index >= NOTES)
		return -EINVAL;
	selected = index;
	return 0;
}

static long notes_info(struct note_info __user *to)
{
	struct note_info *info = kmalloc(sizeof(*info), GFP_KERNEL);
	long ret;

	if (!info)
		return -ENOMEM;
	info->index = selected;
	info->length = notes[selected] ? strlen(notes[selected]) : 0;
	if (!makes("uninitialised"))
		info->reserved = 0;
	ret = copy_to_user(to, info, sizeof(*info)) ? -EFAULT : 0; /* fault: uninitialised */
	kfree(info);
	return ret;
}

static long notes_ioctl(struct file *file, unsigned int command, unsigned long argument)
{
	long ret = 0;

	if (command == NOTES_WAIT) {
		if (makes("unkillable"))
			wait_for_completion(&never); /* fault: unkillable */
		return wait_for_completion_interruptible(&never);
	}

	if (mutex_lock_interruptible(&lock))
		return -ERESTARTSYS;
	switch (command) {
	case NOTES_SELECT:
		ret = notes_select((void __user *)argument);
		break;
	case NOTES_INFO:
		ret = notes_info((void __user *)argument);
		break;
	case NOTES_ERASE:
		kfree(notes[selected]);
		if (!makes("dangling"))
			notes[selected] = NULL;
		break;
	default:
		ret = -ENOTTY;
	}
	mutex_unlock(&lock);
	return ret;
}

static int notes_open(struct inode *inode, struct file *file)
{
	if (makes("pinned"))
		__module_get(THIS_MODULE);
	return 0;
}

static struct file_operations notes_fops = { /* fault: ownerless */
	.owner = THIS_MODULE,
	.open = notes_open,
	.read = notes_read,
	.write = notes_write,
	.unlocked_ioctl = notes_ioctl,
	.llseek = default_llseek,
};

static struct miscdevice notes_device = { .minor = MISC_DYNAMIC_MINOR, .name = "notes", .fops = &notes_fops };

static int __init notes_init(void)
{
	if (makes("ownerless"))
		notes_fops.owner = NULL;
	return misc_register(&notes_device);
}

static void __exit notes_exit(void)
{
	int i;

	misc_deregister(&notes_device);
	for (i = 0; i < NOTES; i++)
		kfree(notes[i]);
}

module_init(notes_init);
module_exit(notes_exit);
MODULE_DESCRIPTION("Keeps notes, rightly or with the usual mistakes of a handler");
MODULE_LICENSE("Dual MIT/GPL");
