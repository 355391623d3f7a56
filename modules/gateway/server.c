// SPDX-License-Identifier: MIT OR GPL-2.0
/* A TCP port that reads one connection at a time to its end. */
#include "../parts.h"

#include <linux/in.h>
#include <linux/kthread.h>
#include <net/sock.h>

#define PORT 7070

static struct socket *listener;
static struct task_struct *thread;

static void server_drain(struct socket *peer)
{
	char text[64];
	struct kvec part = { text, sizeof(text) };
	int got;

	peer->sk->sk_rcvtimeo = HZ / 50;
	do
		got = kernel_recvmsg(peer, &(struct msghdr){}, &part, 1, sizeof(text), 0);
	while ((got > 0 || got == -EAGAIN) && !kthread_should_stop());
	sock_release(peer);
}

static int server_talk(void *peer)
{
	server_drain(peer);
	return 0;
}

static int server_admit(void *unused)
{
	struct socket *peer;

	while (!kthread_should_stop()) {
		if (kernel_accept(listener, &peer, 0))
			cond_resched();
		else if (!makes("thread"))
			server_drain(peer);
		else if (IS_ERR(kthread_run(server_talk, peer, "gateway-talk"))) /* fault: thread */
			sock_release(peer);
	}
	return 0;
}

static int server_start(void)
{
	struct sockaddr_in address = { .sin_family = AF_INET, .sin_port = htons(PORT) };
	int error = sock_create_kern(&init_net, AF_INET, SOCK_STREAM, 0, &listener);

	if (error)
		return error;
	sock_set_reuseaddr(listener->sk);
	listener->sk->sk_rcvtimeo = HZ / 50;
	error = kernel_bind(listener, (void *)&address, sizeof(address)) ?: kernel_listen(listener, 16) ?:
		PTR_ERR_OR_ZERO(thread = kthread_run(server_admit, NULL, "gateway"));
	if (error)
		sock_release(listener);
	return error;
}

static void server_stop(void)
{
	kthread_stop(thread);
	sock_release(listener);
}

const struct part server = { server_start, server_stop };
