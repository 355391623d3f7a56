// SPDX-License-Identifier: MIT
/* The steps that mount a file system and use the names in it. After `mount`, a relative path starts at its root. */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "syscall.h"

#define MOUNT_POINT "/run/kmodrig/mount"
#define MOST_DEPTH 4
#define MOST_WALKED 300
#define WALK_BYTES 4096

#define state (self->state)

/* What steps have made in configfs would outlast the mount, and hold its module. Both tasks note it in one list. */
#define made (workers->made)

static int unmount(int flags)
{
	while (made.count)
		unlinkat(state.directory, made.names[--made.count], AT_REMOVEDIR);
	close(state.directory);
	state.directory = -1;
	if (umount2(MOUNT_POINT, flags))
		return -1;
	state.mounted = false;
	return 0;
}

void mounts_undo(void)
{
	if (state.mounted)
		unmount(MNT_DETACH);
	state.directory = AT_FDCWD;
}

static void enter(void)
{
	state.directory = set_aside(open(MOUNT_POINT, O_PATH));
}

/* Where it fails, no relative path leads anywhere. */
int64_t do_mount(const struct step *step)
{
	mounts_undo();
	state.directory = -1;
	mkdir(MOUNT_POINT, 0755);
	if (mount(step->second_name, MOUNT_POINT, step->name, step->flags, step->data))
		return -1;
	state.mounted = true;
	state.in_configfs = !strcmp(step->name, "configfs");
	enter();
	return 0;
}

int64_t do_remount(const struct step *step)
{
	return state.mounted ? mount(NULL, MOUNT_POINT, NULL, MS_REMOUNT | step->flags, step->data) : fail(EINVAL);
}

int64_t do_umount(const struct step *step)
{
	int error;

	if (!state.mounted)
		return fail(EINVAL);
	if (!unmount(0))
		return 0;
	error = errno;
	enter();
	return fail(error);
}

int64_t do_mkdir(const struct step *step)
{
	bool noted = state.mounted && state.in_configfs;

	if (noted && made.count + WORKERS > MOST_MADE)
		return fail(ENOSPC);
	if (mkdirat(state.directory, step->name, 0755))
		return -1;
	if (noted)
		made.names[__atomic_fetch_add(&made.count, 1, __ATOMIC_RELAXED)] = step->name;
	return 0;
}

int64_t do_rmdir(const struct step *step)
{
	return unlinkat(state.directory, step->name, AT_REMOVEDIR);
}

int64_t do_unlink(const struct step *step)
{
	return unlinkat(state.directory, step->name, 0);
}

int64_t do_link(const struct step *step)
{
	return linkat(state.directory, step->name, state.directory, step->second_name, 0);
}

/* The text is where it leads. */
int64_t do_symlink(const struct step *step)
{
	return symlinkat(step->data ?: "", state.directory, step->name);
}

int64_t do_rename(const struct step *step)
{
	return renameat2(state.directory, step->name, state.directory, step->second_name, step->flags);
}

int64_t do_mkfifo(const struct step *step)
{
	return mkfifoat(state.directory, step->name, 0644);
}

/* The times go through the same handler, so they are set too. */
int64_t do_chmod(const struct step *step)
{
	if (fchmodat(state.directory, step->name, operand(step, 0), 0))
		return -1;
	return utimensat(state.directory, step->name, NULL, 0);
}

/* Gives the size. */
int64_t do_stat(const struct step *step)
{
	struct stat status;

	return fstatat(state.directory, step->name, &status, AT_SYMLINK_NOFOLLOW) ?: status.st_size;
}

/* Gives the number of free blocks. */
int64_t do_statfs(const struct step *step)
{
	struct statfs status;

	return fstatfs(state.mounted ? state.directory : state.fd, &status) ?: (int64_t)status.f_bfree;
}

/* Reads all that an entry has, and gives the number of entries with it. */
static int walk(const struct step *step, int parent, const char *name, int depth, int most)
{
	char *buffer = buffer_for(GOOD, WALK_BYTES, 0);
	struct dirent *entry;
	struct stat status;
	int fd, count = 1;
	DIR *directory;

	self->calls++;
	if (fstatat(parent, name, &status, AT_SYMLINK_NOFOLLOW))
		return -1;
	if (S_ISLNK(status.st_mode))
		check_read(step, buffer, WALK_BYTES, readlinkat(parent, name, buffer, WALK_BYTES));
	fd = S_ISREG(status.st_mode) || S_ISDIR(status.st_mode) ? openat(parent, name, O_RDONLY | O_NONBLOCK) : -1;
	if (fd < 0)
		return count;
	check_read(step, buffer, WALK_BYTES, flistxattr(fd, buffer, WALK_BYTES));
	if (S_ISREG(status.st_mode))
		check_read(step, buffer, WALK_BYTES, read(fd, buffer, WALK_BYTES));
	directory = S_ISDIR(status.st_mode) && depth < MOST_DEPTH ? fdopendir(fd) : NULL;
	/* A listing that never ends must not hold the walk. */
	for (int turn = 0; directory && count < most && turn < MOST_WALKED && (entry = readdir(directory)); turn++) {
		int found = strcmp(entry->d_name, ".") && strcmp(entry->d_name, "..") ?
			    walk(step, fd, entry->d_name, depth + 1, most - count) : 0;

		count += found > 0 ? found : 0;
	}
	if (directory)
		closedir(directory);
	else
		close(fd);
	return count;
}

int64_t do_walk(const struct step *step)
{
	return walk(step, state.directory, step->name, 0, MOST_WALKED);
}

int64_t do_setxattr(const struct step *step)
{
	return fsetxattr(state.fd, step->name, step->data ?: "", step->data ? step->amount.value : 0, 0);
}

int64_t do_getxattr(const struct step *step)
{
	size_t size = (size_t)operand(step, 0) < ARENA ? operand(step, 0) : ARENA;
	char *buffer = buffer_for(GOOD, size, 0);

	return check_given(step, buffer, size, fgetxattr(state.fd, step->name, buffer, size));
}

int64_t do_removexattr(const struct step *step)
{
	return fremovexattr(state.fd, step->name);
}
