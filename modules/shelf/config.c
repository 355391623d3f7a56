// SPDX-License-Identifier: MIT OR GPL-2.0
/* A directory of configfs, in which each new directory is a box with a label. */
#include "../parts.h"

#include <linux/configfs.h>
#include <linux/slab.h>

struct box {
	struct config_item item;
	char *label;
};

static ssize_t box_label_store(struct config_item *item, const char *text, size_t size)
{
	char *label = kstrndup(text, size, GFP_KERNEL); /* fault: item */

	if (!label)
		return -ENOMEM;
	kfree(xchg(&container_of(item, struct box, item)->label, label));
	return size;
}

CONFIGFS_ATTR_WO(box_, label);

static void box_release(struct config_item *item)
{
	struct box *box = container_of(item, struct box, item);

	if (!makes("item"))
		kfree(box->label);
	kfree(box);
}

static const struct config_item_type box_type = {
	.ct_owner = THIS_MODULE,
	.ct_item_ops = &(struct configfs_item_operations){ .release = box_release },
	.ct_attrs = (struct configfs_attribute *[]){ &box_attr_label, NULL },
};

static struct config_item *box_make(struct config_group *group, const char *name)
{
	struct box *box = kzalloc(sizeof(*box), GFP_KERNEL);

	if (!box)
		return ERR_PTR(-ENOMEM);
	config_item_init_type_name(&box->item, name, &box_type);
	return &box->item;
}

static const struct config_item_type top_type = {
	.ct_owner = THIS_MODULE,
	.ct_group_ops = &(struct configfs_group_operations){ .make_item = box_make },
};

static struct configfs_subsystem top = { .su_group.cg_item = { .ci_namebuf = "shelf", .ci_type = &top_type } };

static int config_start(void)
{
	config_group_init(&top.su_group);
	mutex_init(&top.su_mutex);
	return configfs_register_subsystem(&top);
}

static void config_stop(void)
{
	configfs_unregister_subsystem(&top);
}

const struct part config = { config_start, config_stop };
