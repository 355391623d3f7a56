// Programs that selftests count on, and that busybox lacks or has with fewer options.
const TOOLS = [
  'bash getconf sysctl ps pgrep pkill free',
  'awk grep sed diff cmp find xargs',
  'cut date dd env expr head ls mktemp nproc numfmt od readlink realpath seq sort stat tail timeout',
  'chrt flock getopt lscpu nsenter setpriv taskset unshare',
].flatMap((row) => row.split(' '))

/** The host's programs that these scripts may call: those whose name stands in one as a word. */
export function toolsFor(scripts: string[]): string[] {
  const code = scripts.join('\n').replace(/^\s*#(?!!).*/gm, '')
  const words = new Set(code.match(/[\w.-]+/g))
  return TOOLS.filter((tool) => words.has(tool))
}
