// SPDX-License-Identifier: MIT OR GPL-2.0
/*
 * Describes what a module registers, from the very tables that it hands to the
 * kernel. Each line has the function that was called, and then what a program
 * must know to get at the thing. harness/check/surfaces reads them.
 */
#include "hooks.h"

#include <linux/configfs.h>
#include <linux/device-mapper.h>
#include <linux/fs.h>
#include <linux/kallsyms.h>
#include <linux/net.h>
#include <linux/netdevice.h>
#include <linux/netfilter.h>
#include <linux/netfilter/x_tables.h>
#include <linux/tty.h>
#include <linux/version.h>
#include <net/genetlink.h>
#include <net/protocol.h>
#include <net/rtnetlink.h>

#define TEXT_BYTES (128 * 1024)
#define MOST_TYPES 64
#define MOST_DEPTH 3
#define LONGEST_VALUE 1024

bool describing;

static char text[TEXT_BYTES];
static size_t used;
static const char *function_name;
static DEFINE_RAW_SPINLOCK(lock);

#define add(...) (used += scnprintf(text + used, sizeof(text) - used, __VA_ARGS__))
#define line(format, ...) add("\nregistered %s " format, function_name, ##__VA_ARGS__)

static int width_of(const struct nla_policy *policy)
{
	switch (policy->type) {
	case NLA_FLAG:
		return 0;
	case NLA_U8:
	case NLA_S8:
		return 1;
	case NLA_U16:
	case NLA_S16:
#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 1, 0)
	case NLA_BE16:
#endif
		return 2;
	case NLA_U64:
	case NLA_S64:
	case NLA_MSECS:
	case NLA_BITFIELD32:
		return 8;
	case NLA_BINARY:
		if (policy->validation_type == NLA_VALIDATE_RANGE || policy->validation_type == NLA_VALIDATE_MIN)
			return clamp_t(int, policy->min, 1, LONGEST_VALUE);
		fallthrough;
	case NLA_UNSPEC:
		return min_t(int, policy->len ?: 4, LONGEST_VALUE);
	default:
		return 4;
	}
}

/* A value that the policy allows. */
static int value_of(const struct nla_policy *policy)
{
	if (policy->type == NLA_BINARY || policy->type == NLA_BITFIELD32 || policy->validation_type == NLA_VALIDATE_MASK)
		return policy->type == NLA_BINARY;
	if (policy->validation_type == NLA_VALIDATE_RANGE || policy->validation_type == NLA_VALIDATE_MIN)
		return max_t(int, policy->min, 1);
	return policy->validation_type == NLA_VALIDATE_MAX ? min_t(int, policy->max, 1) : 1;
}

/* One attribute of each type, as a step of `syscall` has them. */
static void add_policy(const struct nla_policy *policies, unsigned int last, const char *within, int depth)
{
	static const struct nla_policy unknown;
	unsigned int type;
	char path[32];

	for (type = 1; type <= last && type <= MOST_TYPES; type++) {
		const struct nla_policy *policy = policies ? &policies[type] : &unknown;
		bool array = policy->type == NLA_NESTED_ARRAY;

		/* A gap in a policy is an attribute that only the kernel sends. */
		if (policy->type == NLA_REJECT || (policies && policy->type == NLA_UNSPEC && !policy->len))
			continue;
		if (policy->type == NLA_STRING || policy->type == NLA_NUL_STRING) {
			add(" %s%u=\"a\"", within, type);
		} else if (policy->type == NLA_NESTED || array) {
			add(" %s%u=nested", within, type);
			if (depth + array >= MOST_DEPTH)
				continue;
			if (array)
				add(" %s%u.1=nested", within, type);
			snprintf(path, sizeof(path), array ? "%s%u.1." : "%s%u.", within, type);
			/* The handler may parse it by a policy that only it knows. */
			add_policy(policy->len ? policy->nested_policy : NULL, policy->len ?: 4, path, depth + 1 + array);
		} else {
			add(" %s%u=%d:%d", within, type, value_of(policy), width_of(policy));
		}
	}
}

static void add_command(const struct genl_family *family, u8 command, bool does, bool dumps,
			const struct nla_policy *policy, unsigned int last)
{
	line("%s %u %d %d", family->name, command, does, dumps);
	add_policy(policy ?: family->policy, last ?: family->maxattr, "", 0);
}

static void generic_family(const unsigned long *arguments)
{
	const struct genl_family *family = (void *)arguments[0];
	unsigned int i;

	for (i = 0; i < family->n_ops; i++) {
		const struct genl_ops *op = &family->ops[i];

		add_command(family, op->cmd, op->doit, op->dumpit, op->policy, op->maxattr);
	}
	for (i = 0; i < family->n_small_ops; i++) {
		const struct genl_small_ops *op = &family->small_ops[i];

		add_command(family, op->cmd, op->doit, op->dumpit, NULL, 0);
	}
#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 2, 0)
	for (i = 0; i < family->n_split_ops; i++) {
		const struct genl_split_ops *op = &family->split_ops[i];

		add_command(family, op->cmd, op->flags & GENL_CMD_CAP_DO, op->flags & GENL_CMD_CAP_DUMP, op->policy, op->maxattr);
	}
#endif
}

