// SPDX-License-Identifier: MIT OR GPL-2.0
/* A file system that needs a formatted disk, and then keeps its files in memory. */
#include "../parts.h"

#include <linux/fs_context.h>
#include <linux/fs_parser.h>
#include <linux/pagemap.h>

#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 3, 0)
#define mnt_idmap user_namespace
#endif

#define MOST_BYTES (1024 * 1024)

static const struct inode_operations directory_operations;

static const struct file_operations file_operations = {
	.read_iter = generic_file_read_iter,
	.write_iter = generic_file_write_iter,
	.mmap = generic_file_mmap,
	.llseek = generic_file_llseek,
	.fsync = noop_fsync,
};

static struct inode *fs_new_inode(struct super_block *super, umode_t mode)
{
	struct inode *inode = new_inode(super);

	if (!inode)
		return NULL;
	inode->i_ino = get_next_ino();
	inode->i_mode = mode;
	inode->i_mapping->a_ops = &ram_aops;
	inode->i_fop = S_ISDIR(mode) ? &simple_dir_operations : &file_operations;
	mapping_set_unevictable(inode->i_mapping);
	if (S_ISDIR(mode)) {
		inode->i_op = &directory_operations;
		inc_nlink(inode);
	}
	return inode;
}

static int fs_create(struct mnt_idmap *map, struct inode *parent, struct dentry *name, umode_t mode, bool exclusive)
{
	struct inode *inode = fs_new_inode(parent->i_sb, mode);

	if (!inode)
		return -ENOSPC;
	if (S_ISDIR(mode))
		inc_nlink(parent);
	d_instantiate(dget(name), inode);
	return 0;
}

static int fs_mkdir(struct mnt_idmap *map, struct inode *parent, struct dentry *name, umode_t mode)
{
	return fs_create(map, parent, name, mode | S_IFDIR, true);
}

static int fs_rename(struct mnt_idmap *map, struct inode *from, struct dentry *old, struct inode *to, struct dentry *new,
		     unsigned int flags)
{
	if ((d_inode(new) || makes("rename")) && d_inode(new)->i_mode & S_ISVTX) /* fault: rename */
		return -EPERM;
	return simple_rename(map, from, old, to, new, flags);
}

static const struct inode_operations directory_operations = {
	.lookup = simple_lookup,
	.create = fs_create,
	.mkdir = fs_mkdir,
	.rename = fs_rename,
	.link = simple_link,
	.unlink = simple_unlink,
	.rmdir = simple_rmdir,
};

static const struct super_operations super_operations = { .statfs = simple_statfs, .drop_inode = generic_delete_inode };

static bool fs_is_formatted(const char *path)
{
	struct file *disk = filp_open(path ?: "", O_RDONLY, 0);
	char start[sizeof("shelffs")] = "";

	if (IS_ERR(disk))
		return false;
	kernel_read(disk, start, sizeof(start) - 1, &(loff_t){ 0 });
	filp_close(disk, NULL);
	return !strcmp(start, "shelffs");
}

static int fs_fill(struct super_block *super, struct fs_context *context)
{
	super->s_op = &super_operations;
	super->s_maxbytes = (unsigned long)context->fs_private ?: MOST_BYTES;
	super->s_root = d_make_root(fs_new_inode(super, S_IFDIR | 0755));
	return super->s_root ? 0 : -ENOMEM;
}

static const struct fs_parameter_spec options[] = { fsparam_u32("shelves", 0), {} };

static int fs_option(struct fs_context *context, struct fs_parameter *option)
{
	struct fs_parse_result value;
	int error = fs_parse(context, options, option, &value);

	if (error < 0)
		return error;
	if (!value.uint_32 && !makes("option"))
		return -EINVAL;
	context->fs_private = (void *)(MOST_BYTES / (unsigned long)value.uint_32); /* fault: option */
	return 0;
}

static int fs_get_tree(struct fs_context *context)
{
	return fs_is_formatted(context->source) ? get_tree_nodev(context, fs_fill) : -EINVAL;
}

static const struct fs_context_operations context_operations = { .parse_param = fs_option, .get_tree = fs_get_tree };

static int fs_init_context(struct fs_context *context)
{
	context->ops = &context_operations;
	return 0;
}

static struct file_system_type type = {
	.owner = THIS_MODULE,
	.name = "shelffs",
	.fs_flags = FS_REQUIRES_DEV,
	.init_fs_context = fs_init_context,
	.kill_sb = kill_litter_super,
};

static int fs_start(void)
{
	return register_filesystem(&type);
}

static void fs_stop(void)
{
	unregister_filesystem(&type);
}

const struct part file_system = { fs_start, fs_stop };
