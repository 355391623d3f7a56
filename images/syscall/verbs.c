// SPDX-License-Identifier: MIT
/* Every kind of step. */
#include <fcntl.h>
#include <stdio.h>
#include <sys/mount.h>
#include <sys/socket.h>

#include "syscall.h"

#define PROTOCOLS { "ipv4", 0 }, { "ipv6", IPV6 }, { "tcp", TCP }, { "udp", UDP }
#define WORDS(...) (const struct word[]){ __VA_ARGS__, {} }

static const struct word chains[] = {
	PROTOCOLS, { "icmp", ICMP }, { "prerouting", FIRST_CHAIN }, { "input", FIRST_CHAIN << 1 },
	{ "forward", FIRST_CHAIN << 2 }, { "output", FIRST_CHAIN << 3 }, { "postrouting", FIRST_CHAIN << 4 }, {}
};

const struct verb verbs[] = {
	{ "open", NAME, do_open, OPENS },
	{ "use", FORM, do_use, OPENS, 0, "f" },
	{ "file", AMOUNT, do_file },
	{ "close", NO_OPERAND, do_close },
	{ "read", AMOUNT, do_read, ASKS },
	{ "write", CONTENT, do_write },
	{ "keep", NO_OPERAND, do_keep },
	{ "seek", AMOUNT, do_seek },
	{ "poll", NO_OPERAND, do_poll },
	{ "ioctl", AMOUNT, do_ioctl, GIVES },
	{ "mmap", AMOUNT, do_mmap },
	{ "touch", NO_OPERAND, do_touch },
	{ "munmap", NO_OPERAND, do_munmap },
	{ "fsync", FORM, do_fsync, 0, 40, "" },
	{ "truncate", FORM, do_truncate, 0, 10, "v" },
	{ "allocate", FORM, do_allocate, 0, 10, "vs",
	  WORDS({ "hole", FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE }, { "zero", FALLOC_FL_ZERO_RANGE }) },
	{ "list", FORM, do_list, ASKS, 0, "s" },
	{ "lock", FORM, do_lock, 0, 0, "" },
	{ "splice", FORM, do_splice, ASKS, 5, "s" },

	{ "interface", NAME, do_interface, OPENS },
	{ "up", NO_OPERAND, do_up },
	{ "down", NO_OPERAND, do_down },
	{ "mtu", AMOUNT, do_mtu },
	{ "send", AMOUNT, do_send },
	{ "ethtool", AMOUNT, do_ethtool },
	{ "packet", FORM, do_packet, 0, 20, "stb",
	  WORDS(PROTOCOLS, { "icmp", ICMP }, { "fragmented", FRAGMENTED }, { "paged", PAGED }, { "out", OUTGOING },
		{ "forwarded", FORWARDED }) },
	{ "frame", FORM, do_frame, 0, 20, "fstb", WORDS({ "paged", PAGED }) },
	{ "match", FORM, do_match, OPENS, 100, "nnffb", chains },
	{ "target", FORM, do_target, OPENS, 100, "nnffb", chains },

	{ "socket", FORM, do_socket, OPENS, 10, "fc",
	  WORDS({ "stream", SOCK_STREAM }, { "dgram", SOCK_DGRAM }, { "raw", SOCK_RAW }, { "rdm", SOCK_RDM },
		{ "seqpacket", SOCK_SEQPACKET }) },
	{ "bind", FORM, do_bind, 0, 0, "sb" },
	{ "connect", FORM, do_connect, 0, 0, "sb" },
	{ "listen", FORM, do_listen, 0, 0, "v" },
	{ "accept", FORM, do_accept, 0, 0, "" },
	{ "shutdown", FORM, do_shutdown, 0, 0, "v" },
	{ "names", FORM, do_names, ASKS, 0, "" },
	{ "setsockopt", FORM, do_setsockopt, GIVES, 0, "ccstb" },
	{ "getsockopt", FORM, do_getsockopt, GIVES, 0, "ccsb" },
	{ "sendto", FORM, do_sendto, 0, 5, "stb" },
	{ "receive", FORM, do_receive, ASKS, 0, "s", WORDS({ "peek", MSG_PEEK }, { "errors", MSG_ERRQUEUE }) },
	{ "dial", FORM, do_dial, OPENS, 100, "f", WORDS(PROTOCOLS) },
	{ "reset", FORM, do_reset, 0, 10, "" },

	{ "netlink", FORM, do_netlink, OPENS, 20, "n" },
	{ "message", FORM, do_message, GIVES, 10, "cta", WORDS({ "dump", DUMP }) },
	{ "newlink", FORM, do_newlink, OPENS, 600, "na", WORDS({ "stacked", STACKED }) },
	{ "setlink", FORM, do_setlink, 0, 20, "na" },
	{ "getlink", FORM, do_getlink, ASKS, 10, "" },

	{ "mount", FORM, do_mount, OPENS, 300, "nnt", WORDS({ "readonly", MS_RDONLY }) },
	{ "remount", FORM, do_remount, 0, 50, "t", WORDS({ "readonly", MS_RDONLY }) },
	{ "umount", FORM, do_umount, 0, 0, "" },
	{ "mkdir", FORM, do_mkdir, 0, 10, "n" },
	{ "rmdir", FORM, do_rmdir, 0, 10, "n" },
	{ "unlink", FORM, do_unlink, 0, 10, "n" },
	{ "link", FORM, do_link, 0, 10, "nn" },
	{ "symlink", FORM, do_symlink, 0, 10, "nt" },
	{ "rename", FORM, do_rename, 0, 10, "nn", WORDS({ "noreplace", RENAME_NOREPLACE }, { "exchange", RENAME_EXCHANGE }) },
	{ "mkfifo", FORM, do_mkfifo, 0, 10, "n" },
	{ "chmod", FORM, do_chmod, 0, 10, "nv" },
	{ "stat", FORM, do_stat, ASKS, 0, "n" },
	{ "statfs", FORM, do_statfs, ASKS, 0, "" },
	{ "walk", FORM, do_walk, ASKS, 100, "n" },
	{ "setxattr", FORM, do_setxattr, 0, 10, "nt" },
	{ "getxattr", FORM, do_getxattr, ASKS, 0, "ns" },
	{ "removexattr", FORM, do_removexattr, 0, 10, "n" },

	{ "map", FORM, do_map, OPENS, 800, "nft" },
	{ "status", FORM, do_status, ASKS, 10, "" },
	{ "tell", FORM, do_tell, 0, 10, "t" },
	{ "pause", FORM, do_pause, 0, 200, "" },

	{ "device", FORM, do_device, OPENS, 5, "n" },
	{ "interrupt", FORM, do_interrupt, 0, 20, "ff" },
	{ "report", FORM, do_report, 0, 30, "fstb" },
	{ "answered", FORM, do_answered, 0, 20, "sb" },
	{ "notify", FORM, do_notify, 0, 100, "v" },
	{ "doze", FORM, do_doze, 0, 200, "" },
	{ "unplug", FORM, do_unplug, 0, 20000, "f" },

	{ "rmmod", NAME, do_rmmod },
	{ "unbind", NAME, do_unbind },
	{ "suspend", FORM, do_suspend, 0, 20000, "" },
	{ "sleep", AMOUNT, do_sleep },
	{ "wait", FORM, do_wait, 0, 5, "" },
	{ "fire", FORM, do_fire, 0, 200, "" },
	{ "reload", FORM, do_reload, 0, 500, "nt" },
	{ "sh", FORM, do_sh, 0, 500, "t", WORDS({ "checked", 1 }) },
	{ "call", NAME, do_call },
	{ "repeat", AMOUNT, NULL },
	{ "together", AMOUNT, NULL },
	{ "race", FORM, NULL, 0, 0, "f", WORDS({ "twice", TWICE }, { "parallel", PARALLEL }) },
	{ "against", FORM, NULL, 0, 0, "" },
	{ "then", FORM, NULL, 0, 0, "" },
	{ "failing", NO_OPERAND, NULL },
	{ "next", NO_OPERAND, NULL },
	{}
};
