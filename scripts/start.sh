#!/bin/sh
# `npm start`: sets up, then runs the CLI, or with no arguments the pcd and loglevel scenarios.
set -eu
root=$(cd "$(dirname "$0")/.." && pwd)
sh "$root/scripts/setup.sh"

if [ $# -eq 0 ]; then
	set -- test tests/scenarios/pcd tests/scenarios/loglevel
else
	# npm has moved to the package's root, but the user's paths start where they stood.
	cd "${INIT_CWD:-.}"
fi
exec node "$root/dist/cli.js" "$@"
