#!/bin/sh
# Runs in a guest whose emulated CPU has AMD-V: runs a command in the host's own files, which stay as they are.
set -eu
modprobe -a kvm_amd 9pnet_virtio 9p overlay
mkdir -p /host /changes /merged
mount -t 9p -o trans=virtio,version=9p2000.L,msize=512000,cache=loose,ro host /host
mount -t tmpfs -o size=80% tmpfs /changes
mkdir /changes/upper /changes/work
mount -t overlay -o lowerdir=/host,upperdir=/changes/upper,workdir=/changes/work overlay /merged
for folder in dev proc sys; do
	mount --rbind "/$folder" "/merged/$folder"
done
exec chroot /merged /bin/sh -c "$1"
