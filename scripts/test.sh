#!/bin/sh
# `npm test`, or with the argument "all" `npm run test:all`, with "rest" only what that adds,
# with "install" only their set-up, and with "wide PART" `npm run test:wide -- PART`.
set -eu
cd "$(dirname "$0")/.."

began=$(mktemp)
trap '[ $? = 0 ] || sh scripts/show-faults.sh kmodrig-results -newer "$began" >&2; rm "$began"' EXIT

# Installs packages that only the tests use, unless a program of the same name is there.
need() {
	missing=
	for tool; do
		command -v "$tool" >/dev/null || dpkg-query -W -f '${Status}' "$tool" 2>/dev/null | grep -q 'ok installed' ||
			missing="$missing $tool"
	done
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

# All that the slow and the wide tests need on the host.
install() {
	sh scripts/setup.sh --all
	need tmux git gpg gpg-agent mmdebstrap clangd vim
}

rest() {
	install
	node scripts/tap-files.js --build 6.12-debug $(tap_files | grep -F .slow.test.ts)
}

# Kernels, hosts and repetitions that take too long for every commit.
wide() {
	[ "$1" != --list ] || { node scripts/wide-parts.js && return; }
	files=$(node scripts/wide-parts.js "$1")
	if { [ "$1" = debian-13 ] || [ "$1" = repeats ]; } && ! command -v micromamba >/dev/null; then
		echo 'kmodrig: this part takes programs from conda-forge; install micromamba, which Debian lacks' >&2
		exit 3
	fi
	install
	[ "$1" != own-kernel ] || need clang lld llvm debhelper libssl-dev rsync cpio rpm libarchive-tools
	KMODRIG_WIDE=1 node scripts/tap-files.js $files
}

case ${1:-quick} in
quick) quick ;;
rest) rest ;;
install) install ;;
wide) wide "$(shift && echo "$*")" ;;
all)
	quick
	rest
	;;
*)
	echo "usage: $0 [all|rest|install|wide PART]; to run some scenarios, use: npm start -- test PATH" >&2
	exit 2
	;;
esac
