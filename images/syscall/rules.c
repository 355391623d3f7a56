// SPDX-License-Identifier: MIT
/* The steps `match` and `target`, which replace a table of iptables with one that has a single rule. */
#include <errno.h>
#include <net/if.h>
#include <netinet/in.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include <linux/netfilter_ipv4/ip_tables.h>
#include <linux/netfilter_ipv6/ip6_tables.h>

#include "syscall.h"

#define MOST_DATA 16384
#define MOST_OLD_RULES 256

#define state (self->state)

/* The two families differ only in the size of an entry, and in where it has these. */
struct layout {
	int family, level;
	size_t size, protocol, target, next;
};

static const struct layout layouts[] = {
	{ AF_INET, SOL_IP, sizeof(struct ipt_entry), offsetof(struct ipt_entry, ip.proto),
	  offsetof(struct ipt_entry, target_offset), offsetof(struct ipt_entry, next_offset) },
	{ AF_INET6, SOL_IPV6, sizeof(struct ip6t_entry), offsetof(struct ip6t_entry, ipv6.proto),
	  offsetof(struct ip6t_entry, target_offset), offsetof(struct ip6t_entry, next_offset) },
};

static struct {
	struct ipt_replace header;
	char entries[MOST_DATA + 4096];
} table;

static char *grow(size_t size)
{
	table.header.size += XT_ALIGN(size);
	return memset(table.entries + table.header.size - XT_ALIGN(size), 0, XT_ALIGN(size));
}

/* A match and a target start alike. Gives where its data goes. */
static char *add_extension(const char *name, int revision, size_t size)
{
	struct xt_entry_target *added = (struct xt_entry_target *)grow(sizeof(*added) + size);

	added->u.user.target_size = XT_ALIGN(sizeof(*added) + size);
	added->u.user.revision = revision;
	snprintf(added->u.user.name, sizeof(added->u.user.name), "%s", name);
	return (char *)added->data;
}

static void add_own_extension(const struct step *step)
{
	size_t size = (size_t)operand(step, 1) < MOST_DATA ? operand(step, 1) : MOST_DATA;

	fields_set(step, add_extension(step->name, operand(step, 0), size), size);
}

static void set_short(char *entry, size_t offset, uint16_t value)
{
	memcpy(entry + offset, &value, sizeof(value));
}

/* With no step, it accepts every packet. The last entry of a table only marks its end. */
static void add_entry(const struct layout *layout, const struct step *step, bool last)
{
	char *entry = grow(layout->size);

	table.header.num_entries++;
	if (step)
		set_short(entry, layout->protocol, protocol_of(step->flags));
	if (step && protocol_of(step->flags) && layout->family == AF_INET6)
		((struct ip6t_entry *)entry)->ipv6.flags = IP6T_F_PROTO;
	if (step && step->verb->call == do_match)
		add_own_extension(step);
	set_short(entry, layout->target, grow(0) - entry);
	if (step && step->verb->call == do_target)
		add_own_extension(step);
	else if (last)
		strcpy(add_extension(XT_ERROR_TARGET, 0, XT_FUNCTION_MAXNAMELEN), XT_ERROR_TARGET);
	else
		*(int *)add_extension(XT_STANDARD_TARGET, 0, sizeof(int)) = -(step ? NF_DROP : NF_ACCEPT) - 1;
	set_short(entry, layout->next, grow(0) - entry);
}

static int replace_on(int fd, const struct layout *layout, const struct step *step, bool with_rule)
{
	static struct xt_counters counters[MOST_OLD_RULES];
	int chains = step->flags / FIRST_CHAIN ?: 1 << NF_INET_LOCAL_IN;
	struct ipt_getinfo info = {};

	snprintf(info.name, sizeof(info.name), "%s", step->second_name);
	if (getsockopt(fd, layout->level, IPT_SO_GET_INFO, &info, &(socklen_t){ sizeof(info) }))
		return -1;
	if (!(info.valid_hooks & chains) || chains & (chains - 1) || info.num_entries > MOST_OLD_RULES)
		return fail(EINVAL);
	table.header = (struct ipt_replace){ .valid_hooks = info.valid_hooks, .num_counters = info.num_entries, .counters = counters };
	strcpy(table.header.name, info.name);
	for (int hook = 0; hook < NF_INET_NUMHOOKS; hook++) {
		if (!(info.valid_hooks & 1 << hook))
			continue;
		table.header.hook_entry[hook] = table.header.size;
		if (with_rule && chains & 1 << hook)
			add_entry(layout, step, false);
		table.header.underflow[hook] = table.header.size;
		add_entry(layout, NULL, false);
	}
	add_entry(layout, NULL, true);
	return setsockopt(fd, layout->level, IPT_SO_SET_REPLACE, &table, sizeof(table.header) + table.header.size);
}

static int replace(const struct step *step, bool with_rule)
{
	const struct layout *layout = &layouts[step->flags & IPV6];
	int fd = socket(layout->family, SOCK_DGRAM, 0);
	int result = fd < 0 ? -1 : replace_on(fd, layout, step, with_rule), error = errno;

	close(fd);
	errno = error;
	return result;
}

/* A rule holds its module. */
void rules_undo(void)
{
	if (state.rule)
		replace(state.rule, false);
	state.rule = NULL;
}

int64_t do_match(const struct step *step)
{
	rules_undo();
	if (replace(step, true))
		return -1;
	state.rule = step;
	return interface_choose("lo");
}

/* The same, but steps are told apart by their function. */
int64_t do_target(const struct step *step)
{
	return do_match(step);
}
