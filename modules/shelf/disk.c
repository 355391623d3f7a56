// SPDX-License-Identifier: MIT OR GPL-2.0
/* A disk that reads as zeroes, and that can discard. */
#include "../parts.h"

#include <linux/blkdev.h>

#define SECTORS 2048

static struct gendisk *zeroes;
static unsigned long discarded;

static noinline void disk_discard(struct bio *bio)
{
	discarded += bio_sectors(bio);
}

static void disk_submit(struct bio *bio)
{
	if (bio_op(bio) == REQ_OP_DISCARD)
		disk_discard(bio);
	else if (bio_op(bio) == REQ_OP_READ)
		zero_fill_bio(bio);
	bio_endio(bio);
}

static const struct block_device_operations operations = { .owner = THIS_MODULE, .submit_bio = disk_submit };

static int disk_start(void)
{
	int error;

#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 9, 0)
	zeroes = blk_alloc_disk(NUMA_NO_NODE);
	if (!zeroes)
		return -ENOMEM;
	blk_queue_max_discard_sectors(zeroes->queue, SECTORS);
	zeroes->queue->limits.discard_granularity = SECTOR_SIZE;
#else
	zeroes = blk_alloc_disk(&(struct queue_limits){ .max_hw_discard_sectors = SECTORS }, NUMA_NO_NODE);
	if (IS_ERR(zeroes))
		return PTR_ERR(zeroes);
#endif
	zeroes->fops = &operations;
	strscpy(zeroes->disk_name, "shelf", sizeof(zeroes->disk_name));
	set_capacity(zeroes, SECTORS);
	error = add_disk(zeroes);
	if (error)
		put_disk(zeroes);
	return error;
}

static void disk_stop(void)
{
	del_gendisk(zeroes);
	put_disk(zeroes);
	pr_debug("%lu sectors were discarded\n", discarded);
}

const struct part disk = { disk_start, disk_stop };
