// SPDX-License-Identifier: MIT OR GPL-2.0
/*
 * Grafts a compiled device tree onto the empty one of a machine that booted without. The kernel's overlays would
 * renumber its phandles, and make the devices last first.
 */
#include <linux/kernel_read_file.h>
#include <linux/of.h>
#include <linux/of_fdt.h>
#include <linux/of_platform.h>

#include "board.h"

/* Attaching puts a node before its siblings, so the last goes first. */
static int attach(struct of_changeset *changes, struct device_node *node, struct device_node *parent)
{
	if (!node)
		return 0;
	node->parent = parent;
	return attach(changes, node->sibling, parent) ?: of_changeset_attach_node(changes, node) ?:
	       attach(changes, node->child, node);
}

/* tree FILE */
int tree_command(struct command *command)
{
	struct device_node *root = of_find_node_by_path("/"), *tree, *node;
	struct of_changeset changes;
	void *blob = NULL;
	int error;

	if (!root)
		return refuse(command, "this kernel has no root node to add to\n");
	error = kernel_read_file_from_path(board_word(command), 0, &blob, INT_MAX, NULL, READING_FIRMWARE);
	if (error < 0)
		return error;
	if (!of_fdt_unflatten_tree(blob, NULL, &tree))
		return -EINVAL;
	of_changeset_init(&changes);
	/* Or each device would be made as its node is announced, last first. */
	for (node = tree->child; node; node = node->sibling)
		of_node_set_flag(node, OF_POPULATED);
	error = attach(&changes, tree->child, root) ?: of_changeset_apply(&changes);
	for (node = root->child; node; node = node->sibling)
		of_node_clear_flag(node, OF_POPULATED);
	return error ?: of_platform_default_populate(root, NULL, NULL);
}
