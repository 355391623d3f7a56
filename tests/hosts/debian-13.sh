#!/bin/sh
# Runs inside a new root of Debian's stable release, which has the project in /kmodrig and Node 24 in /node24.
set -eu
cd /kmodrig
export HOME=/root PATH=/usr/sbin:/usr/bin:/sbin:/bin

say_versions() {
	echo "host: Debian $(cat /etc/debian_version), Node $(node --version), $(qemu-system-x86_64 --version | head -n 1)"
}

node dist/cli.js doctor --install --quiet
(
	PATH=/node24/bin:$PATH
	say_versions
	node dist/cli.js test tests/scenarios
	node dist/cli.js check modules/pcd-platform
	node dist/cli.js run --package bash --arch x86_64 'bash -c "echo bash \$BASH_VERSION"'
	node scripts/tap-files.js $(find tests -name '*.unit.test.ts') tests/vm/reuse.test.ts tests/transcript/verdicts.slow.test.ts
)

apt-get -q install --yes --no-install-recommends --target-release stable-backports qemu-system-x86 >/dev/null
say_versions
cd tests/scenarios
node ../../dist/cli.js test pcd loglevel faults devices --kernel 6.12 --kernel 5.10
