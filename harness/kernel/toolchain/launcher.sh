#!/bin/sh
# Stands in for a program of another Debian release, and runs it on that release's libraries.
here=${0%/*}
libraries=$here/@ROOT@/usr/lib/@TRIPLET@:$here/@ROOT@/lib/@TRIPLET@
exec "@LOADER@" --library-path "$libraries" --argv0 "$0" "$here/@PROGRAM@" "$@"
