# shellcheck shell=dash
# Sourced by the scenario's shell for `kmodrig check` and sweeps. What runs in every guest
# uses built-in commands only: a new process costs more than all the rest.

# Forgets the boot's events, and records a stack with each allocation from now on.
kmodrig_trace() {
	local event
	for event; do
		echo stacktrace >"/sys/kernel/tracing/events/$event/trigger" || return
	done
	: >/sys/kernel/tracing/trace
}

# Lists what is registered. Only directories are read: opening a stale entry, or /proc/misc,
# /proc/interrupts or /proc/sys while one exists, would reach into the module that is gone.
kmodrig_inventory() {
	local number name line task
	printf '%s\n' /dev/* /proc/[!0-9]* /proc/bus/* /proc/driver/* /proc/fs/* /proc/net/* /proc/tty/driver/* /proc/irq/*/*/ \
		/sys/* /sys/bus/* /sys/bus/*/devices/* /sys/bus/*/drivers/* /sys/class/* /sys/class/*/* \
		/sys/devices/* /sys/firmware/* /sys/fs/* /sys/module/* \
		/sys/kernel/* /sys/kernel/debug/* /sys/kernel/slab/*
	while read -r number name; do
		echo "major $number $name"
	done </proc/devices
	# Those that started after this shell.
	for task in /proc/[0-9]*; do
		[ "${task#/proc/}" -gt $$ ] && read -r line <"$task/stat" && echo "task $line"
	done 2>/dev/null
	return 0
}

kmodrig_loaded() {
	local name
	for name; do
		[ ! -e "/sys/module/$name/initstate" ] || echo "$name"
	done
}

# Unloads the modules that use these, and prints their names.
kmodrig_unload_holders() {
	local name holder
	for name; do
		for holder in "/sys/module/$name"/holders/*; do
			[ -e "$holder" ] || continue
			kmodrig_unload_holders "${holder##*/}"
			! rmmod "${holder##*/}" 2>/dev/null || echo "${holder##*/}"
		done
	done
}

# Each device that a driver of these modules has.
kmodrig_bound() {
	local name device
	for name; do
		for device in "/sys/module/$name"/drivers/*/*; do
			[ ! -e "$device/driver" ] || echo "$device"
		done
	done
}

# Takes a device from its driver, and offers it again. Some drivers allow neither.
kmodrig_rebind() {
	[ ! -e "$1/unbind" ] || { echo "$2" >"$1/unbind" && echo "$2" >"$1/bind"; } 2>/dev/null
	return 0
}

# Loads in-tree modules as the kernel itself would.
kmodrig_request() {
	local name
	for name; do
		/lib/kmodrig/request-module -q -- "$name" || return
	done
}

# Lets the kernel free what it frees late. Dropping caches also hurries kfree_rcu().
kmodrig_drain() {
	local barrier=/sys/module/rcutree/parameters/do_rcu_barrier cache capacity
	if [ "$1" != 0 ]; then
		echo 2 >/proc/sys/vm/drop_caches
		# That frees only half the names of these two, and a cached name holds its entry. A remount frees them all.
		busybox mount -o remount /sys
		busybox mount -o remount /proc
		# From Linux 6.18 such objects wait in a sheaf until it is full, or until their cache is shrunk.
		for cache in /sys/kernel/slab/*/sheaf_capacity; do
			[ -e "$cache" ] && read -r capacity <"$cache" && [ "$capacity" != 0 ] && echo 1 >"${cache%/*}/shrink"
		done
		sleep "$1"
	fi
	[ ! -e $barrier ] || echo 1 >$barrier
}

# SLUB's own list of the live objects in these caches. Shrinking empties KASAN's quarantine.
kmodrig_live() {
	local cache traces
	# Without any list, every object would pass for freed.
	[ -e /sys/kernel/debug/slab/kmalloc-256 ] || { echo 'SLUB tracks no allocations'; return 1; }
	for cache; do
		traces="/sys/kernel/debug/slab/$cache/alloc_traces"
		[ -e "$traces" ] || continue
		echo 1 >"/sys/kernel/slab/$cache/shrink" && cat "$traces" || return
	done
}

# The kernel's byte at each address.
kmodrig_peek() {
	kmodrig-agent peek "$@"
}

# Sets NAME=VALUE pairs of one fault injector, in order.
kmodrig_arm() {
	local injector="/sys/kernel/debug/$1" setting
	shift
	for setting; do
		echo "${setting#*=}" >"$injector/${setting%%=*}" || return
	done
}

# Prints how many failures the injector had left.
kmodrig_disarm() {
	local times
	echo 0 >"/sys/kernel/debug/$1/probability" && read -r times <"/sys/kernel/debug/$1/times" && echo "$times"
}

# A driver that logs each call would spend its time on the serial port. Warnings still reach it.
kmodrig_quiet() {
	echo 5 >/proc/sys/kernel/printk
}

