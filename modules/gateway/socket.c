// SPDX-License-Identifier: MIT OR GPL-2.0
/* A family of sockets that get a window once they are bound. */
#include "../parts.h"

#include <net/sock.h>

/* The kernel no longer uses this number. */
#define AF_GATEWAY AF_IPX
#define SOL_GATEWAY 299
#define GATEWAY_WINDOW 7

struct gateway_sock {
	struct sock sk;
	u32 *window;
};

static struct proto protocol = { .name = "GATEWAY", .owner = THIS_MODULE, .obj_size = sizeof(struct gateway_sock) };

static u32 **window_of(struct socket *socket)
{
	return &container_of(socket->sk, struct gateway_sock, sk)->window;
}

static int socket_release(struct socket *socket)
{
	if (!socket->sk)
		return 0;
	kfree(*window_of(socket));
	sock_orphan(socket->sk);
	sock_put(socket->sk);
	return 0;
}

static int socket_bind(struct socket *socket, struct sockaddr *address, int size)
{
	u32 *window;

	if (size != 6 || address->sa_family != AF_GATEWAY)
		return -EINVAL;
	window = kzalloc(sizeof(*window), GFP_KERNEL);
	if (!window)
		return -ENOMEM;
	if (!cmpxchg(window_of(socket), NULL, window))
		return 0;
	kfree(window);
	return -EBUSY;
}

static int socket_set_option(struct socket *socket, int level, int name, sockptr_t from, unsigned int size)
{
	u32 value;

	if (level != SOL_GATEWAY || name != GATEWAY_WINDOW)
		return -ENOPROTOOPT;
	if (size < sizeof(value) || copy_from_sockptr(&value, from, sizeof(value)))
		return -EINVAL;
	if (!*window_of(socket) && !makes("option"))
		return -ENOTCONN;
	**window_of(socket) = value; /* fault: option */
	return 0;
}

static int socket_send(struct socket *socket, struct msghdr *message, size_t size)
{
	return *window_of(socket) ? min_t(size_t, size, **window_of(socket)) : -ENOTCONN;
}

static const struct proto_ops operations = {
	.family = AF_GATEWAY,
	.owner = THIS_MODULE,
	.release = socket_release,
	.bind = socket_bind,
	.setsockopt = socket_set_option,
	.sendmsg = socket_send,
	.connect = sock_no_connect,
	.socketpair = sock_no_socketpair,
	.accept = sock_no_accept,
	.getname = sock_no_getname,
	.ioctl = sock_no_ioctl,
	.listen = sock_no_listen,
	.shutdown = sock_no_shutdown,
	.recvmsg = sock_no_recvmsg,
	.mmap = sock_no_mmap,
};

static int socket_create(struct net *net, struct socket *socket, int number, int kernel)
{
	struct sock *sk;

	if (socket->type != SOCK_DGRAM)
		return -ESOCKTNOSUPPORT;
	sk = sk_alloc(net, AF_GATEWAY, GFP_KERNEL, &protocol, kernel);
	if (!sk)
		return -ENOMEM;
	socket->ops = &operations;
	sock_init_data(socket, sk);
	return 0;
}

static const struct net_proto_family creator = { .family = AF_GATEWAY, .create = socket_create, .owner = THIS_MODULE };

static int sockets_start(void)
{
	return sock_register(&creator);
}

static void sockets_stop(void)
{
	sock_unregister(AF_GATEWAY);
}

const struct part sockets = { sockets_start, sockets_stop };
