// SPDX-License-Identifier: MIT OR GPL-2.0
/* A target of the device mapper that passes each request on to one device. */
#include "../parts.h"

#include <linux/bio.h>
#include <linux/device-mapper.h>

static unsigned int share = 100;

static int target_make(struct dm_target *own, unsigned int count, char **words)
{
	return count == 1 ? dm_get_device(own, words[0], dm_table_get_mode(own->table), (struct dm_dev **)&own->private) : -EINVAL;
}

static void target_remove(struct dm_target *own)
{
	dm_put_device(own, own->private);
}

static int target_map(struct dm_target *own, struct bio *bio)
{
	bio_set_dev(bio, ((struct dm_dev *)own->private)->bdev);
	return DM_MAPIO_REMAPPED;
}

static int target_message(struct dm_target *own, unsigned int count, char **words, char *answer, unsigned int room)
{
	unsigned int parts;

	if (count != 2 || strcmp(words[0], "split") || kstrtouint(words[1], 10, &parts) || (!parts && !makes("message")))
		return -EINVAL;
	WRITE_ONCE(share, 100 / parts); /* fault: message */
	return 0;
}

static struct target_type type = {
	.name = "shelf",
	.version = { 1, 0, 0 },
	.module = THIS_MODULE,
	.ctr = target_make,
	.dtr = target_remove,
	.map = target_map,
	.message = target_message,
};

static int target_start(void)
{
	return dm_register_target(&type);
}

static void target_stop(void)
{
	dm_unregister_target(&type);
}

const struct part target = { target_start, target_stop };
