#!/bin/sh
# Brings a checkout to where it runs: npm packages, dist/ and system packages. Each step is quick once done.
# Arguments go to `kmodrig doctor`.
set -eu
cd "$(dirname "$0")/.."

stamp=node_modules/.installed-lock.json
if ! cmp -s package-lock.json "$stamp"; then
	echo 'kmodrig: installing npm packages' >&2
	# No dependency needs its install script, and a new machine has no compiler for them yet.
	npm ci --include=dev --ignore-scripts --no-audit --no-fund >&2
	cp package-lock.json "$stamp"
fi
node scripts/build.js
node dist/cli.js doctor --install --quiet "$@" >&2