# For the search, which waits for RCU at each reload. Faults still reach the console.
kmodrig_hurry() {
	echo 5 >/proc/sys/kernel/printk
	[ ! -e /sys/kernel/rcu_expedited ] || echo 1 >/sys/kernel/rcu_expedited
}

# Counts the calls of functions, each given as NAME=MODULE:FUNCTION, from when the module is loaded.
kmodrig_count_calls() {
	local events=/sys/kernel/tracing/events/kmodrig probe
	for probe; do
		echo "p:kmodrig/${probe%%=*} ${probe#*=}"
	done >>/sys/kernel/tracing/kprobe_events 2>/dev/null
	[ -e $events ] || return 0
	# The count is kept even where the event is not recorded.
	echo 'common_pid < 0' >$events/filter && echo 1 >$events/enable
}

# Prints something while the kernel holds fragments that wait for the rest of their packet.
kmodrig_fragments_waiting() {
	grep -hs '^FRAG6*: inuse [1-9]' /proc/net/sockstat /proc/net/sockstat6 || true
}

# Lists the references to each device, with the module that is given. Addresses and routes would hold the loopback device.
kmodrig_references() {
	local flags
	if read -r flags </sys/class/net/lo/flags && [ $((flags & 1)) = 1 ]; then
		ip link set lo down
		ip address flush dev lo
	fi
	rm -f /run/kmodrig/references
	kmodrig-agent load "$1" '' 2>/dev/null
	cat /run/kmodrig/references
}

# Makes a directory wherever these subsystems of configfs allow one, three deep, and then lists their files.
kmodrig_configfs() {
	local directory tried=' '
	mkdir -p /run/kmodrig/configfs && mount -t configfs none /run/kmodrig/configfs && cd /run/kmodrig/configfs || return
	for _ in 1 2 3; do
		for directory in $(find "$@" -type d); do
			case $tried in *" $directory "*) continue ;; esac
			tried="$tried$directory "
			! mkdir "$directory/a" 2>/dev/null || echo "made $directory/a"
		done
	done
	find "$@" -type f -perm -200 | sed 's/^/w /'
	find "$@" -type f ! -perm -200 | sed 's/^/r /'
	find "$@" -depth -type d -name a -exec rmdir {} +
	cd /root && umount /run/kmodrig/configfs
}

# Notes what is mounted and loaded, for kmodrig_tidy.
kmodrig_remember() {
	local rest where name
	kmodrig_mounts=' ' kmodrig_modules=" $* "
	while read -r _ where rest; do kmodrig_mounts="$kmodrig_mounts$where "; done </proc/mounts
	while read -r name rest; do kmodrig_modules="$kmodrig_modules$name "; done </proc/modules
	# In a file, as the scenario may end this shell.
	echo "kmodrig_mounts='$kmodrig_mounts' kmodrig_modules='$kmodrig_modules'" >/run/kmodrig/remembered
}

# Lets go of what a scenario still holds: its jobs, its open files and its mounts.
kmodrig_tidy() {
	local rest where mounts=
	. /run/kmodrig/remembered
	cd /root || return
	jobs -p >/run/kmodrig/jobs
	while read -r rest; do kill -9 "$rest" 2>/dev/null; done </run/kmodrig/jobs
	wait 2>/dev/null
	exec 3>&- 4>&- 5>&- 6>&- 7>&- 8>&- 9>&-
	while read -r _ where rest; do
		case $kmodrig_mounts in *" $where "*) ;; *) mounts="$where $mounts" ;; esac
	done </proc/mounts
	for where in $mounts; do umount -d "$where"; done 2>/dev/null
	return 0
}

# A redirection to a node that is not there, as after a failed load, makes a plain file.
kmodrig_remove_plain_files() {
	local file
	for file in /dev/*; do
		[ ! -f "$file" ] || [ -L "$file" ] || rm "$file" || return
	done
}

# Unloads those of these modules that let it, the latest first.
kmodrig_evict() {
	local name rest names=
	while read -r name rest; do
		case " $* " in *" $name "*) names="$names $name" ;; esac
	done </proc/modules
	# A disk of spare-disk's would hold its driver.
	for name in /run/kmodrig/disk*; do
		[ ! -e "$name" ] || losetup -d "/dev/loop${name##*disk}"
	done 2>/dev/null
	for name in $names; do rmmod "$name"; done 2>/dev/null
	return 0
}

# Unloads the kernel's own modules that have come since kmodrig_remember, the latest first.
kmodrig_unload_others() {
	local name rest names=
	. /run/kmodrig/remembered
	while read -r name rest; do
		case $kmodrig_modules in *" $name "*) ;; *) names="$names $name" ;; esac
	done </proc/modules
	kmodrig_evict $names
}