static void link_type(const unsigned long *arguments)
{
	const struct rtnl_link_ops *operations = (void *)arguments[0];

	line("%s", operations->kind);
	add_policy(operations->policy, operations->maxtype, "", 0);
}

static void second_argument(const unsigned long *arguments)
{
	line("%u", (u8)arguments[1]);
}

static void socket_family(const unsigned long *arguments)
{
	line("%d", ((struct net_proto_family *)arguments[0])->family);
}

static void inet_protocol(const unsigned long *arguments)
{
	const struct inet_protosw *protocol = (void *)arguments[0];

	line("%u %u", protocol->type, protocol->protocol);
}

static void socket_options(const unsigned long *arguments)
{
	const struct nf_sockopt_ops *options = (void *)arguments[0];

	line("%u %d %d %d %d", options->pf, options->set_optmin, options->set_optmax, options->get_optmin, options->get_optmax);
}

static void packet_handler(const unsigned long *arguments)
{
	line("%u", ntohs(((struct packet_type *)arguments[0])->type));
}

/* Each function has a twin that takes an array and its length. */
#define XTABLES(kind, size) \
	static void xtables_##kind(const unsigned long *arguments) \
	{ \
		const struct xt_##kind *each = (void *)arguments[0]; \
		unsigned int left = function_name[strlen(function_name) - 1] == 's' ? arguments[1] : 1; \
	\
		for (; left--; each++) \
			line("%s %u %u %d %u %u %s", each->name, each->revision, each->family, each->size, each->hooks, \
			     each->proto, each->table ?: ""); \
	}

XTABLES(match, matchsize)
XTABLES(target, targetsize)

static void file_system(const unsigned long *arguments)
{
	const struct file_system_type *type = (void *)arguments[0];

	line("%s %d", type->name, !!(type->fs_flags & FS_REQUIRES_DEV));
}

static void mapper_target(const unsigned long *arguments)
{
	line("%s", ((struct target_type *)arguments[0])->name);
}

/* Before Linux 5.14 the number was an argument of its own. */
static void line_discipline(const unsigned long *arguments)
{
	line("%d", arguments[0] < NR_LDISCS ? (int)arguments[0] : ((struct tty_ldisc_ops *)arguments[0])->num);
}

static void configfs_subsystem(const unsigned long *arguments)
{
	const struct config_item *item = &((struct configfs_subsystem *)arguments[0])->su_group.cg_item;

	line("%s", item->ci_name ?: item->ci_namebuf);
}

static const struct {
	const char *name;
	void (*describe)(const unsigned long *arguments);
} describers[] = {
	{ "genl_register_family", generic_family },
	{ "__netlink_kernel_create", second_argument },
	{ "rtnl_link_register", link_type },
	{ "__rtnl_link_register", link_type },
	{ "sock_register", socket_family },
	{ "inet_register_protosw", inet_protocol },
	{ "inet6_register_protosw", inet_protocol },
	{ "inet_add_protocol", second_argument },
	{ "inet6_add_protocol", second_argument },
	{ "nf_register_sockopt", socket_options },
	{ "dev_add_pack", packet_handler },
	{ "xt_register_match", xtables_match },
	{ "xt_register_matches", xtables_match },
	{ "xt_register_target", xtables_target },
	{ "xt_register_targets", xtables_target },
	{ "register_filesystem", file_system },
	{ "dm_register_target", mapper_target },
	{ "tty_register_ldisc", line_discipline },
	{ "configfs_register_subsystem", configfs_subsystem },
};

void registered_start(void)
{
	used = 0;
	describing = true;
}

/* Only in a guest whose modules are known to load, so their pointers are good. */
void registered_note(unsigned long function, const unsigned long *arguments)
{
	static char name[KSYM_SYMBOL_LEN];
	unsigned long flags;
	size_t i = 0;

	raw_spin_lock_irqsave(&lock, flags);
	snprintf(name, sizeof(name), "%ps", (void *)function);
	*strchrnul(name, ' ') = '\0';
	function_name = name;
	while (i < ARRAY_SIZE(describers) && strcmp(describers[i].name, name))
		i++;
	if (i < ARRAY_SIZE(describers))
		describers[i].describe(arguments);
	else
		line("");
	raw_spin_unlock_irqrestore(&lock, flags);
}

void registered_show(struct seq_file *file)
{
	if (!used)
		return;
	seq_write(file, text, used);
	seq_putc(file, '\n');
}
