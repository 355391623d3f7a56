#!/bin/sh
# `npm test`, or with the argument "all" `npm run test:all`, with "rest" only what that adds,
# and with "wide" `npm run test:wide`.
set -eu
cd "$(dirname "$0")/.."

began=$(mktemp)
trap '[ $? = 0 ] || sh scripts/show-faults.sh kmodrig-results -newer "$began" >&2; rm "$began"' EXIT

# Installs programs that only the tests use. Each has a package of the same name.
need() {
	missing=
	for tool; do command -v "$tool" >/dev/null || missing="$missing $tool"; done
	[ -n "$missing" ] || return 0
	[ "$(id -u)" = 0 ] && sudo= || sudo=sudo
	echo "kmodrig: the tests need more: ${sudo:+sudo }apt-get install$missing" >&2
	$sudo apt-get -q update >&2 || true
	$sudo env DEBIAN_FRONTEND=noninteractive apt-get -q install --yes --no-install-recommends $missing >&2
}

# All but the scenarios, which `kmodrig test` runs.
tap_files() {
	find tests -name '*.test.ts' | grep -vE '^tests/(scenarios|debug|fixtures)/' | sort
}

quick() {
	sh scripts/setup.sh
	node dist/cli.js test tests/scenarios
	node scripts/tap-files.js $(tap_files | grep -vE '\.(slow|wide)\.test\.ts$')
}

rest() {
	sh scripts/setup.sh --all
	need tmux git gpg gpg-agent mmdebstrap
	node dist/cli.js test tests/scenarios --kernel 6.12
	node dist/cli.js test tests/debug --kernel 6.12-debug
	(cd tests/scenarios && node ../../dist/cli.js test pcd loglevel faults --kernel 5.10 --kernel latest \
		--results ../../kmodrig-results)
	node scripts/tap-files.js $(tap_files | grep -F .slow.test.ts)
}

# Kernels and hosts that take too long to get for every commit.
wide() {
	if ! command -v micromamba >/dev/null; then
		echo 'kmodrig: the wide tests take Node 24 from conda-forge; install micromamba, which Debian lacks' >&2
		exit 3
	fi
	sh scripts/setup.sh --all
	need mmdebstrap
	node dist/cli.js test tests/debug/faults.klog --kernel 6.1-debug
	node scripts/tap-files.js $(tap_files | grep -F .wide.test.ts)
}

case ${1:-quick} in
quick) quick ;;
rest) rest ;;
wide) wide ;;
all)
	quick
	rest
	;;
*)
	echo "usage: $0 [all|rest|wide]; to run some scenarios, use: npm start -- test PATH" >&2
	exit 2
	;;
esac
