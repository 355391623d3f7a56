#!/bin/sh
# Prints, uncut, what was kept of each guest that faulted or hung. Often a CI job's output is all that outlives it.
# Arguments: the results directory, then any further tests for find, such as `-newer FILE`.
results=$1
shift
[ -d "$results" ] || exit 0
find "$results" -name registers.txt "$@" | sort | while read -r file; do
	for name in qemu.txt console.txt log.txt registers.txt; do
		echo "==> ${file%/*}/$name"
		cat "${file%/*}/$name"
	done
done
